import {Buffer} from 'node:buffer';
import type {PlainResponse} from '../../core/receive/response.js';
import {ParseError, ReadError, ResponseSizeError} from '../../errors.js';
import {mediaTypeOf, rawHeaderOf} from '../../formats/headers.js';
import {stateOf, type Options} from '../../options/options.js';
import {ByteCollector} from './byte-collector.js';
import {LineSplitter} from './line-splitter.js';
import type {MessageDecoder, ResponseDecoder} from './message-reader.js';
import {Reconnection} from './reconnection.js';
import {StrayJson} from './stray-json.js';

/** One server-sent event. */
export type ServerSentEvent = {
	/** The event's type, or `'message'` if it names none. */
	event: string;
	/** Its `data` lines, joined with `\n`. */
	data: string;
	/** The last ID that the server gave, in this event or an earlier one, or `''`. */
	id: string;
};

const colon = 0x3A;
const space = 0x20;
/** A comment is a field with no name. */
const knownFields = new Set(['', 'data', 'event', 'id', 'retry']);
const lineFeed = Buffer.from('\n');
const byteOrderMark = Buffer.from('\uFEFF');

/** Whether only the close of its connection ends this body, so that a cut looks like its end. */
const endsWithConnection = (response: PlainResponse): boolean => response.httpVersionMajor === 1
	&& response.timings !== undefined
	&& !response.isFromCache
	&& ['content-length', 'transfer-encoding'].every(name => rawHeaderOf(response, name) === undefined);

/** The events of one response, by section 9.2.6 of the HTML standard. Data stays in bytes until its event is whole, since strings that are joined cost many times their size. */
class EventDecoder implements ResponseDecoder {
	readonly #lines = new LineSplitter(size => {
		this.#checkSize(size);
	});

	readonly #data = new ByteCollector();
	readonly #stray = new StrayJson();
	#hasData = false;
	#hasDispatched = false;
	#hasKnownLine = false;
	/** Unknown fields that a blank line closes are a valid event stream, however empty. */
	#endsInUnknownLine = false;
	#type = '';
	#id: string | undefined;
	#size = 0;
	#isFirstLine = true;

	constructor(private readonly response: PlainResponse, private readonly limit: number, private readonly reconnection: Reconnection) {}

	* push(chunk: Buffer): Generator<ServerSentEvent> {
		for (const line of this.#lines.push(chunk)) {
			const event = this.#read(line);
			if (event) {
				yield event;
			}
		}
	}

	/** The standard drops an event that lacks its blank line, since the next connection brings it again. Without one it would be lost. */
	end(): ServerSentEvent[] {
		const {reconnect} = this.response.request.options;
		const line = this.#lines.finish();
		if (line.length > 0) {
			// A number that was cut is another number.
			const {delay} = this.reconnection;
			this.#read(line);
			this.reconnection.delay = delay;
		}

		this.#reportStrayJson();
		if (this.#endsInUnknownLine && !this.#hasKnownLine && !reconnect) {
			throw new ParseError(new Error('The response is not an event stream: none of its lines is a field or a comment'), this.response);
		}

		return !this.#hasData || (reconnect && this.#defer()) ? [] : [this.#finish()];
	}

	/** A feed that has worked goes on, by a new connection if need be. */
	#reportStrayJson(): void {
		const json = this.response.request.options.reconnect && this.#hasDispatched ? undefined : this.#stray.text();
		if (json !== undefined) {
			throw new ParseError(new Error(`The server sent JSON in place of an event: ${json}`), this.response);
		}
	}

	/** Leaves the unfinished event to the next connection, unless it has no ID to be found by or has come like this before. Gives whether it did. */
	#defer(): boolean {
		const {reconnection} = this;
		const id = this.#id ?? reconnection.lastId ?? '';
		const text = `${id}\n${this.#type}\n${this.#data.peek().toString()}`;
		if (!endsWithConnection(this.response) && (id === '' || text === reconnection.deferred?.text)) {
			return false;
		}

		reconnection.deferred = {text, finish: () => this.#finish()};
		return true;
	}

	#finish(): ServerSentEvent {
		if (endsWithConnection(this.response)) {
			throw new ReadError(new Error('The connection closed before the blank line of the last event, which may have been cut'), this.response.request);
		}

		return this.#dispatch()!;
	}

	#read(bytes: Buffer): ServerSentEvent | undefined {
		const line = this.#isFirstLine && byteOrderMark.equals(bytes.subarray(0, 3)) ? bytes.subarray(3) : bytes;
		this.#isFirstLine = false;
		const nameLength = line.includes(colon) ? line.indexOf(colon) : line.length;
		const name = line.toString('latin1', 0, nameLength);
		if (knownFields.has(name)) {
			this.#hasKnownLine ||= line.length > 0;
			this.#endsInUnknownLine = false;
			// An error cannot wait for the end of the response: the caller leaves at a `[DONE]` that follows it.
			if (!this.#hasData && this.#stray.close()) {
				this.#reportStrayJson();
			}
		} else {
			this.#endsInUnknownLine ||= line.some(byte => byte > space);
			this.#stray.add(line);
		}

		if (line.length === 0) {
			return this.#dispatch();
		}

		if (line[0] === colon) {
			this.reconnection.hasHeard = true;
			return undefined;
		}

		this.#size += line.length;
		this.#checkSize(this.#size);
		this.#setField(name, line.subarray(nameLength + (line[nameLength + 1] === space ? 2 : 1)));
		return undefined;
	}

	#setField(name: string, value: Buffer): void {
		if (name === 'data') {
			if (this.#hasData) {
				this.#data.add(lineFeed);
			}

			this.#hasData = true;
			this.#stray.clear();
			this.#data.add(value);
		} else if (name === 'event') {
			this.#type = value.toString();
		} else if (name === 'id' && !value.includes(0)) {
			this.#id = value.toString();
		} else if (name === 'retry' && /^\d+$/.test(value.toString())) {
			this.reconnection.delay = Number(value.toString());
		}
	}

	#dispatch(): ServerSentEvent | undefined {
		const {reconnection} = this;
		reconnection.hasHeard = true;
		if (this.#id !== undefined) {
			reconnection.setId(this.#id);
		}

		const event = this.#hasData ? {event: this.#type || 'message', data: this.#data.take().toString(), id: reconnection.lastId ?? ''} : undefined;
		if (event) {
			this.#hasDispatched = true;
			reconnection.deferred = undefined;
		}

		this.#hasData = false;
		this.#type = '';
		this.#id = undefined;
		this.#size = 0;
		return event;
	}

	#checkSize(size: number): void {
		if (size > this.limit) {
			throw new ResponseSizeError(this.limit, this.response.request);
		}
	}
}

/** @internal */
export function createDecoder(options: Options): MessageDecoder {
	const reconnection = new Reconnection();
	stateOf(options).own('headers').setAutomatic('accept', 'text/event-stream');
	return {
		reconnection,
		open(response, limit) {
			const type = response.headers['content-type'];
			if (mediaTypeOf(type) !== 'text/event-stream') {
				throw new ParseError(new Error(`Expected the content type \`text/event-stream\`, got ${type ? `\`${type}\`` : 'none'}`), response);
			}

			reconnection.startFrom(response.request.options);
			return new EventDecoder(response, limit, reconnection);
		},
	};
}
