import {PromiseConsumer} from '../as-promise/promise-consumer.js';
import {ControlledPromise} from '../as-promise/request-promise.js';
import type {Call, Outcome} from '../core/call.js';
import {keepKeyOfFailure} from '../core/prepare/idempotency-key.js';
import {allowsBody, serializeText} from '../core/prepare/serialize.js';
import {createStream, type Request} from '../core/request.js';
import {ResumingRequest} from '../features/resume/resuming-request.js';
import {isThenable, isFormData} from '../formats/kinds.js';
import type {CallOptions} from '../options/merge/for-call.js';
import {Options, stateOf} from '../options/options.js';
import {settleHome} from '../options/rows/url.js';
import type {OptionState} from '../options/state.js';
import {HandlerPromise} from './handler-promise.js';
import type {GotReturn, HandlerFunction} from './types.js';

function copyForm(form: FormData): FormData {
	// There is no telling what the constructor of a subclass takes or adds.
	if (!Object.hasOwn(Object.getPrototypeOf(form) as FormData, 'append')) {
		return form;
	}

	const copy = new (form.constructor as typeof FormData)();
	for (const [name, value] of form) {
		copy.append(name, value);
	}

	return copy;
}

/** Takes the payload as it is now. A request starts in a later tick, by which a loop may have changed the object for its next call. */
function takePayload(state: OptionState): void {
	const {values} = state;
	try {
		if (isFormData(values.body)) {
			values.body = copyForm(values.body);
		} else if (allowsBody(values)) {
			serializeText(state);
		}
	} catch {
		// The request meets the same failure, and reports it as it does any other.
	}
}

/** Sets a new stream going. */
export type Launch = (request: Request) => unknown;

const launchAtOnce: Launch = request => request.flush();

function start(call: CallOptions, launch: Launch): unknown {
	const state = stateOf(call.options);
	const {isStream, resume, method} = state.values;
	if (!call.invalid) {
		takePayload(state);
	}

	if (!isStream) {
		return new PromiseConsumer(call).promise;
	}

	const request = resume && method === 'GET' && !call.invalid
		? new ResumingRequest(call.options)
		: createStream(call);
	launch(request);
	return request;
}

/** One call's way through the handlers, which may start any number of requests. */
class HandlerChain {
	#hasStarted = false;
	#latest: Call | undefined;

	constructor(private readonly handlers: readonly HandlerFunction[], private readonly launch: Launch) {}

	run(call: CallOptions, index: number, outer?: HandlerPromise): unknown {
		const handler = this.handlers[index];
		if (!handler) {
			return this.#start(call);
		}

		const {options, invalid} = call;
		const {values} = stateOf(options);
		const {instance} = values;
		const handled = new HandlerPromise(options);
		let inner: unknown;
		let wasSent = false;

		const next = (given: unknown): GotReturn => {
			if (!(given instanceof Options) && !invalid?.isArgument) {
				throw new TypeError('The `next()` function of a handler must be called with the `options` object it received');
			}

			// A request changes the options that it runs on, so a second one needs its own.
			const chosen = given instanceof Options ? given : options;
			const own = wasSent || stateOf(chosen).isFrozen ? new Options(undefined, undefined, chosen) : chosen;
			stateOf(own).values.instance = instance;
			wasSent = true;
			inner = this.run({options: own, invalid}, index + 1, handled);
			handled.add(ControlledPromise.controllerOf(inner));
			return inner as GotReturn;
		};

		// The handler gives no promise, so it leaves the ending to the one around it, or to its requests. A download or a feed has a call of its own.
		const endAtOnce = (outcome: Outcome, error?: unknown): void => {
			if (outer) {
				for (const controller of handled.inner) {
					outer.add(controller);
				}
			} else if (this.launch === launchAtOnce && !this.#hasStarted && handled.inner.length === 0) {
				handled.end(outcome, error);
			}
		};

		const runHandler = (): unknown => handler(invalid?.isArgument ? undefined as never : options, next);
		let result: unknown;
		try {
			result = values.isStream ? instance.runHooks(runHandler) : instance.runOnBehalf(runHandler);
		} catch (error) {
			endAtOnce('error', error);
			throw error as Error;
		}

		if (values.isStream || (handled.inner.length === 1 && result === inner && result instanceof ControlledPromise)) {
			return result;
		}

		if (!isThenable(result)) {
			endAtOnce('success');
			return result;
		}

		return handled.wrap(result);
	}

	#start(given: CallOptions): unknown {
		const result = start(given, this.launch);
		const consumer = ControlledPromise.controllerOf(result);
		this.#hasStarted = true;
		if (consumer instanceof PromiseConsumer) {
			// To the caller it is one call, so what a handler asks for after a failure is a retry.
			if (this.#latest) {
				consumer.call.hasSent = this.#latest.hasSent;
				keepKeyOfFailure(consumer.call, this.#latest);
			}

			this.#latest = consumer.call;
		}

		return result;
	}
}

/** Runs a call through the handlers, first one outermost, and then starts the request. */
export function dispatch(call: CallOptions, handlers: readonly HandlerFunction[], launch = launchAtOnce): unknown {
	if (handlers.length === 0) {
		return start(call, launch);
	}

	// A handler may choose the prefix, but a URL that it changes is not the one that the caller passed.
	const state = stateOf(call.options);
	if (state.values.prefixUrl === '') {
		settleHome(state);
	}

	return new HandlerChain(handlers, launch).run(call, 0);
}
