import {messageOf} from '../../error-text.js';
import {RequestError} from '../../errors.js';
import {isObject, type Dictionary} from '../../formats/kinds.js';
import {dispatch as dispatchBase, type Launch} from '../../instance/dispatch.js';
import type {HandlerFunction} from '../../instance/types.js';
import type {CallOptions, Overrides} from '../../options/merge/for-call.js';
import {withLayer} from '../../options/merge/history.js';
import {isLayer, Options} from '../../options/options.js';
import {commit} from './commit.js';
import {mergeInto, toLayer} from './merge.js';
import {
	asCore, asPlain, copyOf, flatten, stateBehind, type Plain,
} from './plain.js';
import type {Options as LegacyOptions} from './types.js';

/** The handler of an instance that has no others. */
export const defaultHandler: HandlerFunction = (options, next) => next(options);

/** Merges a call's URL and options. Unlike an instance and a call, two objects of one call are not merged deeply. */
export function applyCall(options: Plain, input: unknown, given: unknown): void {
	const layer = isLayer(input) ? {...toLayer(input), ...toLayer(given)} : toLayer(given);
	if (!isLayer(input) && input !== undefined && input !== null) {
		if (input && layer.url) {
			throw new TypeError('The `url` option is mutually exclusive with the `input` argument');
		}

		layer.url ??= input;
	}

	mergeInto(options, layer, true);
	const state = stateBehind(options);
	state.history = withLayer(state.history, layer);
}

/** Gives what a hook threw, since the error is to carry the merged options. */
function runInitHooks(defaults: Plain, layer: LegacyOptions): {thrown: unknown} | undefined {
	try {
		for (const hook of defaults.hooks.init) {
			hook(layer);
		}

		for (const hook of Array.isArray(layer.hooks?.init) ? layer.hooks.init : []) {
			hook(layer);
		}
	} catch (error) {
		return {thrown: error};
	}

	return undefined;
}

export function optionsForCall(input: unknown, given: unknown, defaults: Options, overrides: Overrides | undefined): CallOptions {
	const options = copyOf(asPlain(defaults));
	let layer = (given ?? {}) as Dictionary;
	try {
		// Otherwise the `init` hooks get the caller's own object.
		if (isLayer(input) || overrides) {
			layer = {...isLayer(input) && toLayer(input), ...toLayer(given), ...overrides};
		}

		const failure = runInitHooks(options, layer);
		applyCall(options, isLayer(input) ? undefined : input, layer);
		if (failure) {
			throw new RequestError(messageOf(failure.thrown), failure.thrown as Error, asCore(options));
		}

		return {options: asCore(options)};
	} catch (error) {
		options.isStream ||= overrides?.isStream ?? layer.isStream === true;
		return {options: asCore(options), invalid: {cause: error}};
	}
}

/** What a handler passed on, which may be a spread of the options that it got. */
function passedOn(given: unknown, received: Plain): Plain {
	if (given instanceof Options || !isObject(given)) {
		return given as Plain;
	}

	const options = copyOf(received);
	return Object.assign(options, Object.fromEntries(Object.entries(flatten(given)).filter(([name, value]) => value !== received[name])));
}

const adapt = (handler: HandlerFunction): HandlerFunction => (options, next) => handler(options, given => {
	const passed = passedOn(given, asPlain(options));
	if (passed instanceof Options) {
		commit(passed);
	}

	return next(asCore(passed));
});

/** Bad options and a handler's mistakes are thrown by a stream, and reject a promise as they are. No handler sees bad options. */
export function dispatch({options, invalid}: CallOptions, handlers: readonly HandlerFunction[], launch?: Launch): unknown {
	try {
		if (invalid) {
			throw invalid.cause as Error;
		}

		return dispatchBase({options}, handlers.filter(handler => handler !== defaultHandler).map(handler => adapt(handler)), launch);
	} catch (error) {
		if (options.isStream) {
			throw error as Error;
		}

		return error instanceof RequestError ? dispatchBase({options, invalid: {cause: error}}, []) : dispatchBase({options}, [() => Promise.reject(error as Error)]);
	}
}
