import {assertAnyKind} from '../../formats/kinds.js';
import {createChild} from '../../instance/create.js';
import type {InstanceDefaults as BaseDefaults} from '../../instance/types.js';
import {defaultHandler} from './call.js';
import * as errors from './errors.js';
import type {
	ExtendOptions, Got, HandlerFunction, InstanceDefaults,
} from './instance-types.js';
import {mergeOptions} from './options.js';
import {
	asCore, ledgers, stateBehind, type Plain,
} from './plain.js';

const toPlain = (options: unknown): Plain => ledgers.has(options as Plain) ? options as Plain : mergeOptions(options);

function extend(base: InstanceDefaults, items: Array<Got | ExtendOptions | undefined>): Got {
	const sources: unknown[] = [base.options];
	const handlers = [...base.handlers];
	let mutableDefaults = false;
	for (const item of items) {
		const settings = typeof item === 'function' ? item.defaults : item;
		assertAnyKind(settings?.handlers, ['Array', 'undefined'], 'handlers');
		sources.push(typeof item === 'function' ? item.defaults.options : item);
		handlers.push(...settings?.handlers ?? []);
		mutableDefaults = settings?.mutableDefaults ?? false;
	}

	return build({options: mergeOptions(...sources), handlers, mutableDefaults}, base);
}

/** Builds an instance from a copy of the options, inheriting nothing else. */
export const create = (defaults: InstanceDefaults): Got => build(defaults, undefined);

function build({options: given, handlers: all, mutableDefaults}: InstanceDefaults, parent: InstanceDefaults | undefined): Got {
	const merged = toPlain(given);
	const own = all.filter(handler => handler !== defaultHandler as unknown);
	const handlers = own.length > 0 ? own : [defaultHandler as unknown as HandlerFunction];
	const instance = createChild({options: asCore(merged), handlers, mutableDefaults} as unknown as BaseDefaults, parent as BaseDefaults | undefined) as unknown as Got;
	const {defaults} = instance;

	// In got 11, a URL is inherited like any other option.
	let options = defaults.options as Plain;
	stateBehind(options).share('url', stateBehind(merged).snapshotUrl());
	if (mutableDefaults) {
		Object.defineProperty(defaults, 'options', {
			get: () => options,
			set(value: unknown) {
				options = toPlain(value);
			},
		});
	}

	return Object.assign(instance, errors, {mergeOptions, extend: (...items: Array<Got | ExtendOptions>) => extend(defaults, items)});
}
