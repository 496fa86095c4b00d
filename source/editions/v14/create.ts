import {create as createBase, createChild} from '../../instance/create.js';
import type {Got, InstanceDefaults} from '../../instance/types.js';
import {mergeAs, type Options as BaseOptions} from '../../options/options.js';
import type {OptionsInit} from '../../options/types/options.js';
import {Options} from './options.js';

/** Merges option objects and `Options`, left to right, into a new `Options`. */
export function mergeOptions(...items: Array<OptionsInit | BaseOptions>): BaseOptions {
	return mergeAs(Options, items);
}

function inEdition(instance: Got): Got {
	const {defaults, extend} = instance;
	// Children do not inherit `mutableDefaults`.
	const parent = (): Pick<Got, 'extend'> => defaults.mutableDefaults ? createChild({...defaults, mutableDefaults: false}, defaults) : {extend};
	return Object.assign(instance, {mergeOptions, extend: (...items: Parameters<Got['extend']>) => inEdition(parent().extend(...items))});
}

/** Builds an instance from a copy of the options, inheriting nothing else. */
export const create = (defaults: InstanceDefaults): Got => inEdition(createBase({...defaults, options: new Options(undefined, undefined, defaults.options)}));
