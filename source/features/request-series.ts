import type {Buffer} from 'node:buffer';
import type {Attempt} from '../core/attempt.js';
import type {Call, Consumer} from '../core/call.js';
import type {CallListener} from '../core/events.js';
import {callStopped} from '../core/failure.js';
import {consumedBodyError} from '../core/next/before-retry.js';
import {prepareRetry, type RetryPlan} from '../core/next/retry.js';
import {isOneShot} from '../core/prepare/body-source.js';
import type {PlainResponse} from '../core/receive/response.js';
import {attemptOf, createRequest, Request} from '../core/request.js';
import {AbortError, RequestError} from '../errors.js';
import {mediaTypeOf} from '../formats/headers.js';
import {isThenable} from '../formats/kinds.js';
import {stateOf, type Options} from '../options/options.js';
import type {Values} from '../options/state.js';
import {drain} from '../runtime/drain.js';
import {ignore} from '../runtime/ignore.js';

/** How long a response that has been left may take to end, and how much more it may send, before its connection is closed. */
const drainLimits = {milliseconds: 250, bytes: 16_384};

const typeOf = ({headers}: PlainResponse): string => mediaTypeOf(headers['content-type']);

export type SeriesSetup = {
	call: Call;
	listener?: CallListener;
	/** Makes the first request, if handlers are to see it. The others follow from it as retries do, so handlers run once. */
	send?(options: Options): unknown;
	/** Sees each request before it goes out. */
	onRequest?(request: Request): void;
	onEnd?(error: Error | undefined): void;
	onClosing?(): void;
	/** Whether the caller has allowed the request to be repeated, whatever its method. */
	mayRepeat?(): boolean;
};

/**
Reads the attempts of one call as streams, one after another.

A request's failure is handed to the code that reads it, after the bytes that came first, and that code decides what follows.
*/
export class RequestSeries implements Consumer {
	readonly isBuffered = false;
	readonly createRequest = createRequest;
	readonly call: Call;
	readonly listener: CallListener | undefined;
	/** The options that the next request will have. */
	options: Options;
	/** The failures in a row, which is what `retry.limit` is held against. */
	failures = 0;
	/** The error for the caller, once the series has ended with one. */
	readonly outcome: Promise<Error>;
	#resolveOutcome!: (error: Error) => void;
	#firstOptions: Options | undefined;
	/** The stream that handlers were given. It lasts as long as the call, and ends as the call does. */
	#handlersStream: Request | undefined;
	/** The options that the current request began with, if it went straight to where an earlier one was redirected. */
	#shortcut: Options | undefined;
	/** The last response before the current request's. */
	#earlier: {type: string; statusCode: number} | undefined;
	#retryCount = 0;
	#response: PlainResponse | undefined;
	#failure: RequestError | undefined;
	#wake: (() => void) | undefined;

	constructor(private readonly setup: SeriesSetup) {
		const {call} = setup;
		this.call = call;
		this.listener = setup.listener;
		this.options = call.options;
		this.outcome = new Promise(resolve => {
			this.#resolveOutcome = resolve;
		});
		call.consumer = this;
		if (call.isOver) {
			this.callEnded(call.error);
		}

		call.watchLimits(this.values);
	}

	get request(): Request {
		return this.call.request;
	}

	get values(): Values {
		return stateOf(this.options).values;
	}

