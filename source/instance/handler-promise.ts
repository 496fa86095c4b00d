import {AsyncResource} from 'node:async_hooks';
import {Buffer} from 'node:buffer';
import {types} from 'node:util';
import {PromiseConsumer} from '../as-promise/promise-consumer.js';
import {ControlledPromise, type Controller, type Listener} from '../as-promise/request-promise.js';
import type {Call, Outcome} from '../core/call.js';
import {closeTimeoutError, signalError, timeoutError} from '../core/failure.js';
import {acceptJson} from '../core/prepare/automatic-headers.js';
import {parseBody} from '../core/receive/parse-body.js';
import type {Response} from '../core/receive/response.js';
import {createStream, type Request} from '../core/request.js';
import {CallLimits, gracePeriodMs, type Limited} from '../core/time/call-limits.js';
import {CancelError} from '../errors.js';
import {isObject} from '../formats/kinds.js';
import {runAfterCall} from '../listeners/after-call.js';
import {stateOf, type Options} from '../options/options.js';
import type {ResponseType} from '../options/types/options.js';
import {now} from '../runtime/clock.js';
import {ignore} from '../runtime/ignore.js';

/**
Stands between the caller and a handler that returned a promise of its own.

The handler may call `next` late, often or never, so listeners and a cancel are kept for the requests that it makes,
and the signal, the deadline and a close get the caller out even if the handler never settles.
*/
export class HandlerPromise implements Controller, Limited {
	readonly startedAt = now();
	/** What the handler has started through `next`. */
	readonly inner: Controller[] = [];
	isCanceled = false;
	onEnd: Controller['onEnd'];
	readonly #listeners: Array<Parameters<Controller['listen']>> = [];
	#limits: CallLimits | undefined;
	/** How the handler ended, or was given up. */
	#ending: {outcome: Outcome; error: unknown} | undefined;
	#isReported = false;
	/** Its requests, in the order in which they ended. */
	readonly #ended: Call[] = [];
	/** For the `afterCall` hooks, if it makes no request. */
	#context: AsyncResource | undefined;
	/** Each ends one way in which it counts as work of the instance. */
	#endAsOther: (() => void) | undefined;
	#endAsHook: (() => void) | undefined;
	#endAsStarting: (() => void) | undefined;
	#unwatchClose: (() => void) | undefined;
	#running = 0;
	#outcomeOfStop: Outcome | undefined;
	#wantsJson = false;
	/** Once the call has been stopped: how to stop a request that the handler makes. */
	#stopInner: ((inner: Controller) => void) | undefined;
	#reject: ((error: unknown) => void) | undefined;
	/** It began during a close, so its requests are known by their async context. */
	readonly #isFollowed: boolean;

	constructor(private readonly options: Options) {
		this.#isFollowed = stateOf(options).values.instance.isClosing;
	}

	/** The handler may not have made one. */
	get request(): Request {
		const last = this.inner.at(-1);
		return last instanceof PromiseConsumer ? last.call.request : createStream({options: this.options});
	}

	get response(): Response | undefined {
		return this.inner.findLast(inner => inner.response)?.response;
	}

	add(inner: Controller | undefined): void {
		if (!inner) {
			return;
		}

		this.inner.push(inner);
		if (this.#endAsOther ?? this.#ending) {
			this.#waitFor(inner);
		}

		for (const parameters of this.#listeners) {
			inner.listen(...parameters);
		}

		if (this.#wantsJson) {
			inner.acceptJson();
		}

		this.#stopInner?.(inner);
	}

