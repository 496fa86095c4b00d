import {Buffer} from 'node:buffer';
import type {IncomingMessage} from 'node:http';
import {Readable} from 'node:stream';
import type {Span} from '../../../formats/ranges.js';
import type {ResponseParts} from '../rules/entries.js';
import {type ResponseHeaders, sizeOf} from '../store/record.js';

/** A body in base64. Whoever holds this keeps it available to other readers. */
type SharedBody = {readonly text: string};

/** Below this length a copy is no larger than a reader's buffer. */
const largeText = 64 * 1024;

/** The first body of a length is found by that alone, and any other by its length and checksum. */
const bodies = new Map<string, WeakRef<SharedBody>>();

const unread = new FinalizationRegistry<string>(key => {
	if (bodies.get(key)?.deref() === undefined) {
		bodies.delete(key);
	}
});

/** The body under this key if it has this text, or a new one if the key is free. */
function shareUnder(key: string, text: string): SharedBody | undefined {
	const held = bodies.get(key)?.deref();
	if (held) {
		return held.text === text ? held : undefined;
	}

	const body = {text};
	bodies.set(key, new WeakRef(body));
	unread.register(body, key);
	return body;
}

/** Every read from a store makes a new copy of a body. This gives the one that other readers hold already, so that the new one can be collected. */
function shareBody(text: string): SharedBody {
	if (text.length < largeText) {
		return {text};
	}

	return shareUnder(`${text.length}`, text) ?? shareUnder(`${text.length} ${process.getBuiltinModule('node:zlib').crc32(text)}`, text) ?? {text};
}

// 64 KiB less a byte, in whole groups of base64.
const chunkSize = 65_535;

/** A response that needs no connection. The body is decoded as it is read, so every reader gets bytes of its own. */
class StoredResponse extends Readable {
	statusCode: number;
	statusMessage: string;
	httpVersion: string;
	httpVersionMajor: number;
	httpVersionMinor: number;
	headers: ResponseHeaders;
	rawHeaders: string[] = [];
	trailers = {};
	rawTrailers = [];
	complete = true;
	aborted = false;
	isFromCache = true;
	/** Let go of at the end, since the response may be kept for long. */
	#body: SharedBody | undefined;
	#position: number;
	readonly #end: number;

	constructor({statusCode, statusMessage, httpVersion, headers, body}: ResponseParts, age: number | undefined, span: Span | undefined) {
		super();
		this.statusCode = statusCode;
		this.statusMessage = statusMessage;
		this.httpVersion = httpVersion;
		this.httpVersionMajor = Number(httpVersion[0]);
		this.httpVersionMinor = Number(httpVersion[2] ?? 0);
		this.#body = shareBody(body);
		this.#position = span?.start ?? 0;
		this.#end = span?.end ?? sizeOf(body);
		// A spread's copy is slow to take another key.
		this.headers = Object.assign({}, headers); // eslint-disable-line prefer-object-spread
		if (age !== undefined) {
			this.headers.age = String(Math.floor(age / 1000));
		}

		for (const name of Object.keys(this.headers)) {
			const value = this.headers[name]!;
			if (typeof value === 'string') {
				this.rawHeaders.push(name, value);
			} else {
				this.headers[name] = [...value];
				this.rawHeaders.push(...value.flatMap(line => [name, line]));
			}
		}
	}

	override _read(): void {
		const start = this.#position;
		const end = Math.min(start + chunkSize, this.#end);
		// Four characters hold three bytes.
		const skipped = start % 3;
		const bytes = Buffer.from(this.#body!.text.slice((start - skipped) / 3 * 4, Math.ceil(end / 3) * 4), 'base64');
		this.#position = end;
		this.push(bytes.length === end - start ? bytes : bytes.subarray(skipped, skipped + end - start));
		if (end === this.#end) {
			this.#body = undefined;
			this.push(null);
		}
	}
}

/** Makes a response of stored parts and their age in milliseconds, with the whole body or a span of it. */
export function storedResponse(parts: ResponseParts, age?: number, span?: Span): IncomingMessage & {isFromCache: boolean} {
	return new StoredResponse(parts, age, span) as unknown as IncomingMessage & {isFromCache: boolean};
}
