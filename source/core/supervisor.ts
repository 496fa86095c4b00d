import {AbortError, type RequestError} from '../errors.js';
import {stateOf, type Options} from '../options/options.js';
import type {OptionsInit} from '../options/types.js';
import {Attempt, type AttemptOwner} from './attempt.js';
import {
	assertFreshBody, beginRetryStep, consumedBodyError, runBeforeRetry,
} from './next/before-retry.js';
import {closeSource, isOneShot} from './prepare/body-source.js';
import type {Call} from './call.js';
import {
	runBeforeError, signalError, timeoutError, toRequestError, wrapError,
} from './failure.js';
import {mergeFollowUp} from './next/follow-up.js';
import type {Request} from './request.js';
import type {PlainResponse} from './receive/response.js';
import {retryDelay} from './next/retry-delay.js';
import {StreamSides} from './stream/stream-sides.js';
import {gracePeriod, needsWatchdog, Watchdog} from './time/watchdog.js';

/** Takes the outcome of a request whose body is buffered, in place of the stream's events. */
export type Consumer = {
	/** The body is in `rawBody`. The consumer then calls `finish()` or `fail()` on the supervisor. */
	received(response: PlainResponse, supervisor: Supervisor): void;
	retrying(next: Request): void;
	failed(error: Error): void;
};

export type Setup = {
	options: Options;
	call: Call;
	consumer?: Consumer;
	/** Why the options cannot be used. */
	invalid?: {cause: unknown};
};

/** Decides how a request ends: in success, in a retry, or in one error. Whichever it is, `finish()` releases everything. */
export class Supervisor implements AttemptOwner {
	readonly attempt: Attempt;
	readonly sides: StreamSides | undefined;
	readonly call: Call;
	/** The request was stopped before it had come to an end of its own. */
	isAborted = false;
	#stage: 'new' | 'running' | 'retrying' | 'reporting' | 'over' = 'new';
	#hasExpired = false;
	#watchdog: Watchdog | undefined;
	#timer: NodeJS.Timeout | undefined;
	#finalError: Error | undefined;

	constructor(private readonly request: Request, private readonly setup: Setup, private readonly createRequest: (setup: Setup) => Request) {
		this.call = setup.call;
		this.sides = setup.consumer
			? undefined
			: new StreamSides(request, error => {
				this.fail(error);
			});
		this.attempt = new Attempt(this, request, setup.options, setup.call, this.sides);
	}

	get isRunning(): boolean {
		return this.#stage === 'running';
	}

	get isOver(): boolean {
		return this.#stage === 'over';
	}

	/** Nothing happens in the caller's own tick, in which it may still add listeners, pipes and headers. */
	async start(): Promise<void> {
		if (this.#stage !== 'new') {
			return;
		}

		this.#stage = 'running';
		await undefined; // eslint-disable-line @typescript-eslint/await-thenable
		if (this.#stage !== 'running') {
			return;
		}

		if (this.setup.invalid) {
			this.fail(this.setup.invalid.cause);
		} else {
			void this.attempt.run();
		}
	}

