import {Buffer} from 'node:buffer';
import {captureRejectionSymbol} from 'node:events';
import type {ClientRequest} from 'node:http';
import type {Socket} from 'node:net';
import {Duplex, type DuplexOptions} from 'node:stream';
import type {RequestError} from '../errors.js';
import {isServerRequest} from '../formats/kinds.js';
import {pipeSources} from '../layers/shared.js';
import {optionsForCall, type CallOptions} from '../options/merge/for-call.js';
import type {Options} from '../options/options.js';
import {hasPayload} from '../options/rows/payload.js';
import type {OptionsInit} from '../options/types/options.js';
import {replaceError} from '../runtime/node-internals.js';
import {capturingEmit, removeOwnEmit} from '../runtime/other-runtimes.js';
import type {Attempt} from './attempt.js';
import {Call, type Consumer} from './call.js';
import type {PlainResponse, Response} from './receive/response.js';
import {copyPipedHeaders} from './stream/piping.js';
import type {Progress} from './stream/progress.js';
import {StreamConsumer} from './stream/stream-consumer.js';
import {readOnlyError} from './stream/stream-duplex.js';
import type {Timings} from './time/timings.js';

type WriteCallback = (error?: Error | null) => void;

// A response up to the readable limit is taken in whole even if no one reads it, which frees its socket.
const streamOptions: DuplexOptions & {captureRejections: boolean} = {autoDestroy: false, readableHighWaterMark: 65_536, captureRejections: true};

/** Events whose listeners fail the request when they throw. Nothing is left to fail by `end`, `close` or `error`. */
const guardedEvents = new Set<string | symbol>([
	'request', 'socket', 'continue', 'information', 'upgrade', 'connect', 'redirect', 'response', 'uploadProgress', 'downloadProgress', 'data',
]);

/** @internal */
export let attemptOf: (request: Request) => Attempt; // eslint-disable-line import-x/no-mutable-exports

/** @internal */
export const createRequest = (attempt: Attempt): Request => new (attempt.state.values.conventions.Request ?? Request)(undefined, undefined, undefined, attempt);

/** @internal */
export const streamConsumer: Consumer = new StreamConsumer(createRequest);

/**
The stream of a new call, which starts at `flush()`.

@internal
*/
export const createStream = (given: CallOptions): Request => new Call(streamConsumer, given).request;

/** The signatures of `on`, `once` and `off` for a request's own events. */
export type GotEventFunction<T> =
	& ((name: 'request', listener: (request: ClientRequest) => void) => T)
	& (<R extends Response>(name: 'response', listener: (response: R) => void) => T)
	& (<R extends Response, N extends Options>(name: 'redirect', listener: (nextOptions: N, response: R) => void) => T)
	& ((name: 'uploadProgress' | 'downloadProgress', listener: (progress: Progress) => void) => T)
	& ((name: 'retry', listener: (retryCount: number, error: RequestError, createRetryStream: (options?: OptionsInit) => Request) => void) => T);

export type RequestEvents<T> = {
	/** Listens for `request`, `redirect`, `response`, `uploadProgress` or `downloadProgress`. */
	on: GotEventFunction<T>;
	/** Like `on`, for the next time only. */
	once: GotEventFunction<T>;
	/** Removes a listener. */
	off: GotEventFunction<T>;
};

type Listen<T> = GotEventFunction<T> & ((event: string | symbol, listener: (...parameters: any[]) => void) => T);

export interface Request { // eslint-disable-line @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/consistent-type-definitions
	on: Listen<this>;
	once: Listen<this>;
	off: Listen<this>;
}

/** A request as a duplex stream: write the request body to it, and read the response body from it. */
export class Request extends Duplex { // eslint-disable-line @typescript-eslint/no-unsafe-declaration-merging
	static {
		attemptOf = request => request.#attempt;

		for (const method of ['on', 'addListener', 'prependListener'] as const) {
			const listen = Duplex.prototype[method] as (this: Request, event: string, listener: unknown) => Request;
			Object.defineProperty(this.prototype, method, {
				configurable: true,
				writable: true,
				value(this: Request, event: string, listener: unknown) {
					if (event === 'retry' && this.listenerCount(event) > 0) {
						throw new Error('A retry listener has been attached already.');
					}

					return listen.call(this, event, listener);
				},
			});
		}
	}

	readonly #attempt: Attempt;

