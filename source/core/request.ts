import {Buffer} from 'node:buffer';
import {captureRejectionSymbol} from 'node:events';
import type {Socket} from 'node:net';
import {Duplex, type DuplexOptions} from 'node:stream';
import {optionsForCall} from '../options/for-call.js';
import type {Options} from '../options/options.js';
import {hasPayload} from '../options/payload.js';
import type {OptionsInit} from '../options/types.js';
import {Call} from './call.js';
import {copyPipedHeaders, isServerResponse} from './stream/piping.js';
import type {Progress} from './stream/progress.js';
import type {GotEventFunction} from './stream/request-events.js';
import type {PlainResponse} from './receive/response.js';
import {readOnlyError} from './stream/stream-sides.js';
import {Supervisor, type Setup} from './supervisor.js';
import type {Timings} from './time/timings.js';

type WriteCallback = (error?: Error | null) => void;

// A response up to the readable limit is taken in whole even if no one reads it, which frees its socket.
const streamOptions: DuplexOptions & {captureRejections: boolean} = {autoDestroy: false, readableHighWaterMark: 65_536, captureRejections: true};
const consumedOptions: DuplexOptions = {autoDestroy: false};

/** Events whose listeners fail the request when they throw. Nothing is left to fail by `end`, `close` or `error`. */
const guardedEvents = new Set<string | symbol>([
	'request', 'socket', 'continue', 'information', 'upgrade', 'connect', 'redirect', 'response', 'uploadProgress', 'downloadProgress', 'data', 'retry',
]);

/** @internal */
export let supervisorOf: (request: Request) => Supervisor; // eslint-disable-line import-x/no-mutable-exports

/** @internal */
export const createRequest = (setup: Setup): Request => new Request(undefined, undefined, undefined, setup);

type Listen<T> = GotEventFunction<T> & ((event: string | symbol, listener: (...parameters: any[]) => void) => T);

export interface Request { // eslint-disable-line @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/consistent-type-definitions
	on: Listen<this>;
	once: Listen<this>;
	off: Listen<this>;
}

