import {addLayerStats} from '../core/chain.js';
import * as errors from '../errors.js';
import {Download} from '../features/download/download-promise.js';
import {fetchFor} from '../features/fetch/fetch.js';
import {inCallersContext} from '../features/in-callers-context.js';
import {iterateMessages} from '../features/messages/iterate-messages.js';
import {paginate, paginateAll} from '../features/paginate.js';
import {streamCall} from '../features/stream-call.js';
import {assertAnyKind, assertKind, mismatch} from '../formats/kinds.js';
import type {InstanceStats} from '../layers/types.js';
import {admit, InstanceState} from '../options/instance-state.js';
import {optionsForCall, type CallOptions, type Overrides} from '../options/merge/for-call.js';
import {mergeOptions, Options, stateOf} from '../options/options.js';
import {replicaListOf} from '../options/rows/replicas.js';
import {beforeAnyCall} from '../options/state.js';
import type {OptionsInit} from '../options/types/options.js';
import {close} from './close.js';
import {dispatch, type Launch} from './dispatch.js';
import type {
	CloseOptions, ExtendOptions, Got, HandlerFunction, InstanceDefaults,
} from './types.js';

type Caller = (url?: unknown, options?: unknown, defaults?: unknown) => unknown;

const aliases = ['get', 'post', 'put', 'patch', 'head', 'delete', 'query'] as const;

/** By each instance's `defaults`, whose options a program may replace. */
const states = new WeakMap<InstanceDefaults, InstanceState>();

function checkHandlers(handlers: readonly HandlerFunction[] | undefined): HandlerFunction[] {
	assertAnyKind(handlers, ['Array', 'undefined'], 'handlers');
	for (const [index, handler] of (handlers ?? []).entries()) {
		if (typeof handler !== 'function') {
			throw new TypeError(`Expected \`handlers[${index}]\` to be a function, got \`${typeof handler}\``);
		}
	}

	return [...handlers ?? []];
}

function ownDefaults({options: given, handlers, mutableDefaults = false}: InstanceDefaults, instance: InstanceState): InstanceDefaults {
	assertKind(mutableDefaults, 'boolean', 'mutableDefaults');
	const options = new Options(undefined, undefined, given);
	stateOf(options).share('url', undefined);
	const {idempotencyKey} = Object.assign(stateOf(options).values, beforeAnyCall, {instance, calledOn: undefined});
	if (typeof idempotencyKey === 'string') {
		throw new TypeError('The `idempotencyKey` of an instance must be `true` or `false`. With one key for many requests, a server would carry out only the first.');
	}

	const defaults = {options, handlers: checkHandlers(handlers), mutableDefaults};
	if (mutableDefaults) {
		return defaults;
	}

	options.freeze();
	Object.freeze(defaults.handlers);
	return Object.freeze(defaults);
}

function extend(base: InstanceDefaults, items: Array<Got | Options | ExtendOptions | undefined>): Got {
	const options = new Options(undefined, undefined, base.options);
	const handlers = [...base.handlers];
	let {mutableDefaults} = base;

	for (const item of items) {
		const isInstance = typeof item === 'function';
		if (isInstance && !item.defaults) {
			throw new TypeError(mismatch('Object', item));
		}

		const settings = isInstance ? item.defaults : item;
		const added = settings instanceof Options ? undefined : settings;
		options.merge(isInstance ? item.defaults.options : item);
		handlers.push(...checkHandlers(added?.handlers));
		mutableDefaults = added?.mutableDefaults ?? mutableDefaults;
	}

	return createChild({options, handlers, mutableDefaults}, base);
}

function statsOf(instance: InstanceState, options: Options): InstanceStats {
	const {values} = stateOf(options);
	const replicas = replicaListOf(values)?.origins.map(origin => ({
		origin, state: 'up' as const, inFlight: 0, latency: undefined,
	}));
	const stats = {calls: instance.calls + instance.starting, queued: 0, replicas: replicas ?? []};
	addLayerStats(values, stats);
	return stats;
}

/** Builds an instance from a copy of the options, inheriting nothing else. */
export const create = (given: InstanceDefaults): Got => createChild(given, undefined);

/**
Like `create`, for an instance that closes with its parent.

@internal
*/
export function createChild(given: InstanceDefaults, parent: InstanceDefaults | undefined): Got {
	const instance = new InstanceState(parent && states.get(parent));
	const defaults = ownDefaults(given, instance);
	states.set(defaults, instance);

	const send = (call: CallOptions, launch?: Launch): unknown => {
		const {values} = stateOf(call.options);
		admit(values, instance);
		return (values.conventions.dispatch ?? dispatch)(call, defaults.handlers, launch);
	};

	const caller = (overrides?: Overrides): Caller => (url, options, callDefaults) =>
		send(optionsForCall(url, options, callDefaults === undefined ? defaults.options : callDefaults, overrides));

	// Only the instance itself takes defaults as a third argument.
	const shortcut = (overrides: Overrides): Caller => {
		const call = caller(overrides);
		return (url, options) => call(url, options);
	};

	const shortcuts = (isStream?: true) => Object.fromEntries(aliases.map(alias => [alias, shortcut({method: alias.toUpperCase(), ...(isStream && {isStream})})]));

	const got = caller() as Got;
	const each = (url?: string | URL | OptionsInit, options?: OptionsInit) => inCallersContext(paginate(got, instance, url, options));
	const sender = {state: instance, dispatch: send};
	const helperCall = (url: unknown, options: unknown) => streamCall(defaults.options, url, options, sender);

	Object.defineProperty(got, 'defaults', {value: defaults, enumerable: true});
	return Object.assign(got, errors, shortcuts(), {
		mergeOptions,
		stats: () => statsOf(instance, defaults.options),
		close: (options?: CloseOptions) => close(instance, options),
		[Symbol.asyncDispose]: () => close(instance, undefined),
		extend: (...items: Array<Got | Options | ExtendOptions>) => extend(defaults, items),
		stream: Object.assign(shortcut({isStream: true}), shortcuts(true)),
		paginate: Object.assign(each, {each, all: (url?: string | URL | OptionsInit, options?: OptionsInit) => paginateAll(paginate(got, instance, url, options))}),
		download: (url: unknown, path: unknown, options?: unknown) => new Download(helperCall(url, options), path).promise,
		fetch: fetchFor(defaults, sender),
		events: (url?: unknown, options?: unknown) => iterateMessages('events', () => helperCall(url, options)),
		jsonLines: (url?: unknown, options?: unknown) => iterateMessages('jsonLines', () => helperCall(url, options)),
	});
}
