import {Buffer} from 'node:buffer';
import type {PlainResponse} from '../../core/receive/response.js';
import {messageOf} from '../../error-text.js';
import {ParseError, ResponseSizeError} from '../../errors.js';
import {decodeText} from '../../formats/decode-text.js';
import {LineSplitter} from './line-splitter.js';
import type {MessageDecoder, ResponseDecoder} from './message-reader.js';

const marks = [
	{charset: 'utf8', bytes: Buffer.from([0xEF, 0xBB, 0xBF])},
	{charset: 'utf-16le', bytes: Buffer.from([0xFF, 0xFE])},
	{charset: 'utf-16be', bytes: Buffer.from([0xFE, 0xFF])},
];

const wideNewlines = [
	{charset: 'utf-16le', bytes: Buffer.from([0x0A, 0])},
	{charset: 'utf-16be', bytes: Buffer.from([0, 0x0A])},
];

/**
The values of one response. Text is decoded as a buffered body's is, a line at a time.

In every charset but UTF-16, the byte of a line feed is never part of another character. So only UTF-16 is converted before it is cut.
*/
class JsonLineDecoder implements ResponseDecoder {
	readonly #lines: LineSplitter;
	/** The first bytes, while they may yet become a byte order mark. */
	#head: Buffer | undefined = Buffer.alloc(0);
	#converter: InstanceType<typeof TextDecoder> | undefined;
	#encoding: BufferEncoding | undefined;
	#lineNumber = 0;

	constructor(private readonly response: PlainResponse, limit: number) {
		this.#encoding = response.request.options.encoding;
		this.#lines = new LineSplitter(false, size => {
			if (size > limit) {
				throw new ResponseSizeError(limit, response.request);
			}
		});
	}

	* push(chunk: Buffer): Generator {
		const bytes = this.#head ? this.#sniff(Buffer.concat([this.#head, chunk])) : chunk;
		for (const line of this.#lines.push(this.#converter ? Buffer.from(this.#converter.decode(bytes, {stream: true})) : bytes)) {
			yield * this.#parse(line);
		}
	}

	end(): unknown[] {
		return this.#parse(this.#lines.finish(this.#head ?? Buffer.from(this.#converter?.decode() ?? '')));
	}

	/** Chooses the charset once the first bytes allow it, and gives the bytes to go on with. */
	#sniff(head: Buffer): Buffer {
		if (marks.some(({bytes}) => head.length < bytes.length && head.equals(bytes.subarray(0, head.length)))) {
			this.#head = head;
			return Buffer.alloc(0);
		}

		this.#head = undefined;
		const marked = this.#encoding ? undefined : marks.find(({bytes}) => bytes.equals(head.subarray(0, bytes.length)));
		// Whichever label or `encoding` names UTF-16, it shows in how a line feed is read.
		const charset = (marked ?? wideNewlines.find(({bytes}) => this.#decode(bytes) === '\n'))?.charset;
		if (charset) {
			this.#converter = charset === 'utf8' ? undefined : new TextDecoder(charset);
			this.#encoding = 'utf8';
		}

		return head;
	}

	#decode(bytes: Buffer): string {
		try {
			return decodeText(bytes, this.response.headers['content-type'], this.#encoding);
		} catch (error) {
			throw new ParseError(error as Error, this.response);
		}
	}

	#parse(line: Buffer): unknown[] {
		const text = this.#decode(line);
		const {parseJson} = this.response.request.options;
		this.#lineNumber++;
		try {
			return /^[ \t\r]*$/.test(text) ? [] : [parseJson(text)];
		} catch (error) {
			throw new ParseError(new Error(`Invalid JSON on line ${this.#lineNumber}: ${messageOf(error)}`, {cause: error}), this.response);
		}
	}
}

export const createDecoder = (): MessageDecoder => ({open: (response, limit) => new JsonLineDecoder(response, limit)});
