import {AsyncResource} from 'node:async_hooks';
import {RequestError, TimeoutError} from '../errors.js';
import type {CallContext} from '../layers/types.js';
import type {InstanceState} from '../options/instance-state.js';
import type {CallOptions} from '../options/merge/for-call.js';
import type {Options} from '../options/options.js';
import type {Values} from '../options/state.js';
import type {AfterCallContext} from '../options/types/hooks.js';
import {
	nextTurn, now, since, Timer,
} from '../runtime/clock.js';
import {Attempt} from './attempt.js';
import {
	builtInListeners, hasAudience, listenerOf, type CallEvents, type CallListener,
} from './events.js';
import {
	callStopped, earlierRequests, runBeforeError, signalError, timeoutError, toRequestError,
} from './failure.js';
import type {PlainResponse} from './receive/response.js';
import type {Request} from './request.js';
import {CallLimits, gracePeriodMs} from './time/call-limits.js';

export type Outcome = AfterCallContext['outcome'];

/** Turns the attempts of a call into what the caller holds: a promise, a stream, a download or a feed. It decides what follows each. */
export type Consumer = {
	/** Bodies go into `rawBody`, and no one reads or writes an attempt's stream. */
	readonly isBuffered: boolean;
	/** Set if a handler stands between it and the caller. That one then tells the `afterCall` hooks, since it may change the outcome. */
	onEnd?: ((last: Call | undefined) => void) | undefined;
	/** Hears the call's events before any other listener. */
	readonly listener?: CallListener | undefined;
	createRequest(attempt: Attempt): Request;
	/** The whole body has arrived, and the connection is free. */
	attemptSucceeded(attempt: Attempt, response: PlainResponse): void;
	/** Called in the call's own async context, with the connection already released. */
	attemptFailed(attempt: Attempt, error: RequestError): void;
	/** The caller has destroyed an attempt's stream. */
	requestDestroyed(attempt: Attempt, error: Error | undefined): void;
	callEnded?(error: Error | undefined): void;
	/** The instance has begun to close. */
	instanceClosing?(): void;
};

/** In no order, so that one is taken out in constant time. */
const inProgress: Call[] = [];

