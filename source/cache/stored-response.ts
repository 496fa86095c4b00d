import {Buffer} from 'node:buffer';
import type {IncomingMessage} from 'node:http';
import {Readable} from 'node:stream';
import type {ResponseParts} from './entries.js';
import type {ResponseHeaders} from './record.js';

// 64 KiB less a byte, in whole groups of base64.
const chunkLength = 87_380;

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
	readonly #body: string;
	#offset = 0;

	constructor({statusCode, statusMessage, httpVersion, headers, body}: ResponseParts, age: number | undefined) {
		super();
		this.statusCode = statusCode;
		this.statusMessage = statusMessage;
		this.httpVersion = httpVersion;
		this.httpVersionMajor = Number(httpVersion[0]);
		this.httpVersionMinor = Number(httpVersion[2] ?? 0);
		this.#body = body;
		this.headers = {...headers};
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
		const start = this.#offset;
		this.#offset += chunkLength;
		const isLast = this.#offset >= this.#body.length;
		this.push(Buffer.from(this.#body.slice(start, this.#offset), 'base64'));
		if (isLast) {
			this.push(null);
		}
	}
}

/** Makes a response of stored parts and their age in milliseconds. */
export function storedResponse(parts: ResponseParts, age?: number): IncomingMessage & {isFromCache: boolean} {
	return new StoredResponse(parts, age) as unknown as IncomingMessage & {isFromCache: boolean};
}
