import {Buffer} from 'node:buffer';
import type {PlainResponse} from '../../core/receive/response.js';
import {messageOf} from '../../error-text.js';
import {ParseError, ResponseSizeError} from '../../errors.js';
import {decodeText, mayBeUtf16Json} from '../../formats/decode-text.js';
import {mediaTypeOf, rawHeaderOf} from '../../formats/headers.js';
import {isPlainObject} from '../../formats/kinds.js';
import {tryParseJson} from '../../formats/try-parse-json.js';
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

const isBlank = (text: string): boolean => /^[ \t\r]*$/.test(text);

const opensRecords = /^\s*\[\s*{/;
const openingLength = 32;

const notLines = (kind: string): string => `The response looks like one JSON ${kind}, not JSON lines. Read it with \`.json()\`.`;

/**
The values of one response. Text is decoded as a buffered body's is, a line at a time.

In every charset but UTF-16, the byte of a line feed is never part of another character. So only UTF-16 is converted before it is cut.
*/
class JsonLineDecoder implements ResponseDecoder {
	readonly #lines: LineSplitter;
	/** The first bytes, until they are enough to choose the charset. */
	#head: Buffer | undefined = Buffer.alloc(0);
	#converter: InstanceType<typeof TextDecoder> | undefined;
	#encoding: BufferEncoding | undefined;
	#lineNumber = 0;
	#hasValue = false;
	/** The first bytes of the text, one to a character. */
	#opening = '';
	/** A first value that waits for a second, to show that it is a line and not the whole answer. */
	readonly #held: unknown[] = [];

	constructor(private readonly response: PlainResponse, limit: number) {
		this.#encoding = response.request.options.encoding;
		this.#lines = new LineSplitter(size => {
			if (size > limit) {
				throw this.#tooLarge(limit);
			}
		}, line => this.#isWhole(line));
	}

	* push(chunk: Buffer): Generator {
		const bytes = this.#head ? this.#sniff(Buffer.concat([this.#head, chunk])) : chunk;
		const text = this.#converter ? Buffer.from(this.#converter.decode(bytes, {stream: true})) : bytes;
		if (this.#opening.length < openingLength) {
			this.#opening += text.toString('latin1', 0, openingLength);
		}

		for (const line of this.#lines.push(text)) {
			yield * this.#read(line, true);
		}
	}

	* end(): Generator {
		yield * this.#read(this.#lines.finish(this.#head ?? Buffer.from(this.#converter?.decode() ?? '')), false);
		if (this.#held.length > 0) {
			throw new ParseError(new Error(`${notLines('array')} Its only line is that array`), this.response);
		}
	}

	/** A higher limit would not help with an export that is all on one line. */
	#tooLarge(limit: number): ResponseSizeError {
		const error = new ResponseSizeError(limit, this.response.request);
		if (!this.#hasValue && opensRecords.test(Buffer.from(this.#opening, 'latin1').toString())) {
			error.message = `${notLines('array')} Its first line is larger than the \`maxResponseSize\` of ${limit} bytes.`;
		}

		return error;
	}

	/** Chooses the charset once the first bytes allow it, and gives the bytes to go on with. */
	#sniff(head: Buffer): Buffer {
		// No line is whole before its second byte.
		if (head.length < 2 || marks.some(({bytes}) => head.length < bytes.length && head.equals(bytes.subarray(0, head.length)))) {
			this.#head = head;
			return Buffer.alloc(0);
		}

		this.#head = undefined;
		const marked = this.#encoding ? undefined : marks.find(({bytes}) => bytes.equals(head.subarray(0, bytes.length)));
		// Whichever label or `encoding` names UTF-16, it shows in how a line feed is read.
		const charset = (marked ?? wideNewlines.find(({bytes}) => this.#decode(bytes) === '\n'))?.charset;
		if (charset) {
			const isMislabelled = !marked && !this.#encoding && !mayBeUtf16Json(head);
			this.#converter = charset === 'utf8' || isMislabelled ? undefined : new TextDecoder(charset);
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

	/** A CR is also white space to JSON, so it ends a line only after a whole value. */
	#isWhole(line: Buffer): boolean {
		const text = this.#decode(line);
		return isBlank(text) || tryParseJson(text) !== undefined;
	}

	* #read(line: Buffer, hasEnding: boolean): Generator {
		const text = this.#decode(line);
		this.#lineNumber++;
		if (isBlank(text)) {
			return;
		}

		yield * this.#held.splice(0);
		const value = this.#parse(text);
		const isHeld = !this.#hasValue && this.#mayStandForLines(value, hasEnding);
		this.#hasValue = true;
		if (isHeld) {
			this.#held.push(value);
		} else {
			yield value;
		}
	}

	#parse(text: string): unknown {
		const {parseJson} = this.response.request.options;
		try {
			return parseJson(text);
		} catch (error) {
			const opensDocument = opensRecords.test(text) || /[[{,]$/.test(text.trimEnd());
			const cause = !this.#hasValue && opensDocument ? `${notLines(text.trimStart().startsWith('[') ? 'array' : 'document')} ` : '';
			throw new ParseError(new Error(`${cause}Invalid JSON on line ${this.#lineNumber}: ${messageOf(error)}`, {cause: error}), this.response);
		}
	}

	/** A line may hold an array too, so a first one is doubted only where it looks like the answer of an ordinary JSON API. */
	#mayStandForLines(value: unknown, hasEnding: boolean): boolean {
		if (!Array.isArray(value)) {
			return false;
		}

		const type = this.response.headers['content-type'] ?? '';
		const holdsRecords = value.length > 0 && value.every(item => isPlainObject(item));
		if (mediaTypeOf(type) === 'application/json') {
			return holdsRecords || !hasEnding || rawHeaderOf(this.response, 'content-length') !== undefined;
		}

		return holdsRecords && !(hasEnding && /ndjson|json-?l/i.test(type));
	}
}

export const createDecoder = (): MessageDecoder => ({open: (response, limit) => new JsonLineDecoder(response, limit)});