/**
One use of `got()`, with all its attempts. It has a signal, a deadline, the caller's async context, and exactly one ending.

```
running ─ commit() ─ committed ─┐
   ├─ fail() ─ reporting ───────┤
   └────────────────────────────┴─ end() ─ over
```
*/
export class Call implements CallContext {
	/** The calls that have started and not ended, on an instance and its descendants. */
	static inProgressOn(instance: InstanceState): Call[] {
		return inProgress.filter(call => [...call.#instance!.lineage()].includes(instance));
	}

	/** The latest attempt. */
	attempt: Attempt;
	/** The URL that was first asked for. */
	requestUrl: URL | undefined;
	redirectUrls: URL[] = [];
	/** The error that the call ended with. */
	error: Error | undefined;
	/** Some request of it may have reached a server. */
	hasSent = false;

	#context = new AsyncResource('begot');
	/** It only makes the first request of another call, which is the one that counts. */
	#isPart = false;
	/** Set while it is in progress, as is its place in that list. */
	#instance: InstanceState | undefined;
	#index = 0;
	#stage: 'running' | 'committed' | 'reporting' | 'over' = 'running';
	#limits: CallLimits | undefined;
	#waits: Set<(reason: Error) => void> | undefined;
	#states: Map<unknown, unknown> | undefined;

	/** @param startedAt - The moment from which `timeout.total` counts. */
	constructor(public consumer: Consumer, first: CallOptions, readonly startedAt = now()) {
		this.attempt = new Attempt(this, first, 0);
	}

	get options(): Options {
		return this.attempt.options;
	}

	/** The request that errors name. */
	get request(): Request {
		return this.attempt.request;
	}

	get isRunning(): boolean {
		return this.#stage === 'running';
	}

	/** Whether it is too late to stop the call. */
	get isOver(): boolean {
		return this.#stage === 'over' || this.#stage === 'committed';
	}

	/** Counts it as in progress. It may be called again. */
	start(): void {
		if (!this.#instance && !this.#isPart && this.isRunning) {
			this.#instance = this.attempt.state.values.instance;
			this.#index = inProgress.push(this) - 1;
			this.#instance.count('calls', 1);
		}
	}

	nextAttempt(given: CallOptions, retryCount: number): Attempt {
		this.stateOf(earlierRequests).add(this.request);
		this.attempt = new Attempt(this, given, retryCount);
		return this.attempt;
	}

	/** Goes on with the ID, the redirects and the state of a call that is the same one to the caller. */
	continueFrom(earlier: Call): void {
		this.requestUrl = earlier.requestUrl;
		this.redirectUrls = earlier.redirectUrls;
		this.hasSent = earlier.hasSent;
		earlier.#states ??= new Map();
		this.#states = earlier.#states;
	}

	/** Makes this the call behind a stream that handlers are given on another call's behalf. */
	becomePartOf(whole: Call): void {
		this.#isPart = true;
		this.#stopCounting();
		this.continueFrom(whole);
	}

	/** Takes over the stream that the handlers gave back, and the async context in which they made it. One that has had its outcome can only be read. */
	adopt(attempt: Attempt): void {
		const {call} = attempt;
		this.continueFrom(call);
		this.attempt = attempt;
		this.#context = call.#context;
		if (attempt.isOpen) {
			call.becomePartOf(this);
			call.commit();
			attempt.call = this;
		}
	}

	stateOf<State>(create: () => State): State {
		this.#states ??= new Map();
		if (!this.#states.has(create)) {
			this.#states.set(create, create());
		}

		return this.#states.get(create) as State;
	}

	emit<Name extends keyof CallEvents>(name: Name, ...details: CallEvents[Name]): void {
		const {afterCall} = this.attempt.state.values.hooks;
		this.consumer.listener?.[name]?.(this, ...details);
		if (!hasAudience(afterCall)) {
			return;
		}

		for (const listener of builtInListeners) {
			listener[name]?.(this, ...details);
		}

		for (const hook of afterCall) {
			listenerOf(hook)?.[name]?.(this, ...details);
		}
	}

	/** Runs a function in the async context in which the call was made. Whatever calls share may be running in another's. */
	inContext<This, Parameters extends unknown[], Result>(task: (this: This, ...parameters: Parameters) => Result, self?: This, ...parameters: Parameters): Result {
		return this.#context.runInAsyncScope(task as (this: This, ...parameters: unknown[]) => Result, self, ...parameters);
	}

	/** Takes up the signal and `timeout.total`, which user code may have changed. */
	watchLimits(values: Values): void {
		if ((this.#limits ?? values.signal ?? values.timeout.total) !== undefined && !this.isOver) {
			(this.#limits ??= new CallLimits(this)).update(values);
		}
	}

	hasTimeFor(milliseconds: number, {timeout: {total = Number.POSITIVE_INFINITY}}: Values): boolean {
		return since(this.startedAt) + milliseconds < total;
	}

	throwIfStopped(): void {
		if (!this.isRunning) {
			throw callStopped;
		}
	}

	/** Waits for a promise, unless the call stops running first. */
	async race<T>(promise: PromiseLike<T>): Promise<T> {
		let giveUp!: (reason: Error) => void;
		try {
			return await new Promise((resolve, reject) => {
				giveUp = reject;
				promise.then(resolve, reject);
				this.throwIfStopped();
				(this.#waits ??= new Set()).add(giveUp);
			});
		} finally {
			this.#waits?.delete(giveUp);
		}
	}

	async sleep(milliseconds: number): Promise<void> {
		// With nothing to wait for, a fake clock need not be advanced.
		if (milliseconds <= 0) {
			return this.race(nextTurn());
		}

		let timer: Timer | undefined;
		try {
			await this.race(new Promise(resolve => {
				timer = new Timer(milliseconds, resolve, true);
			}));
		} finally {
			timer?.clear();
		}
	}

	/** Begins a last step that cannot be undone, so that the signal and the deadline no longer apply. */
	commit(): void {
		this.throwIfStopped();
		this.#stage = 'committed';
		this.#limits?.stop();
	}

	onSignal(): void {
		this.inContext(() => {
			this.end('abort', signalError(this.request));
		});
	}

	expire(limit: number): void {
		if (!this.isOver) {
			const error = timeoutError('total', limit, this.request);
			(this.#limits ??= new CallLimits(this)).endWithin(gracePeriodMs, () => {
				this.inContext(this.end, this, 'error', error);
			});
			this.fail(error);
		}
	}

	/**
	Stops the work, and ends with what the `beforeError` hooks make of the error.

	@param cleanUp - Awaited before the hooks run.
	*/
	fail(thrown: unknown, cleanUp?: Promise<void>): void {
		if (this.#stage === 'running' || this.#stage === 'committed') {
			const error = toRequestError(thrown, this.attempt);
			this.#stopRunning('reporting');
			this.attempt.stop('error', error);
			this.noteWhetherSent(error);
			// The `beforeError` hooks are under the signal and the deadline too.
			this.watchLimits(this.attempt.state.values);
			void this.inContext(this.#report, this, error, cleanUp);
		}
	}

	/** Completes an error, once the attempt that it stopped has let go of its connection. */
	noteWhetherSent(error: RequestError): void {
		if (!this.hasSent) {
			error.requestSent = false;
		}
	}

	/** The one way out. It releases everything, and gives the caller exactly this error: no retry and no hooks. */
	end(outcome: Outcome, error?: Error, response?: PlainResponse): void {
		if (this.#stage === 'over') {
			return;
		}

		const {attempt} = this;
		attempt.isAborted = outcome === 'abort' && this.isRunning;
		this.error = error;
		this.#stopRunning('over');
		this.#limits?.stop();
		if (outcome !== 'success') {
			attempt.stop(error instanceof TimeoutError ? 'error' : outcome, outcome === 'error' ? error : undefined);
		}

		attempt.close();
		if (error instanceof RequestError && outcome === 'abort' && error.request === attempt.request) {
			this.noteWhetherSent(error);
		}

		if (error) {
			attempt.request.destroy(error);
		}

		this.consumer.callEnded?.(error);
		this.#stopCounting();
		if (!this.#isPart) {
			this.inContext(this.emit<'callEnd'>, this, 'callEnd', outcome, error, response ?? attempt.response);
		}
	}

	async #report(error: RequestError, cleanUp: Promise<void> | undefined): Promise<void> {
		await cleanUp;
		if (this.#stage === 'reporting') {
			this.end('error', await this.attempt.state.values.instance.runHooks(() => runBeforeError(error, this.request)));
		}
	}

	#stopCounting(): void {
		const instance = this.#instance;
		if (instance) {
			const last = inProgress.pop()!;
			if (last !== this) {
				inProgress[this.#index] = last;
				last.#index = this.#index;
			}

			this.#instance = undefined;
			instance.count('calls', -1);
		}
	}

	#stopRunning(stage: 'reporting' | 'over'): void {
		this.#stage = stage;
		if (this.#waits) {
			for (const giveUp of this.#waits) {
				giveUp(callStopped);
			}
		}
	}
}
