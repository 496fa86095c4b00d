import {Buffer} from 'node:buffer';
import type {IncomingHttpHeaders} from 'node:http';
import {TranslatedError} from '../../error-text.js';
import {ReadError, ResponseSizeError} from '../../errors.js';
import {BodyBuffer, defaultBufferLimit} from '../../formats/body-buffer.js';
import {codingsToUndo, type Coding} from '../../formats/content-codings.js';
import type * as Decoders from '../../formats/decompression/decode.js';
import {declaredLength} from '../../formats/headers.js';
import type {Values} from '../../options/state.js';
import {unreadChunksOf} from '../../runtime/drain.js';
import {Lazy} from '../../runtime/lazy.js';
import {Tether} from '../../runtime/tether.js';
import type {ProgressMeter} from '../stream/progress.js';
import {integrityCheckFor, type IntegrityCheck} from './integrity.js';
import type {PlainResponse} from './response.js';

const framingAllowance = 64 * 1024;
const smallCompressedBody = 32 * 1024;

const decoding = new Lazy(() => import('../../formats/decompression/decode.js'));

const connectionLost = new Set<unknown>(['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE']);

export const hasBody = (method: string, status: number): boolean => method !== 'HEAD' && status >= 200 && status !== 204 && status !== 205 && status !== 304;

export function lengthMismatch(declared: number, received: string, cause?: Error): Error {
	const message = `Content-Length mismatch: expected ${declared} bytes, received ${received}`;
	const code = 'ERR_HTTP_CONTENT_LENGTH_MISMATCH';
	return cause instanceof TranslatedError ? new TranslatedError(message, code, cause.original) : Object.assign(new Error(message, {cause}), {code});
}

function withoutCodingHeaders(headers: IncomingHttpHeaders): IncomingHttpHeaders {
	const {'content-encoding': _encoding, 'content-length': _length, ...rest} = headers;
	const status = Object.getOwnPropertyDescriptor(headers, ':status');
	return status ? Object.defineProperty(rest, ':status', status) : rest;
}

/** Reads a final response's body: checks its length, decodes it, and either pushes it to the stream or gathers it into `rawBody`. */
export class BodyReader {
	readonly #codings: Coding[] | undefined;
	readonly #declaredLength: number | undefined;
	readonly #checksLength: boolean;
	readonly #limit: number;
	readonly #buffer: BodyBuffer | undefined;
	readonly #integrity: IntegrityCheck | undefined;
	readonly #tether = new Tether<BodyReader>(this);
	#wireLength = 0;
	#isOver = false;
	#isWanted = false;
	#wake: (() => void) | undefined;
	#resolve!: () => void;
	#reject!: (error: unknown) => void;

	constructor(private readonly response: PlainResponse, values: Values, private readonly downloaded: ProgressMeter, readonly isBuffered: boolean) {
		const {headers} = response;
		const encoding = headers['content-encoding'];
		if (hasBody(values.method, response.statusCode)) {
			this.#declaredLength = declaredLength(headers['content-length']);
			this.#codings = values.decompress && encoding !== undefined ? codingsToUndo(encoding) : undefined;
		}

		if (this.#codings) {
			response.headers = withoutCodingHeaders(headers);
		}

		if (response.ok && response.statusCode !== 304 && values.method !== 'HEAD' && !values.conventions.joinsBodies) {
			this.#integrity = integrityCheckFor(values);
		}

		this.#checksLength = values.strictContentLength && this.#declaredLength !== undefined;
		this.#limit = values.maxResponseSize ?? (isBuffered ? defaultBufferLimit : Number.POSITIVE_INFINITY);
		this.#buffer = isBuffered ? new BodyBuffer(this.total) : undefined;
		if (this.#declaredLength! > this.#limit) {
			throw new ResponseSizeError(this.#limit, response.request);
		}
	}

	/** How many bytes will come out, if that is known. */
	get total(): number | undefined {
		return this.#codings ? undefined : this.#declaredLength;
	}

	/** Resolves at the end of the body. It never settles after `stop()`. */
	read(): Promise<void> {
		return new Promise((resolve, reject) => {
			this.#resolve = resolve;
			this.#reject = reject;
			this.#start();
		});
	}

	/** The stream's reader wants more. */
	resume(): void {
		this.#isWanted = true;
		if (this.#codings) {
			this.#wake?.();
		} else if (!this.#isOver) {
			this.response.resume();
		}
	}

	stop(): void {
		this.#isOver = true;
		this.#wake?.();
	}

	#onData(data: Buffer | string): void {
		const chunk = this.#fromWire(data);
		// After the last byte there is nothing to hold back, and the end must not wait for the reader.
		if (!this.#deliver(chunk) && this.#wireLength !== this.#declaredLength) {
			this.response.pause();
		}
	}

