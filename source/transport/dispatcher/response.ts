import type {Buffer} from 'node:buffer';
import {IncomingMessage, type IncomingHttpHeaders, type InformationEvent} from 'node:http';
import {distinctFields, trimEndBlanks} from '../../formats/headers.js';
import type {DispatcherChannel} from './channel.js';

/** Of these, Node keeps only the first. */
const singleValued = new Set([
	'age',
	'authorization',
	'content-length',
	'content-type',
	'etag',
	'expires',
	'from',
	'host',
	'if-modified-since',
	'if-unmodified-since',
	'last-modified',
	'location',
	'max-forwards',
	'proxy-authorization',
	'referer',
	'retry-after',
	'server',
	'user-agent',
]);

/** Makes one value of each field's lines by Node's rules, where undici gives a list and keeps the blanks after a value. */
function joinFields(fields: IncomingHttpHeaders | undefined): IncomingHttpHeaders {
	const joined: IncomingHttpHeaders = {};
	for (const name in fields) { // eslint-disable-line guard-for-in
		const value = fields[name]!;
		if (typeof value === 'string') {
			joined[name] = name === 'set-cookie' ? [trimEndBlanks(value)] : trimEndBlanks(value);
		} else if (Array.isArray(value)) {
			const lines = value.map(line => trimEndBlanks(line));
			joined[name] = name === 'set-cookie' ? lines : (singleValued.has(name) ? lines[0] : lines.join(name === 'cookie' ? '; ' : ', '));
		}
	}

	return joined;
}

const toText = (value: string | Buffer): string => typeof value === 'string' ? value : value.toString('latin1');

/** The lines as they came, if the dispatcher has kept them, and otherwise as the fields stand. */
function toRawFields(raw: unknown, fields: IncomingHttpHeaders): string[] {
	const list = (Array.isArray(raw) && raw.length > 0 ? raw : Object.entries(fields).flat()) as Array<string | Buffer>;
	const lines: string[] = [];
	for (let index = 0; index < list.length; index += 2) {
		for (const value of [list[index + 1]!].flat()) {
			lines.push(toText(list[index]!), trimEndBlanks(toText(value)));
		}
	}

	return lines;
}

/** An `IncomingMessage` that a dispatcher fills. It has no socket. */
export class DispatchedResponse extends IncomingMessage {
	static {
		// Made on first use, since few read them. Node's constructor assigns an empty list before there is anywhere to keep it.
		Object.defineProperty(this.prototype, 'rawHeaders', {
			configurable: true,
			get(this: DispatchedResponse): string[] {
				this.#rawHeaders ??= toRawFields(this.#givenRaw, this.#given);
				return this.#rawHeaders;
			},
			set(this: IncomingMessage, lines: string[]) {
				if (#rawHeaders in this) {
					this.#rawHeaders = lines;
				}
			},
		});

		Object.defineProperties(this.prototype, {
			// Node's accessor would stand in the way of an own property, which `{...response}` needs.
			headers: {value: undefined, writable: true, configurable: true},
			headersDistinct: {
				get(this: IncomingMessage) {
					return distinctFields(this.rawHeaders);
				},
			},
			trailersDistinct: {
				get(this: IncomingMessage) {
					return distinctFields(this.rawTrailers);
				},
			},
		});
	}

	readonly #channel: DispatcherChannel;
	readonly #given: IncomingHttpHeaders;
	readonly #givenRaw: unknown;
	#rawHeaders: string[] | undefined;

	// eslint-disable-next-line max-params
	constructor(channel: DispatcherChannel, statusCode: number, statusMessage: string | undefined, headers: IncomingHttpHeaders, rawHeaders: unknown) {
		super(undefined as never);
		// This is the only sign of the protocol that undici gives a handler.
		const isHttp2 = typeof rawHeaders === 'object' && rawHeaders !== null && !Array.isArray(rawHeaders);
		this.#channel = channel;
		this.#given = headers;
		this.#givenRaw = rawHeaders;
		this.httpVersionMajor = isHttp2 ? 2 : 1;
		this.httpVersionMinor = isHttp2 ? 0 : 1;
		this.httpVersion = isHttp2 ? '2.0' : '1.1';
		this.statusCode = statusCode;
		this.statusMessage = statusMessage ?? '';
		this.headers = joinFields(headers);
	}

	/** @internal */
	addTrailers(trailers: IncomingHttpHeaders | undefined, rawTrailers: unknown): void {
		if (trailers && Object.keys(trailers).length > 0) {
			this.trailers = joinFields(trailers) as IncomingMessage['trailers'];
			this.rawTrailers = toRawFields(rawTrailers, this.trailers);
		}
	}

	/** @internal */
	toInformation(): InformationEvent {
		const {statusCode, statusMessage, httpVersion, httpVersionMajor, httpVersionMinor, headers, rawHeaders} = this;
		return {
			statusCode: statusCode!, statusMessage: statusMessage!, httpVersion, httpVersionMajor, httpVersionMinor, headers, rawHeaders,
		};
	}

	/** The `timeout` option does this job. */
	override setTimeout(): this {
		return this;
	}

	override _read(): void {
		this.#channel.readMore();
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		if (!this.complete) {
			this.aborted = true; // eslint-disable-line @typescript-eslint/no-deprecated
			this.emit('aborted');
			this.#channel.abort();
		}

		// As on Node's own, a failure that nobody listens for is not thrown.
		callback(error && this.listenerCount('error') > 0 ? error : null);
	}
}
