import type {Options} from '../options/options.js';

/** All that the helpers need of an instance: its defaults, and its call with ready-made options. */
export type Instance = {
	(url: undefined, options: undefined, defaults: Options): unknown;
	readonly defaults: {options: Options};
};
