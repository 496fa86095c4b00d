import {Buffer} from 'node:buffer';
import {PassThrough, type Readable} from 'node:stream';
import {
	inMemory, hasMethod, isBlob, isNodeStream, isServerRequest, kindOf,
} from '../../formats/kinds.js';
import {failureOf, rememberFailure} from '../../options/rows/payload.js';
import {ignore} from '../../runtime/ignore.js';

type Chunks = Iterator<unknown> | AsyncIterator<unknown>;

/** The `form-data` package, which does not close the streams that were appended to it. */
type CombinedStream = {_streams?: unknown[]; _currentStream?: unknown};

const isWebStream = (body: unknown): body is ReadableStream => hasMethod(body, 'getReader');

/** Whether reading the body uses it up. */
export const isOneShot = (body: unknown): boolean => typeof body === 'object' && (isNodeStream(body) || isWebStream(body) || hasMethod(body, 'next'));

export function toBytes(chunk: unknown): Uint8Array {
	const held = inMemory(chunk);
	if (held === undefined) {
		throw new TypeError(`The chunks of a body must be strings or bytes. Received ${kindOf(chunk)}.`);
	}

	return typeof held === 'string' ? Buffer.from(held) : held;
}

function chunksOfNodeStream(stream: Readable): Chunks {
	const failure = failureOf(stream);
	if (failure) {
		throw failure as Error;
	}

	if (hasMethod(stream, Symbol.asyncIterator)) {
		// Left to itself, the iterator would destroy the stream with an error of its own making.
		return stream.iterator?.({destroyOnReturn: false}) ?? stream[Symbol.asyncIterator]();
	}

	const modern = new PassThrough();
	stream.on('error', error => modern.destroy(error)).pipe(modern);
	return modern[Symbol.asyncIterator]();
}

function chunksOfWebStream(stream: ReadableStream): Chunks {
	// The stream's own iterator would wait for a pending read before it cancelled.
	const reader = stream.getReader();
	return {
		next: () => reader.read() as Promise<IteratorResult<unknown>>,
		async return() {
			await reader.cancel();
			return {done: true, value: undefined};
		},
	};
}

/** Starts reading a body that is not held in memory. */
export function chunksOf(body: unknown): Chunks {
	if (isNodeStream(body)) {
		return chunksOfNodeStream(body);
	}

	if (isBlob(body)) {
		return chunksOf(body.stream());
	}

	if (isWebStream(body)) {
		return chunksOfWebStream(body);
	}

	return hasMethod(body, Symbol.asyncIterator) ? (body as AsyncIterable<unknown>)[Symbol.asyncIterator]() : (body as Iterable<unknown>)[Symbol.iterator]();
}

async function close(source: unknown): Promise<void> {
	if (isServerRequest(source)) {
		// Destroying it would close the visitor's connection, on which the server has yet to answer. Node discards one that was never read.
		if (source.readableDidRead || source.listenerCount('readable') > 0) {
			rememberFailure.call(source, new Error('The body has been read by an earlier request'));
			source.on('data', ignore);
		}
	} else if (isNodeStream(source)) {
		const {_streams: parts = [], _currentStream: current} = source as CombinedStream;
		for (const part of [current, ...parts].map(part => (part as {source?: unknown} | undefined)?.source ?? part).filter(part => isNodeStream(part))) {
			closeSource(part);
		}

		source.destroy?.();
	} else if (isWebStream(source)) {
		await source.cancel();
	} else {
		await (source as Chunks).return?.();
	}
}

/** Destroys a stream, cancels a web stream or closes an iterator. The request is over, so a failure to close has no one to go to. */
export function closeSource(source: unknown): void {
	close(source).catch(ignore);
}

/** The one-shot bodies that an attempt has been given, including those that hooks replaced but may still be reading from. */
export class BodySources {
	/** Each source, and whether it is still open. */
	readonly #sources = new Map<unknown, boolean>();

	constructor(private readonly onError: (error: Error) => void) {}

	add(body: unknown): void {
		if (!this.#sources.has(body)) {
			this.#sources.set(body, true);
			if (isNodeStream(body)) {
				body.on('error', this.onError);
			}
		}
	}

	closeAll(except?: unknown): void {
		for (const [source, isOpen] of this.#sources) {
			this.#sources.set(source, false);
			if (isNodeStream(source)) {
				source.removeListener('error', this.onError);
			}

			if (isOpen && source !== except) {
				closeSource(source);
			}
		}
	}
}
