import type {Buffer} from 'node:buffer';
import {Call} from '../core/call.js';
import {Driver} from '../core/driver.js';
import {ended} from '../core/lifetime.js';
import {consumedBodyError} from '../core/next/before-retry.js';
import {prepareRetry, type RetryPlan} from '../core/next/retry.js';
import type {PlainResponse} from '../core/receive/response.js';
import {attemptOf, createRequest, Request} from '../core/request.js';
import {StreamDriver} from '../core/stream/stream-driver.js';
import {AbortError, RequestError} from '../errors.js';
import {isThenable} from '../options/kinds.js';
import {stateOf, type Options} from '../options/options.js';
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

/**
The stream requests of one call, one after another.

A request's failure is handed to the code that reads it, after the bytes that came first, and that code decides what follows.
*/
export class RequestSeries extends Driver {
	/** The options that the next request will have. */
	options: Options;
	/** The failures in a row, which is what `retry.limit` is held against. */
	failures = 0;
	/** The error for the caller, once the series has ended with one. */
	readonly outcome: Promise<Error>;
	#resolveOutcome!: (error: Error) => void;
	#first: {request: Request; options: Options} | undefined;
	#retryCount = 0;
	#response: PlainResponse | undefined;
	#failure: RequestError | undefined;
	#wake: (() => void) | undefined;

	constructor(private readonly setup: SeriesSetup) {
		super(setup.startedAt);
		this.options = setup.options;
		this.outcome = new Promise(resolve => {
			this.#resolveOutcome = resolve;
		});
		// It is never sent: errors name a request, and the first has yet to be made.
		createRequest({options: setup.options, call: new Call(), driver: this});
		this.follow(this.values);
	}

	get values(): Values {
		return stateOf(this.options).values;
	}

	/** Whether this is how the current request failed, rather than a fault of the code that reads it. */
	isFailure(error: unknown): error is RequestError {
		return error !== undefined && error === this.#failure;
	}

	/** Sends the next request, and gives its response. */
	async send(): Promise<PlainResponse> {
		this.checkpoint();
		this.#listenTo(this.#first ? this.#nextRequest() : await this.#firstRequest());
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
		const retry = await prepareRetry(this, error, {options: this.options, failures: ++this.failures, ...plan});
		if (!retry) {
			throw error;
		}

		this.#retryCount = retry.count;
		this.attempt.giveWay(retry);
	}

	/** Makes the next request start from the URL that was first asked for. Gives whether that is another one. */
	forgetRedirects(): boolean {
		const wasRedirected = this.options !== this.#first!.options;
		this.options = this.#first!.options;
		return wasRedirected;
	}

	/** Waits for a condition, which is tested at each `wake()`, unless the series ends first. */
	async until(condition: () => unknown): Promise<void> {
		this.checkpoint();
		while (!condition()) {
			// The condition may itself be what ends the series.
			this.checkpoint();
			await new Promise<void>(resolve => {
				this.#wake = resolve;
			});
			this.checkpoint();
		}
	}

	readonly wake = (): void => {
		// Later, since testing a condition may cause the very event that it waits for.
		void Promise.resolve().then(() => this.#wake?.());
	};

	attemptSucceeded(): void {
		this.attempt.close();
	}

	attemptFailed(error: RequestError): void {
		this.#failure = error;
		this.#leaveRequest();
		this.follow(this.values);
		this.wake();
	}

	protected override halt(error: Error | undefined, isAborted: boolean): void {
		super.halt(error, isAborted);
		this.#leaveRequest();
		this.wake();
	}

	protected override settle(error: Error | undefined): void {
		const {attempt} = this;
		const first = this.#first?.request;
		this.#leaveRequest();
		this.wake();
		this.#resolveOutcome(error ?? ended);
		if (error && attempt.driver === this) {
			attempt.call.reportError(this.values, error, attempt.timings);
		}

		// The first request is the one that handlers were given to listen to.
		if (error && first && !first.errored) {
			first.emit('error', error);
		}
	}

	async #firstRequest(): Promise<Request> {
		try {
			const result = this.setup.send(this.options);
			const request = isThenable(result) ? await this.race(Promise.resolve(result).then(this.#discardIfLate)) : result;
			if (!(request instanceof Request)) {
				throw new TypeError('A handler must return the stream that `next()` gave it when the call is a download, a `fetch` or streams messages');
			}

			this.#discardIfLate(request);
			this.checkpoint();
			this.#first = {request, options: request.options};
			const attempt = attemptOf(request);
			// A slow handler may hand over a stream that has already had its outcome, which can then only be listened to.
			if (!(attempt.driver instanceof StreamDriver && attempt.driver.handOver(this))) {
				this.attempt = attempt;
			}

			return request;
		} catch (error) {
			// A handler's own error reaches the caller as it is.
			if (error !== ended) {
				this.abort(error as Error);
			}

			throw ended;
		}
	}

	readonly #discardIfLate = (request: unknown): unknown => {
		if (!this.isRunning && request instanceof Request) {
			request.on('error', () => undefined).destroy();
		}

		return request;
	};

	#nextRequest(): Request {
		const {options, attempt: {sentBody, call, request: previous}} = this;
		const consumed = consumedBodyError(options, this.#failure ?? new RequestError('The response has ended', {}, previous), sentBody);
		if (consumed) {
			this.abort(consumed);
			throw ended;
		}

		this.#leaveRequest();
		stateOf(options).hasBeenSent = true;
		return createRequest({
			options, call, driver: this, retryCount: this.#retryCount,
		});
	}

	#listenTo(request: Request): void {
		this.checkpoint();
		this.options = request.options;
		this.#failure = undefined;
		this.#response = attemptOf(request).sides?.response;
		const onEnded = (error?: Error | null): void => {
			if (request === this.request && this.isRunning && !this.#failure) {
				this.abort(error ?? new AbortError(request));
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
				this.follow(this.values);
				this.wake();
			});

		if (request.destroyed) {
			onEnded(request.errored);
			return;
		}

		this.setup.onRequest?.(request);
		request.end();
		void request.flush();
		this.follow(this.values);
	}

	/** What the stream has buffered can still be read. */
	#leaveRequest(): void {
		this.attempt.close();
		this.request.destroy();
	}
}