	/** Makes a stream that starts at `flush()`. Bad options are reported by its `error` event. */
	constructor(url?: string | URL | OptionsInit, options?: OptionsInit, defaults?: Options);
	/** @internal */
	constructor(url: undefined, options: undefined, defaults: undefined, attempt: Attempt);
	constructor(url?: string | URL | OptionsInit, options?: OptionsInit, defaults?: Options, attempt?: Attempt) {
		super(streamOptions);
		removeOwnEmit(this);
		this.#attempt = attempt ?? new Call(streamConsumer, optionsForCall(url, options, defaults)).attempt;
		this.#attempt.stream = this;
		if (this.#attempt.duplex) {
			this.on('pipe', this.#onPipe);
		}
	}

	/** The retries made before this attempt. */
	get retryCount(): number {
		return this.#attempt.retryCount;
	}

	set retryCount(count: number) {
		this.#attempt.retryCount = count;
	}

	/** The options of the current hop. */
	get options(): Options {
		return this.#attempt.options;
	}

	/** The latest response, once its headers have arrived. */
	get response(): PlainResponse | undefined {
		return this.#attempt.response;
	}

	/** The URL that was first asked for. */
	get requestUrl(): URL | undefined {
		return this.#attempt.call.requestUrl ?? this.#attempt.state.snapshotUrl();
	}

	/** The redirects that were followed, over all attempts. */
	get redirectUrls(): URL[] {
		return this.#attempt.call.redirectUrls;
	}

	/** The server's address. */
	get ip(): string | undefined {
		return this.#attempt.exchange?.ip ?? this.socket?.remoteAddress;
	}

	/** The socket of the current hop. */
	get socket(): Socket | undefined {
		return this.#attempt.exchange?.channel?.socket;
	}

	/** Whether that socket came from the agent's pool. */
	get reusedSocket(): boolean | undefined {
		return this.#attempt.exchange?.channel?.reusedSocket;
	}

	/** The timings of the current hop. */
	get timings(): Timings | undefined {
		return this.#attempt.exchange?.timings;
	}

	/** Undefined until there is a response. */
	get isFromCache(): boolean | undefined {
		return this.response?.isFromCache;
	}

	/** Whether an abort, a cancel or `destroy()` stopped the request before its end. */
	get isAborted(): boolean {
		return this.#attempt.isAborted;
	}

	/** The same as `isAborted`. */
	get aborted(): boolean {
		return this.isAborted;
	}

	/** Whether `body`, `json` or `form` supplies the body, so that nothing may be written. */
	get isReadonly(): boolean {
		return hasPayload(this.#attempt.state.values);
	}

	/** How much of the request body has been sent. */
	get uploadProgress(): Progress {
		return this.#attempt.uploaded.progress;
	}

	/** How much of the response body has arrived. */
	get downloadProgress(): Progress {
		return this.#attempt.downloaded.progress;
	}

	/** Starts a stream that was made with `new Request()`. */
	async flush(): Promise<void> {
		void this.#attempt.run();
	}

	/** @internal */
	override emit(event: string | symbol, ...parameters: unknown[]): boolean {
		try {
			const emit = capturingEmit ?? super.emit;
			// The event may come from something that calls share, such as a socket or a signal.
			return this.listenerCount(event) === 0 ? super.emit(event, ...parameters) : this.#attempt.call.inContext(emit, this, event, ...parameters);
		} catch (error) {
			if (!guardedEvents.has(event)) {
				throw error as Error;
			}

			this.#attempt.fail(error);
			return true;
		}
	}

	/** @internal */
	override [captureRejectionSymbol](error: unknown, event: unknown): void {
		if (guardedEvents.has(event as string)) {
			this.#attempt.fail(error);
		} else {
			void Promise.reject(error as Error);
		}
	}

	/** @internal */
	override write(chunk: unknown, encoding?: unknown, callback?: unknown): boolean {
		// Node's "write after end" would hide why this side was ended.
		const refusal = this.writableEnded ? this.#attempt.duplex?.written.refusal : undefined;
		if (refusal) {
			this.destroy(refusal());
		}

		return super.write(chunk, encoding as BufferEncoding, callback as WriteCallback);
	}

	/** @internal */
	override pipe<T extends NodeJS.WritableStream>(destination: T, options?: {end?: boolean}): T {
		this.#attempt.duplex?.addDestination(destination);
		return super.pipe(destination, options);
	}

	/** @internal */
	override unpipe(destination?: NodeJS.WritableStream): this {
		this.#attempt.duplex?.removeDestination(destination);
		return super.unpipe(destination);
	}

	/** @internal */
	override _read(): void {
		this.#attempt.readMore();
	}

	/** @internal */
	override _writev(chunks: Array<{chunk: Buffer}>, callback: WriteCallback): void {
		const {duplex} = this.#attempt;
		if (!duplex || (this.isReadonly && !duplex.written.isDiscarded)) {
			this.destroy(readOnlyError());
		} else {
			duplex.written.write(chunks.length === 1 ? chunks[0]!.chunk : Buffer.concat(chunks.map(({chunk}) => chunk)), callback);
		}
	}

	/** @internal */
	override _final(callback: WriteCallback): void {
		this.#attempt.duplex?.written.end(callback);
	}

	/** @internal */
	override _destroy(cause: Error | null, callback: WriteCallback): void {
		const error = this.#attempt.onDestroy(cause ?? undefined);
		if (error) {
			replaceError(this, error);
		}

		callback(error);
		this.#attempt.duplex?.written.release(error);
	}

	#onPipe(source: unknown): void {
		// A visitor who leaves during an upload never ends it.
		if (isServerRequest(source)) {
			source.once('close', () => {
				if (!source.readableEnded && !this.writableEnded) {
					this.destroy();
				}
			});
		} else if (source instanceof Request) {
			pipeSources.set(this, source);
		}

		const {state} = this.#attempt;
		if (state.values.copyPipedHeaders) {
			(state.values.conventions.copyPipedHeaders ?? copyPipedHeaders)(source, state);
		}
	}
}
