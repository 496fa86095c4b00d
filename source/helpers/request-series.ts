import type {Buffer} from 'node:buffer';
import {setImmediate} from 'node:timers/promises';
import {consumedBodyError, runBeforeRetry} from '../core/next/before-retry.js';
import {Call} from '../core/call.js';
import {
	runBeforeError, signalError, timeoutError, toRequestError, wrapError,
} from '../core/failure.js';
import {createRequest, Request, supervisorOf} from '../core/request.js';
import type {PlainResponse} from '../core/receive/response.js';
import {retryDelay} from '../core/next/retry-delay.js';
import {longestDelay} from '../clock.js';
import {gracePeriod, Watchdog} from '../core/time/watchdog.js';
import {AbortError, RequestError} from '../errors.js';
import {isThenable} from '../options/kinds.js';
import {stateOf, type Options} from '../options/options.js';
import type {RetryOptions} from '../options/retry-types.js';
import type {Values} from '../options/state.js';

export type SeriesSetup = {
	options: Options;
	/** When the call was made, which `timeout.total` counts from. */
	startedAt: number;
	/** Makes the first request. The others follow from it as retries do, so handlers run once. */
	send(options: Options): unknown;
	/** Sees each request before it goes out. */
	onRequest?(request: Request): void;
};

/** Thrown to leave the flow of a series that has been ended from outside. */
const ended = new Error('The series has ended');

/**
The stream requests of one call, one after another.

A request's failure is handed to the code that reads it, after the bytes that came first, and that code decides what follows.
The series keeps what belongs to the whole call: the signal, the deadline, the retry count, and the one final error.
*/
export class RequestSeries {
	/** The current request. Until the first is sent it is an idle one, since errors name a request. */
	request: Request;
	/** The options that the next request will have. */
	options: Options;
	/** The failures in a row, which is what `retry.limit` is held against. */
	failures = 0;
	readonly #watchdog: Watchdog;
	readonly #outcome: Promise<Error>;
	#resolveOutcome!: (error: Error) => void;
	#stage: 'running' | 'committed' | 'reporting' | 'over' = 'running';
	#first: {request: Request; options: Options} | undefined;
	#retryCount = 0;
	#response: PlainResponse | undefined;
	#failure: RequestError | undefined;
	#timer: NodeJS.Timeout | undefined;
	#wake: (() => void) | undefined;

