import type {Dictionary} from '../../formats/kinds.js';
import {
	applyArguments, assertArguments, Options, stateOf,
} from '../options.js';
import {assignTemplate} from '../rows/url.js';
import type {OptionsInit} from '../types/options.js';
import {copyLayer} from './merge-layer.js';

/** What `got.post` or `got.stream` sets, whatever the caller's options say. */
export type Overrides = Pick<OptionsInit, 'method' | 'isStream'>;

export type CallOptions = {
	options: Options;
	/** Why the options are only partly built. `isArgument` means that an argument had the wrong type, so nothing was merged. */
	invalid?: {cause: unknown; isArgument?: boolean};
};

/** Builds the options of one call. It never throws, since a call reports bad options like any other failure. */
export function optionsForCall(input: unknown, layer: unknown, defaults: unknown, overrides?: Overrides): CallOptions {
	const conventions = defaults instanceof Options ? stateOf(defaults).values.conventions : undefined;
	if (conventions?.optionsForCall) {
		return conventions.optionsForCall(input, layer, defaults as Options, overrides);
	}

	let options: Options | undefined;
	try {
		assertArguments(input, layer, defaults);
		options = new Options(undefined, undefined, defaults as Options);
		const state = stateOf(options);
		const {values} = state;

		// Only `init` hooks need to see the overrides as part of an options object.
		const showsOverrides = overrides !== undefined && (values.hooks.init.length > 0 || (layer as OptionsInit | undefined)?.hooks?.init !== undefined);
		try {
			applyArguments(options, input as Dictionary, showsOverrides ? {...copyLayer(layer as Dictionary | undefined ?? {}), ...overrides} : layer as Dictionary);
		} finally {
			values.method = overrides?.method ?? values.method;
			values.isStream = overrides?.isStream ?? values.isStream;
		}

		if (!values.url && values.prefixUrl !== '') {
			assignTemplate(state, '');
		}

		return {options};
	} catch (error) {
		if (options) {
			return {options, invalid: {cause: error}};
		}

		return {options: standInOptions(layer, defaults, overrides), invalid: {cause: error, isArgument: true}};
	}
}

/** For a call whose arguments cannot be merged. They say only whether a stream is to report that. */
function standInOptions(layer: unknown, defaults: unknown, overrides: Overrides | undefined): Options {
	const options = new Options(undefined, undefined, defaults instanceof Options ? defaults : undefined);
	options.isStream ||= overrides?.isStream ?? (layer as OptionsInit | undefined)?.isStream === true;
	return options;
}