	#onWireEnd(): void {
		this.#tether.cut();
		if (this.#checksLength && this.#wireLength !== this.#declaredLength) {
			this.#onCut(undefined);
		} else {
			this.#finish();
		}
	}

	/** A stream's reader gets what had arrived before it hears of the failure. A decoder sees to that itself, at the reader's pace. */
	#onBroken(error?: Error): void {
		if (this.response.readableEnded && !error) {
			return;
		}

		if (this.isBuffered) {
			this.#onCut(error);
		} else if (!this.#codings) {
			for (const data of unreadChunksOf(this.response)) {
				this.#deliver(this.#fromWire(data));
			}

			this.#onCut(error);
		}
	}

	#onCut(error: NodeJS.ErrnoException | undefined): void {
		if (this.#isOver) {
			return;
		}

		let cause = error;
		if (!error || connectionLost.has(error.code)) {
			const received = this.#wireLength + this.response.readableLength;
			cause = this.#checksLength && received !== this.#declaredLength
				? lengthMismatch(this.#declaredLength!, `${received} bytes`, error)
				: (error?.code === 'ECONNRESET' ? error : Object.assign(new Error('aborted', {cause: error}), {code: 'ECONNRESET'}));
		}

		// The cache reports a failing store through the body, as an error that is already whole.
		this.#fail(cause?.code === 'ERR_CACHE_ACCESS' ? cause : new ReadError(cause!, this.response.request));
	}

	#start(): void {
		const {response} = this;
		if (response.readableEnded) {
			this.#onWireEnd();
		} else if (response.destroyed && (this.isBuffered || !this.#codings)) {
			this.#onBroken(response.errored ?? undefined);
		} else {
			const onBroken = this.#tether.to(this.#onBroken);
			response.on('error', onBroken).on('close', onBroken);
			if (this.#codings) {
				void this.#decode(this.#codings);
			} else {
				response.on('data', this.#tether.to(this.#onData)).on('end', this.#tether.to<void>(this.#onWireEnd)).resume();
			}
		}
	}

	#fromWire(data: Buffer | string): Buffer {
		const chunk = Buffer.isBuffer(data) ? data : Buffer.from(data, this.response.readableEncoding ?? undefined);
		this.#wireLength += chunk.length;
		return chunk;
	}

	async * #wireChunks(): AsyncGenerator<Buffer> {
		try {
			for await (const data of this.response) {
				yield this.#fromWire(data as Buffer);
			}
		} catch (error) {
			for (const data of unreadChunksOf(this.response)) {
				yield this.#fromWire(data);
			}

			throw error as Error;
		}

		// Before the decoder sees the end, since a short body says more than "unexpected end of file".
		if (this.#checksLength && this.#wireLength !== this.#declaredLength) {
			this.#onCut(undefined);
		}
	}

	/** Ends a decoder's work when the reading is over, or when it is fed without end and gives nothing back. */
	async * #guard(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
		let length = 0;
		for await (const chunk of chunks) {
			length += chunk.length;
			if (length > (2 * this.#limit) + framingAllowance) {
				this.#fail(new ResponseSizeError(this.#limit, this.response.request));
			}

			if (this.#isOver) {
				return;
			}

			yield chunk;
		}
	}

	async #decode(codings: Coding[]): Promise<void> {
		try {
			const decoders = decoding.current ?? await decoding.load();
			if (this.#decodeAtOnce(codings, decoders)) {
				return;
			}

			for await (const chunk of decoders.decode(codings, this.#wireChunks(), chunks => this.#guard(chunks))) {
				if (!this.#deliver(chunk) && !this.#isOver) {
					await new Promise<void>(resolve => {
						this.#wake = resolve;
					});
				}

				if (this.#isOver) {
					return;
				}
			}

			this.#finish();
		} catch (error) {
			this.#onCut(error as Error);
		}
	}

	#decodeAtOnce(codings: Coding[], {decodeAtOnce}: typeof Decoders): boolean {
		const {response} = this;
		if (!response.complete || response.destroyed || response.readableLength > smallCompressedBody || response.readableFlowing !== null) {
			return false;
		}

		const wire: unknown = response.read();
		const decoded = Buffer.isBuffer(wire) ? decodeAtOnce(codings, wire) : undefined;
		if (!decoded) {
			if (wire !== null) {
				response.unshift(wire);
			}

			return false;
		}

		this.#fromWire(wire as Buffer);
		this.#deliver(decoded);
		response.on('end', this.#tether.to<void>(this.#onWireEnd)).resume();
		return true;
	}

	/** Gives whether more is wanted now. */
	#deliver(chunk: Buffer): boolean {
		if (this.#isOver) {
			return false;
		}

		const {downloaded} = this;
		try {
			if (downloaded.transferred + chunk.length > this.#limit) {
				throw new ResponseSizeError(this.#limit, this.response.request);
			}

			this.#integrity?.add(chunk);
			// Whoever is given the last byte may take the body for whole.
			if (downloaded.transferred + chunk.length === this.total) {
				this.#integrity?.verify(this.response.request);
			}

			this.#buffer?.add(chunk);
			this.#isWanted = false;
			const {request} = this.response;
			const hasRoom = this.isBuffered || chunk.length === 0 || request.push(chunk);
			const unread = hasRoom ? 0 : request.readableLength;
			downloaded.add(chunk.length);
			// A progress listener that reads can read again only at the next chunk. From Node 26, one `read()` need not make room for it.
			return hasRoom || this.#isWanted || request.readableLength < unread;
		} catch (error) {
			this.#fail(error);
			return false;
		}
	}

	#finish(): void {
		if (this.#isOver) {
			return;
		}

		this.#isOver = true;
		try {
			this.#integrity?.verify(this.response.request);
			if (this.#buffer) {
				this.response.rawBody = this.#buffer.takeBytes();
			}

			this.#resolve();
		} catch (error) {
			this.#reject(error);
		}
	}

	#fail(error: unknown): void {
		this.stop();
		this.#reject(error);
	}
}