/** A request as a duplex stream: write the request body to it, and read the response body from it. */
export class Request extends Duplex { // eslint-disable-line @typescript-eslint/no-unsafe-declaration-merging
	static {
		supervisorOf = request => request.#supervisor;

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

	/** The retries made before this attempt. */
	retryCount = 0;
	readonly #supervisor: Supervisor;

	/** Makes a stream that starts at `flush()`. Bad options are reported by its `error` event. */
	constructor(url?: string | URL | OptionsInit, options?: OptionsInit, defaults?: Options);
	/** @internal */
	constructor(url: undefined, options: undefined, defaults: undefined, setup: Setup);
	constructor(url?: string | URL | OptionsInit, options?: OptionsInit, defaults?: Options, setup?: Setup) {
		super(setup?.consumer ? consumedOptions : streamOptions);
		this.#supervisor = new Supervisor(this, setup ?? {...optionsForCall(url, options, defaults), call: new Call()}, createRequest);
		if (!setup?.consumer) {
			this.on('pipe', this.#onPipe);
		}
	}

	/** The options of the current hop. */
	get options(): Options {
		return this.#supervisor.attempt.options;
	}

	/** The latest response, once its headers have arrived. */
	get response(): PlainResponse | undefined {
		return this.#supervisor.attempt.response;
	}

	/** The URL that was first asked for. */
	get requestUrl(): URL | undefined {
		return this.#supervisor.call.requestUrl ?? this.#supervisor.attempt.state.snapshotUrl();
	}

	/** The redirects that were followed, over all attempts. */
	get redirectUrls(): URL[] {
		return this.#supervisor.call.redirectUrls;
	}

	/** The server's address. */
	get ip(): string | undefined {
		return this.#supervisor.attempt.exchange?.ip ?? this.socket?.remoteAddress;
	}

	/** The socket of the current hop. */
	get socket(): Socket | undefined {
		return this.#supervisor.attempt.exchange?.native?.socket ?? undefined;
	}

	/** Whether that socket came from the agent's pool. */
	get reusedSocket(): boolean | undefined {
		return this.#supervisor.attempt.exchange?.native?.reusedSocket;
	}

	/** The timings of the current hop. */
	get timings(): Timings | undefined {
		return this.#supervisor.attempt.timings;
	}

	/** Undefined until there is a response. */
	get isFromCache(): boolean | undefined {
		return this.response?.isFromCache;
	}

	/** Whether an abort, a cancel or `destroy()` stopped the request before its end. */
	get isAborted(): boolean {
		return this.#supervisor.isAborted;
	}

	/** The same as `isAborted`. */
	get aborted(): boolean {
		return this.isAborted;
	}

	/** Whether `body`, `json` or `form` supplies the body, so that nothing may be written. */
	get isReadonly(): boolean {
		return hasPayload(this.#supervisor.attempt.state.values);
	}

	/** How much of the request body has been sent. */
	get uploadProgress(): Progress {
		return this.#supervisor.attempt.uploaded.progress;
	}

	/** How much of the response body has arrived. */
	get downloadProgress(): Progress {
		return this.#supervisor.attempt.downloaded.progress;
	}

	/** Starts a stream that was made with `new Request()`. */
	flush(): Promise<void> {
		return this.#supervisor.start();
	}

	/** @internal */
	override emit(event: string | symbol, ...parameters: unknown[]): boolean {
		try {
			return super.emit(event, ...parameters);
		} catch (error) {
			if (!guardedEvents.has(event)) {
				throw error as Error;
			}

			this.#onListenerError(error, event);
			return true;
		}
	}

	/** @internal */
	override [captureRejectionSymbol](error: unknown, event: unknown): void {
		if (guardedEvents.has(event as string)) {
			this.#onListenerError(error, event);
		} else {
			void Promise.reject(error as Error);
		}
	}

	/** @internal */
	override write(chunk: unknown, encoding?: unknown, callback?: unknown): boolean {
		// Node's "write after end" would hide why this side was ended.
		const refusal = this.writableEnded ? this.#supervisor.sides?.written.refusal : undefined;
		if (refusal) {
			this.destroy(refusal());
		}

		return super.write(chunk, encoding as BufferEncoding, callback as WriteCallback);
	}

	/** @internal */
	override pipe<T extends NodeJS.WritableStream>(destination: T, options?: {end?: boolean}): T {
		if (isServerResponse(destination)) {
			this.#supervisor.sides?.addDestination(destination);
		}

		return super.pipe(destination, options);
	}

	/** @internal */
	override unpipe(destination?: NodeJS.WritableStream): this {
		this.#supervisor.sides?.removeDestination(destination);
		return super.unpipe(destination);
	}

	/** @internal */
	override _read(): void {
		this.#supervisor.attempt.resumeDownload();
	}

	/** @internal */
	override _writev(chunks: Array<{chunk: Buffer}>, callback: WriteCallback): void {
		const {sides} = this.#supervisor;
		if (!sides || (this.isReadonly && !sides.written.isDiscarded)) {
			this.destroy(readOnlyError());
		} else {
			sides.written.write(chunks.length === 1 ? chunks[0]!.chunk : Buffer.concat(chunks.map(({chunk}) => chunk)), callback);
		}
	}

	/** @internal */
	override _final(callback: WriteCallback): void {
		this.#supervisor.sides?.written.end(callback);
	}

	/** @internal */
	override _destroy(cause: Error | null, callback: WriteCallback): void {
		const error = this.#supervisor.destroyed(cause);
		// Node gives this to `for await`, `pipeline` and `errored`, which would otherwise see the cause unwrapped.
		for (const state of error ? [Reflect.get(this, '_readableState'), Reflect.get(this, '_writableState')] : []) {
			(state as {errored: unknown}).errored = error;
		}

		callback(error);
		this.#supervisor.sides?.written.release(error);
	}

	#onPipe(source: unknown): void {
		const {state} = this.#supervisor.attempt;
		if (state.values.copyPipedHeaders) {
			copyPipedHeaders(source, state);
		}
	}

	#onListenerError(error: unknown, event: unknown): void {
		if (event === 'retry') {
			// The stream is destroyed by then, and there is no next one to tell.
			super.emit('error', error);
		} else {
			this.#supervisor.fail(error);
		}
	}
}