	followOptions(): void {
		const {values} = this.attempt.state;
		if (this.isOver || !(this.#watchdog ?? needsWatchdog(values))) {
			return;
		}

		this.#watchdog ??= new Watchdog(this.call.startedAt, () => {
			this.end(signalError(this.request));
		}, limit => {
			this.expire(limit);
		});
		this.#watchdog.update(values);
	}

	succeed(response: PlainResponse): void {
		this.attempt.stop();
		if (this.setup.consumer) {
			this.setup.consumer.received(response, this);
		} else {
			this.finish();
		}
	}

	/** Retries if the rules allow. Otherwise the caller gets the error, or `instead` is called if it is given. */
	fail(thrown: unknown, instead?: () => void): void {
		if (this.#stage === 'running') {
			this.#stage = 'retrying';
			const error = toRequestError(thrown, this.request);
			this.attempt.stop('error');
			void this.#recover(error, instead);
		} else if (this.isOver && !this.request.destroyed && this.sides) {
			// The response is in, but the caller wrote something that cannot be sent.
			this.request.destroy(thrown as Error);
		}
	}

	/** `timeout.total` has run out. */
	expire(limit: number): void {
		if (this.isOver || this.#hasExpired) {
			return;
		}

		this.#hasExpired = true;
		const error = timeoutError('total', limit, this.request);
		this.attempt.stop('error');
		clearTimeout(this.#timer);
		this.#timer = setTimeout(() => {
			this.end(error);
		}, gracePeriod);

		if (this.#stage !== 'reporting') {
			void this.#report(error);
		}
	}

	/** Ends the request with exactly this error: no retry and no hooks. */
	end(error: Error): void {
		if (!this.isOver) {
			this.#finalError = error;
			this.request.destroy(error);
		}
	}

	/** The stream is being destroyed, by `end()` or by the caller. Gives the error for it to emit. */
	destroyed(cause: Error | null): Error | undefined {
		const {request, attempt, setup: {consumer}} = this;
		const error = cause && cause !== this.#finalError ? toRequestError(cause, request) : cause ?? undefined;
		if (!this.isOver) {
			this.isAborted = this.#stage !== 'reporting';
			attempt.stop('abort');
			this.finish();
			if (error) {
				this.call.reportError(attempt.state.values, error, attempt.timings);
			}

			consumer?.failed(error ?? new AbortError(request));
			this.sides?.abandonDestinations();
		} else if (error) {
			this.sides?.abandonDestinations();
		}

		return consumer ? undefined : error;
	}

	finish(bodyToKeep?: unknown): void {
		this.#stage = 'over';
		this.#watchdog?.stop();
		if (this.#timer) {
			clearTimeout(this.#timer);
		}

		this.attempt.stop();
		this.attempt.closeSources(bodyToKeep);
	}

	async #recover(failure: RequestError, instead: (() => void) | undefined): Promise<void> {
		let final = failure;
		try {
			const delay = await this.#delayBeforeRetry(failure);
			if (delay > 0) {
				await this.#retry(failure, delay);
				return;
			}
		} catch (error) {
			final = wrapError(error, this.request);
		}

		if (this.#stage !== 'retrying') {
			return;
		}

		if (instead && final === failure) {
			instead();
		} else {
			await this.#report(final);
		}
	}

	async #delayBeforeRetry(error: RequestError): Promise<number> {
		const {state} = this.attempt;
		const canRetry = !this.setup.invalid && state.values.url !== undefined && (this.setup.consumer !== undefined || this.request.listenerCount('retry') > 0);
		const delay = canRetry ? await retryDelay(error, this.request.retryCount + 1, state.own('retry'), state.values.timeout) : 0;
		const timeLeft = this.call.startedAt + (state.values.timeout.total ?? Number.POSITIVE_INFINITY) - Date.now();
		return delay < timeLeft && this.#stage === 'retrying' ? delay : 0;
	}

	async #retry(error: RequestError, delay: number): Promise<void> {
		const {request, attempt: {options, sentBody}, setup: {consumer}} = this;
		const retryCount = request.retryCount + 1;
		const isOver = (): boolean => this.#stage !== 'retrying';
		await new Promise(resolve => {
			this.#timer = setTimeout(resolve, delay);
		});
		await runBeforeRetry(options, error, retryCount, sentBody, isOver);

		const {body} = stateOf(options).values;
		if (isOver()) {
			this.attempt.closeSources();
			return;
		}

		const consumed = consumer && consumedBodyError(options, error, sentBody);
		if (consumed) {
			this.end(consumed);
			return;
		}

		this.call.reportRetry(retryCount, error, delay);
		this.finish(body === sentBody ? undefined : body);
		request.destroy();
		if (consumer) {
			consumer.retrying(this.#next(retryCount));
		} else {
			request.emit('retry', retryCount, error, (updates?: OptionsInit) => this.#nextStream(retryCount, error, updates));
		}
	}

	#next(retryCount: number, invalid?: Setup['invalid']): Request {
		const next = this.createRequest({...this.setup, options: this.attempt.options, invalid});
		next.retryCount = retryCount;
		void next.flush();
		return next;
	}

	#nextStream(retryCount: number, error: RequestError, updates: OptionsInit | undefined): Request {
		const {options, state, sentBody} = this.attempt;
		try {
			const {body} = state.values;
			const step = beginRetryStep(options);
			if (updates !== undefined) {
				mergeFollowUp(options, updates);
			}

			step.finish();
			assertFreshBody(state, step, sentBody);
			if (body !== state.values.body && isOneShot(body)) {
				closeSource(body);
			}
		} catch (error) {
			return this.#next(retryCount, {cause: error});
		}

		const consumed = consumedBodyError(options, error, sentBody);
		return this.#next(retryCount, consumed && {cause: consumed});
	}

	async #report(error: RequestError): Promise<void> {
		this.#stage = 'reporting';
		this.followOptions();
		this.end(await runBeforeError(error, this.request));
	}
}
