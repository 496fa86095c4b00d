import {PromiseConsumer} from '../as-promise/promise-consumer.js';
import {ControlledPromise} from '../as-promise/request-promise.js';
import type {Outcome} from '../core/call.js';
import {allowsBody, serializeText} from '../core/prepare/serialize.js';
import {createStream, Request} from '../core/request.js';
import {ResumingRequest} from '../features/resume/resuming-request.js';
import {isThenable, isFormData} from '../options/kinds.js';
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

/** Runs a call through the handlers, first one outermost, and then starts the request. */
export function dispatch(call: CallOptions, handlers: readonly HandlerFunction[], launch = launchAtOnce, index = 0): unknown {
	const handler = handlers[index];
	if (!handler) {
		return start(call, launch);
	}

	const {options, invalid} = call;
	// A handler may choose the prefix, but a URL that it changes is not the one that the caller passed.
	if (index === 0 && stateOf(options).values.prefixUrl === '') {
		settleHome(stateOf(options));
	}

	const handled = new HandlerPromise(options);
	let wasSent = false;
	let inner: unknown;
	const {instance} = stateOf(options).values;

	const next = (given: unknown): GotReturn => {
		if (!(given instanceof Options) && !invalid?.isArgument) {
			throw new TypeError('The `next()` function of a handler must be called with the `options` object it received');
		}

		// A request changes the options that it runs on, so a second one needs its own.
		const chosen = given instanceof Options ? given : options;
		const own = wasSent || stateOf(chosen).isFrozen ? new Options(undefined, undefined, chosen) : chosen;
		stateOf(own).values.instance = instance;
		wasSent = true;
		inner = dispatch({options: own, invalid}, handlers, launch, index + 1);
		handled.add(inner);
		return inner as GotReturn;
	};

	// An answer that comes at once passes through every handler, and a download or a feed has a call of its own to report it.
	const endWithoutRequest = (outcome: Outcome, error?: unknown): void => {
		if (index === 0 && launch === launchAtOnce && !(inner instanceof Request || inner instanceof ControlledPromise)) {
			handled.end(outcome, error);
		}
	};

	const run = (): unknown => handler(invalid?.isArgument ? undefined as never : options, next);
	let result: unknown;
	try {
		result = stateOf(options).values.isStream ? instance.runHooks(run) : instance.runOnBehalf(run);
	} catch (error) {
		endWithoutRequest('error', error);
		throw error as Error;
	}

	if (stateOf(options).values.isStream || (result === inner && result instanceof ControlledPromise)) {
		return result;
	}

	if (!isThenable(result)) {
		endWithoutRequest('success');
		return result;
	}

	return handled.wrap(result);
}