	constructor(private readonly setup: SeriesSetup) {
		this.options = setup.options;
		this.request = createRequest({options: setup.options, call: new Call()});
		this.#outcome = new Promise(resolve => {
			this.#resolveOutcome = resolve;
		});
		this.#watchdog = new Watchdog(setup.startedAt, () => {
			this.stop(signalError(this.request));
		}, limit => {
			this.expire(limit);
		});
		this.#watchdog.update(this.values);
	}

	get values(): Values {
		return stateOf(this.options).values;
	}

	/** Whether nothing can change the outcome any more. */
	get isOver(): boolean {
		return this.#stage === 'over' || this.#stage === 'committed';
	}

	/** Whether this is how the current request failed, rather than a fault of the code that reads it. */
	isFailure(error: unknown): error is RequestError {
		return error !== undefined && error === this.#failure;
	}

	/** Sends the next request, and gives its response. */
	async send(): Promise<PlainResponse> {
		this.checkpoint();
		if (this.#first) {
			this.#adopt(this.#nextRequest(this.#first.request));
		} else {
			await this.#sendFirst();
		}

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

	/** Counts a failure, and gives the wait that the retry rules ask for. Throws the error if they give up. */
	async delayAfter(error: RequestError, rules?: Partial<RetryOptions>): Promise<number> {
		const {retry, timeout, url} = this.values;
		const delay = url ? await this.#consult(retryDelay(error, ++this.failures, {...retry, ...rules}, timeout)) : 0;
		if (delay === 0) {
			throw error;
		}

		return delay;
	}

	/** Waits and runs the `beforeRetry` hooks, after which `send()` is a retry. */
	async prepareRetry(error: RequestError, delay: number): Promise<void> {
		if (Date.now() + delay >= this.setup.startedAt + (this.values.timeout.total ?? Number.POSITIVE_INFINITY)) {
			throw error;
		}

		const {attempt: {sentBody}, call} = supervisorOf(this.request);
		await this.sleep(delay);
		await this.#consult(runBeforeRetry(this.options, error, ++this.#retryCount, sentBody, () => this.#stage !== 'running'));
		call.reportRetry(this.#retryCount, error, delay);
	}

	/** Makes the next request start from the URL that was first asked for. Gives whether that is another one. */
	forgetRedirects(): boolean {
		const wasRedirected = this.options !== this.#first!.options;
		this.options = this.#first!.options;
		return wasRedirected;
	}

	async sleep(milliseconds: number): Promise<void> {
		this.checkpoint();
		await this.race(new Promise(resolve => {
			this.#timer = setTimeout(resolve, Math.min(milliseconds, longestDelay));
		}));
	}

	/** Waits for a promise, unless the series ends first. */
	async race<T>(promise: PromiseLike<T>): Promise<T> {
		let isSettled = false;
		const onSettled = (): void => {
			isSettled = true;
			this.wake();
		};

		promise.then(onSettled, onSettled);
		await this.until(() => isSettled);
		return promise;
	}

	/** Waits for a condition, which is tested at each `wake()`, unless the series ends first. */
	async until(condition: () => unknown): Promise<void> {
		this.checkpoint();
		while (!condition()) {
			await new Promise<void>(resolve => {
				this.#wake = resolve;
			});
			this.checkpoint();
		}
	}

	readonly wake = (): void => {
		// Later, since a condition may itself be what ends the series.
		queueMicrotask(() => this.#wake?.());
	};

	checkpoint(): void {
		if (this.#stage !== 'running') {
			throw ended;
		}
	}

	/** Begins a last step that cannot be undone, so that the signal and the deadline no longer apply. */
	commit(): void {
		this.checkpoint();
		this.#stage = 'committed';
		this.#watchdog.stop();
	}

	/** `timeout.total` has run out. */
	expire(limit: number): void {
		if (this.isOver) {
			return;
		}

		const error = timeoutError('total', limit, this.request);
		void this.fail(error);
		this.#timer = setTimeout(() => {
			this.stop(error);
		}, gracePeriod);
	}

	/**
	Gives the error for the caller: this one after the `beforeError` hooks, or the one that had already ended the series.

	@param cleanUp - Awaited before the hooks run.
	*/
	async fail(thrown: unknown, cleanUp?: Promise<void>): Promise<Error> {
		if (this.#stage === 'running' || this.#stage === 'committed') {
			this.#stage = 'reporting';
			this.#release();
			void this.#report(toRequestError(thrown, this.request), cleanUp);
		}

		return this.#outcome;
	}

	/** Ends the series with exactly this error, or with none, and releases everything. */
	stop(error?: Error): void {
		if (this.#stage === 'over') {
			return;
		}

		const {request} = this;
		this.#stage = 'over';
		this.#watchdog.stop();
		this.#release();
		this.#resolveOutcome(error ?? ended);
		if (error && !request.errored) {
			supervisorOf(request).call.reportError(this.values, error, request.timings);
		}

		// The first request is the one that handlers were given to listen to.
		if (error && this.#first && !this.#first.request.errored) {
			this.#first.request.emit('error', error);
		}
	}

	async #report(error: RequestError, cleanUp: Promise<void> | undefined): Promise<void> {
		await cleanUp;
		if (!this.isOver) {
			this.stop(await runBeforeError(error, this.request));
		}
	}

	/** Waits for the caller's retry functions or hooks, whose errors are wrapped whatever their class. */
	async #consult<T>(promise: Promise<T>): Promise<T> {
		try {
			return await this.race(promise);
		} catch (error) {
			throw wrapError(error, this.request);
		}
	}

	async #sendFirst(): Promise<void> {
		// An async handler hands the request over some ticks after it has started, which must not cost its first events.
		const awaitHandover = async (): Promise<void> => this.#first ? undefined : setImmediate();
		this.options.hooks.beforeRequest.unshift(awaitHandover);
		try {
			const result = this.setup.send(this.options);
			const request = isThenable(result) ? await this.race(Promise.resolve(result).then(this.#discardIfLate)) : result;
			if (!(request instanceof Request)) {
				throw new TypeError('A handler must return the stream that `next()` gave it when the call is a download or streams messages');
			}

			const {options} = request;
			options.hooks.beforeRequest = options.hooks.beforeRequest.filter(hook => hook !== awaitHandover);
			this.#first = {request, options};
			this.#adopt(request);
		} catch (error) {
			// A handler's own error reaches the caller as it is.
			if (error !== ended) {
				this.stop(error as Error);
			}

			throw ended;
		}
	}

	readonly #discardIfLate = (request: unknown): unknown => {
		if (this.#stage !== 'running' && request instanceof Request) {
			request.on('error', () => undefined).destroy();
		}

		return request;
	};

	#nextRequest(first: Request): Request {
		const {options, request: previous} = this;
		const {sentBody} = supervisorOf(previous).attempt;
		const consumed = consumedBodyError(options, this.#failure ?? new RequestError('The response has ended', {}, previous), sentBody);
		if (consumed) {
			this.stop(consumed);
			throw ended;
		}

		this.#leave(previous);
		stateOf(options).hasBeenSent = true;
		const request = createRequest({options, call: supervisorOf(first).call});
		request.retryCount = this.#retryCount;
		void request.flush();
		return request;
	}

	#adopt(request: Request): void {
		this.request = request;
		this.options = request.options;
		this.#failure = undefined;
		// A slow handler may hand the request over after its response has come.
		this.#response = request.response?.ok ? request.response : undefined;
		const onEnded = (error?: Error | null): void => {
			if (request === this.request && this.#stage === 'running' && !this.#failure) {
				this.stop(error ?? new AbortError(request));
			}
		};

		request
			.on('readable', this.wake)
			.on('end', this.wake)
			.on('error', onEnded)
			.on('close', onEnded)
			.on('redirect', () => {
				this.options = request.options;
			})
			.on('response', response => {
				this.#response = response;
				this.#watchdog.update(this.values);
				this.wake();
			});

		if (request.destroyed || this.#stage !== 'running') {
			onEnded(request.errored);
			request.destroy();
			return;
		}

		const {hooks} = request.options;
		hooks.beforeError = [this.#intercept, ...hooks.beforeError];
		this.setup.onRequest?.(request);
		request.end();
		this.#watchdog.update(this.values);
	}

	/** As the first `beforeError` hook, it takes a failure away from the request. It never returns, so the caller's hooks do not run. */
	readonly #intercept = async (error: RequestError): Promise<never> => {
		this.#failure = error;
		this.#leave(this.request);
		this.#watchdog.update(this.values);
		this.wake();
		return new Promise(() => {
			// Left pending, and collected with the request.
		});
	};

	#leave(request: Request): void {
		const {hooks} = request.options;
		for (const each of [hooks, this.#first?.options.hooks ?? hooks]) {
			each.beforeError = each.beforeError.filter(hook => hook !== this.#intercept);
		}

		request.destroy();
	}

	#release(): void {
		clearTimeout(this.#timer);
		this.#leave(this.request);
		// A `beforeRetry` hook may have put in a body that will now not be sent.
		supervisorOf(this.request).attempt.closeSources();
		this.wake();
	}
}
