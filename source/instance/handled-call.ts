import {Buffer} from 'node:buffer';
import {PromiseCall} from '../as-promise/promise-call.js';
import {ControlledPromise, type Controller, type Listener} from '../as-promise/request-promise.js';
import {acceptJson} from '../core/prepare/automatic-headers.js';
import {Call} from '../core/call.js';
import {signalError, timeoutError} from '../core/failure.js';
import {parseBody} from '../core/receive/parse-body.js';
import {createRequest, type Request} from '../core/request.js';
import type {Response} from '../core/receive/response.js';
import {gracePeriod, needsWatchdog, Watchdog} from '../core/time/watchdog.js';
import {CancelError} from '../errors.js';
import {isObject} from '../options/kinds.js';
import {stateOf, type Options} from '../options/options.js';
import type {ResponseType} from '../options/types.js';

type Stop = {reach(inner: Controller): void; error(request: Request): Error};

/**
Stands between the caller and a handler that returned a promise of its own.

The handler may call `next` late, often or never, so listeners and a cancel are kept for the requests that it makes,
and the signal and deadline get the caller out even if the handler never settles.
*/
export class HandledCall implements Controller {
	isCanceled = false;
	readonly #startedAt = Date.now();
	readonly #inner: Controller[] = [];
	readonly #listeners: Array<Parameters<Controller['listen']>> = [];
	#wantsJson = false;
	#isSettled = false;
	#stop: Stop | undefined;
	#watchdog: Watchdog | undefined;
	#timer: NodeJS.Timeout | undefined;
	#reject: ((error: unknown) => void) | undefined;

	constructor(private readonly options: Options) {}

	/** Takes note of what the handler got from `next`. */
	add(result: unknown): void {
		const inner = ControlledPromise.controllerOf(result);
		if (!inner) {
			return;
		}

		this.#inner.push(inner);
		for (const parameters of this.#listeners) {
			inner.listen(...parameters);
		}

		if (this.#wantsJson) {
			inner.acceptJson();
		}

		this.#stop?.reach(inner);
	}

	/** The promise for the caller: the handler's outcome and own properties, with the members of a request promise. */
	wrap(result: PromiseLike<unknown>): ControlledPromise {
		const promise = new ControlledPromise(new Promise((resolve, reject) => {
			this.#reject = reject;
			Promise.resolve(result).then(value => {
				this.#release();
				return value;
			}, (error: unknown) => {
				this.#release();
				throw error as Error;
			}).then(resolve, reject);
		}), this);

		for (const key of Reflect.ownKeys(result)) {
			if (key !== 'then' && !Object.hasOwn(promise, key)) {
				Reflect.defineProperty(promise, key, Object.getOwnPropertyDescriptor(result, key)!);
			}
		}

		this.#watch();
		return promise;
	}

	cancel(): void {
		if (!this.#isSettled && !this.#stop) {
			this.isCanceled = true;
			this.#halt({
				reach(inner) {
					inner.cancel();
				},
				error: request => new CancelError(request),
			});
		}
	}

	listen(method: 'on' | 'once' | 'off', event: string, listener: Listener): void {
		this.#listeners.push([method, event, listener]);
		for (const inner of this.#inner) {
			inner.listen(method, event, listener);
		}
	}

	acceptJson(): void {
		this.#wantsJson = true;
		if (this.#inner.length === 0 && !this.#isSettled) {
			acceptJson(stateOf(this.options));
		}

		for (const inner of this.#inner) {
			inner.acceptJson();
		}
	}

	decode(result: unknown, type: ResponseType): unknown {
		const {parseJson, encoding} = stateOf(this.options).values;
		if (isObject(result) && Buffer.isBuffer(result.rawBody)) {
			return parseBody(result as unknown as Response, type, parseJson, encoding);
		}

		const answered = this.#inner.findLast(inner => inner.hasResponse);
		if (answered) {
			return answered.decode(result, type);
		}

		// The handler made up its answer, so there are no bytes but those of its body.
		const body = isObject(result) && 'body' in result ? result.body : result;
		const rawBody = Buffer.from(typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body) ?? '');
		return parseBody({rawBody, url: '', request: this.#idleRequest()} as Response, type, parseJson, encoding);
	}

	get hasResponse(): boolean {
		return this.#inner.some(inner => inner.hasResponse);
	}

	expire(limit: number): void {
		this.#halt({
			reach(inner) {
				inner.expire(limit);
			},
			error: request => timeoutError('total', limit, request),
		});
	}

	#watch(): void {
		const {values} = stateOf(this.options);
		if (needsWatchdog(values)) {
			this.#watchdog = new Watchdog(this.#startedAt, () => {
				// The requests watch the signal themselves.
				this.#halt({reach: () => undefined, error: signalError});
			}, limit => {
				this.expire(limit);
			});
			this.#watchdog.update(values);
		}
	}

	#halt(stop: Stop): void {
		if (this.#stop ?? this.#isSettled) {
			return;
		}

		this.#stop = stop;
		for (const inner of this.#inner) {
			stop.reach(inner);
		}

		this.#timer = setTimeout(() => {
			this.#release();
			this.#reject!(stop.error(this.#idleRequest()));
		}, this.#inner.length > 0 ? gracePeriod : 0);
	}

	#release(): void {
		this.#isSettled = true;
		this.#watchdog?.stop();
		clearTimeout(this.#timer);
	}

	/** Errors name a request, and the handler may not have made one. */
	#idleRequest(): Request {
		const last = this.#inner.at(-1);
		return last instanceof PromiseCall ? last.supervisor.attempt.request : createRequest({options: this.options, call: new Call()});
	}
}