	/** The promise for the caller: the handler's outcome and own properties, with the members of a request promise. */
	wrap(result: PromiseLike<unknown>): ControlledPromise {
		const promise = new ControlledPromise(new Promise((resolve, reject) => {
			this.#reject = reject;
			Promise.resolve(result).then(value => {
				this.end('success');
				return value;
			}, (error: unknown) => {
				this.end(this.#outcomeOfStop ?? (this.#requestBehind(error)?.attempt.isAborted ? 'abort' : 'error'), error);
				throw error as Error;
			}).then(resolve, reject);
		}), this);

		for (const key of Reflect.ownKeys(result)) {
			if (key !== 'then' && !Object.hasOwn(promise, key)) {
				Reflect.defineProperty(promise, key, Object.getOwnPropertyDescriptor(result, key)!);
			}
		}

		const {instance, hooks} = stateOf(this.options).values;
		this.#context = hooks.afterCall.length > 0 ? new AsyncResource('begot') : undefined;
		this.#endAsOther = instance.begin('other');
		this.#unwatchClose = instance.isClosed ? undefined : instance.whenClosed(this.#onClosed.bind(this));
		for (const inner of this.inner) {
			this.#waitFor(inner);
		}

		this.#countRunning(0);
		this.#limits = new CallLimits(this);
		this.#limits.update(stateOf(this.options).values);
		return promise;
	}

	cancel(): void {
		if (!this.#ending && !this.#stopInner) {
			this.isCanceled = true;
			this.#stop('abort', new CancelError(this.request), inner => {
				inner.cancel();
			});
		}
	}

	listen(method: 'on' | 'once' | 'off', event: string, listener: Listener): void {
		this.#listeners.push([method, event, listener]);
		for (const inner of this.inner) {
			inner.listen(method, event, listener);
		}
	}

	acceptJson(): void {
		this.#wantsJson = true;
		if (this.inner.length === 0 && !this.#ending) {
			acceptJson(stateOf(this.options));
		}

		for (const inner of this.inner) {
			inner.acceptJson();
		}
	}

	decode(result: unknown, type: ResponseType): unknown {
		const {parseJson, encoding} = stateOf(this.options).values;
		if (isObject(result) && Buffer.isBuffer(result.rawBody)) {
			return parseBody(result as unknown as Response, type, parseJson, encoding);
		}

		const answered = this.inner.findLast(inner => inner.response);
		if (answered) {
			return answered.decode(result, type);
		}

		// The handler made up its answer, so there are no bytes but those of its body.
		const body = isObject(result) && 'body' in result ? result.body : result;
		const rawBody = Buffer.from(typeof body === 'string' || types.isUint8Array(body) ? body : JSON.stringify(body) ?? '');
		return parseBody({rawBody, url: '', request: this.request} as Response, type, parseJson, encoding);
	}

	expire(limit: number): void {
		this.#stop('error', timeoutError('total', limit, this.request), inner => {
			inner.expire(limit);
		});
	}

	/** The requests watch the signal themselves. */
	onSignal(): void {
		this.#stop('abort', signalError(this.request), ignore);
	}

	/** The handler is done, or has been given up. */
	end(outcome: Outcome, error?: unknown): void {
		if (!this.#ending) {
			this.#ending = {outcome, error};
			this.#limits?.stop();
			this.#unwatchClose?.();
			this.#countRunning(0);
			this.#endAsOther?.();
		}
	}

	/** The timeout of `close()` has run out, which aborts the requests by itself. */
	#onClosed(): void {
		this.#stop('abort', closeTimeoutError(this.request), ignore);
	}

	/** The request whose outcome the handler passed on, or else the last that was not given up. */
	#requestBehind(error: unknown): Call | undefined {
		return this.#ended.findLast(call => call.error === error) ?? this.#ended.findLast(({attempt}) => !attempt.isAborted) ?? this.#ended.at(-1);
	}

	#waitFor(inner: Controller): void {
		this.#countRunning(1);
		inner.onEnd = call => {
			if (call) {
				this.#ended.push(call);
			}

			this.#countRunning(-1);
		};
	}

	/** While none of its requests is running, a handler counts as the call, and is like a hook: what it asks for is on the call's behalf. */
	#countRunning(change: number): void {
		const {instance} = stateOf(this.options).values;
		this.#running += change;
		const countsAsCall = this.#running === 0 && !this.#ending;
		this.#endAsHook?.();
		this.#endAsStarting?.();
		this.#endAsHook = countsAsCall && !this.#isFollowed ? instance.begin('hooks') : undefined;
		this.#endAsStarting = countsAsCall ? instance.begin('starting') : undefined;
		if (this.#running === 0 && this.#ending && !this.#isReported) {
			this.#isReported = true;
			this.#report(this.#ending.outcome, this.#ending.error as Error | undefined);
		}
	}

	/** The handler and its requests are over. The outermost handler tells the hooks, since its outcome is the caller's. */
	#report(outcome: Outcome, error: Error | undefined): void {
		const call = this.#requestBehind(error);
		const response = call && ((error ? undefined : this.response) ?? call.attempt.response);
		const report = runAfterCall.bind(undefined, {
			options: call?.options ?? this.options, outcome, error, response,
		});
		if (this.onEnd) {
			this.onEnd(call);
		} else if (call) {
			call.inContext(report);
		} else if (this.#context) {
			this.#context.runInAsyncScope(report);
		} else {
			report();
		}
	}

	#stop(outcome: Outcome, error: Error, stopInner: (inner: Controller) => void): void {
		if (this.#stopInner ?? this.#ending) {
			return;
		}

		this.#stopInner = stopInner;
		this.#outcomeOfStop = outcome;
		for (const inner of this.inner) {
			stopInner(inner);
		}

		// The handler has the last word, if it gives it in time.
		this.#limits!.endWithin(this.inner.length > 0 ? gracePeriodMs : 0, () => {
			this.end(outcome, error);
			this.#reject!(error);
		});
	}
}