	/** Whether the current response is unlike the one before, as the page is with which a redirect's target says that it has expired. */
	get isResponseUnexpected(): boolean {
		const type = typeOf(this.#response!);
		// A 202 tells little of the type of the content that is to follow.
		const isLikeEarlier = !this.#earlier || type === this.#earlier.type || (this.#earlier.statusCode === 202 && type !== 'text/html');
		return this.#shortcut !== undefined && (this.#shortcut !== this.options || !isLikeEarlier);
	}

	/** Whether this is how the current request failed, rather than a fault of the code that reads it. */
	isFailure(error: unknown): error is RequestError {
		return error !== undefined && error === this.#failure;
	}

	/** Sends the next request, and gives its response. */
	async send(): Promise<PlainResponse> {
		const {invalid} = this.call.attempt;
		this.call.throwIfStopped();
		if (invalid && !this.#firstOptions) {
			throw invalid.cause as Error;
		}

		this.#listenTo(this.#firstOptions ? this.#nextRequest() : await this.#firstRequest());
		await this.until(() => this.#response ?? this.#failure);
		if (!this.#response) {
			throw this.#failure!;
		}

		return this.#response;
	}

	/** Gives the next bytes of the response, or `undefined` at its end. */
	async read(): Promise<Buffer | undefined> {
		const {request} = this;
		let chunk: Buffer | undefined;
		await this.until(() => {
			chunk = (request.read() as Buffer | null) ?? undefined;
			return chunk ?? this.#failure ?? request.readableEnded;
		});
		if (!chunk && this.#failure) {
			throw this.#failure;
		}

		return chunk;
	}

	/** Counts a failure and takes the retry step, after which `send()` is a retry. Throws the error if the rules give up. */
	async retry(error: RequestError, plan?: RetryPlan): Promise<void> {
		if (!await this.#prepareRetry(error, plan)) {
			throw error;
		}
	}

	/** Like `retry()`, for a request that brought nothing. A redirect's target may have expired or died, so its failure is never the last word. */
	async retryAfresh(error: RequestError, plan?: RetryPlan): Promise<void> {
		const describe = (): string => JSON.stringify([this.values.url, this.options.headers]);
		const before = describe();
		if (await this.#prepareRetry(error, plan)) {
			// What a hook has changed for the target would be lost.
			if (describe() === before) {
				this.forgetRedirects();
			}
		} else if (this.forgetRedirects()) {
			this.failures--;
		} else {
			throw error;
		}
	}

	/** If the current request skipped the redirects, makes the next one start from the URL that was first asked for. Gives whether it did. */
	forgetRedirects(): boolean {
		const options = this.#firstOptions!;
		const {method, body, retry} = stateOf(options).values;
		// A POST that was answered with a link to its result must not be made again, even by a feed that may reconnect.
		const mayRepeat = retry.methods.includes(method) || (method === this.values.method && (method === 'GET' || this.setup.mayRepeat?.()));
		if (!this.#shortcut || isOneShot(body) || !mayRepeat) {
			return false;
		}

		this.options = options;
		return true;
	}

	/** Ends the call for its caller at once. A response that is about to end is read away, so that its connection can be used again. */
	leave(): void {
		const {call, request} = this;
		const {attempt} = call;
		const end = (): void => {
			call.end('abort');
		};

		if (!call.isRunning || !attempt.isOpen || attempt.exchange?.isUploading) {
			end();
			return;
		}

		call.commit();
		attempt.exchange?.detach();
		attempt.scope?.release();
		void drain(request.off('readable', this.wake), drainLimits).then(end);
	}

	/** Waits for a condition, which is tested at each `wake()`, unless the series ends first. */
	async until(condition: () => unknown): Promise<void> {
		this.call.throwIfStopped();
		while (!condition()) {
			await this.call.race(new Promise<void>(resolve => {
				this.#wake = resolve;
			}));
			this.call.throwIfStopped();
		}
	}

	readonly wake = (): void => {
		// Later, since testing a condition may cause the very event that it waits for.
		void Promise.resolve().then(() => this.#wake?.());
	};

	attemptSucceeded(attempt: Attempt): void {
		attempt.close();
		this.wake();
	}

	attemptFailed(attempt: Attempt, error: RequestError): void {
		// Otherwise it is a listener on the caller's own stream that has failed.
		if (attempt === this.call.attempt) {
			this.#failure = error;
			attempt.close();
			this.call.watchLimits(this.values);
			this.wake();
		} else {
			this.call.fail(error);
		}
	}

	requestDestroyed(_attempt: Attempt, error: Error | undefined): void {
		this.call.end('abort', error ?? (this.#handlersStream && new AbortError(this.request)));
	}

	instanceClosing(): void {
		this.setup.onClosing?.();
	}

	callEnded(error: Error | undefined): void {
		this.#handlersStream?.destroy(error);
		this.call.attempt.stream?.destroy();
		this.#resolveOutcome(error ?? callStopped);
		this.setup.onEnd?.(error);
	}

	async #prepareRetry(error: RequestError, plan: RetryPlan | undefined): Promise<boolean> {
		const retry = await prepareRetry(this.call, error, {options: this.options, failures: ++this.failures, ...plan});
		if (retry) {
			this.#retryCount = retry.count;
			this.call.attempt.closeForRetry(retry);
		}

		return retry !== undefined;
	}

	async #firstRequest(): Promise<Request> {
		const {call, options, setup} = this;
		if (!setup.send) {
			this.#firstOptions = options;
			return call.nextAttempt({options}, 0).request.on('error', ignore);
		}

		try {
			const result = setup.send(options);
			const request = isThenable(result) ? await call.race(Promise.resolve(result).then(this.#discardIfLate)) : result;
			if (!(request instanceof Request)) {
				throw new TypeError('A handler must return the stream that `next()` gave it when the call is a download, a `fetch` or streams messages');
			}

			this.#discardIfLate(request);
			call.throwIfStopped();
			call.adopt(attemptOf(request));
			this.#firstOptions = request.options;
			this.#handlersStream = request.on('error', ignore);
			return request;
		} catch (error) {
			// A handler's own error reaches the caller as it is.
			if (error !== callStopped) {
				call.end('error', error as Error);
			}

			throw callStopped;
		}
	}

	readonly #discardIfLate = (request: unknown): unknown => {
		if (!this.call.isRunning && request instanceof Request) {
			request.on('error', ignore).destroy();
		}

		return request;
	};

	#nextRequest(): Request {
		const {call, options, request: previous} = this;
		const consumed = consumedBodyError(options, this.#failure ?? new RequestError('The response has ended', {}, previous), call.attempt.sentBody);
		if (consumed) {
			call.end('error', consumed);
			throw callStopped;
		}

		call.attempt.close();
		this.#earlier = this.#response ? {type: typeOf(this.#response), statusCode: this.#response.statusCode} : this.#earlier;
		this.#shortcut = options === this.#firstOptions ? undefined : options;
		stateOf(options).hasBeenSent = true;
		const {request} = call.nextAttempt({options}, this.#retryCount);
		if (previous !== this.#handlersStream) {
			previous.destroy();
		}

		return request;
	}

	#listenTo(request: Request): void {
		const {call} = this;
		call.throwIfStopped();
		this.options = request.options;
		this.#failure = undefined;
		this.#response = attemptOf(request).duplex?.response;

		// A stream may be destroyed after its attempt is over, and a slow handler may hand over one that has failed.
		const onDestroyed = (error?: Error | null): void => {
			if (call.isRunning && (request === this.request || request === this.#handlersStream)) {
				call.end(error ? 'error' : 'abort', error ?? new AbortError(request));
			}
		};

		request
			.on('readable', this.wake)
			.on('end', this.wake)
			.on('error', onDestroyed)
			.on('close', onDestroyed)
			.on('redirect', () => {
				this.options = request.options;
			})
			.on('response', response => {
				this.#response = response;
				call.watchLimits(this.values);
				this.wake();
			});
		if (request.destroyed) {
			onDestroyed(request.errored);
			return;
		}

		this.setup.onRequest?.(request);
		request.end();
		void call.inContext(request.flush, request);
		call.watchLimits(this.values);
	}
}
