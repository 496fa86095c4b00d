import {optionsForCall, type CallOptions} from '../options/for-call.js';
import type {Options} from '../options/options.js';

/** All that the helpers need of an instance: its defaults, and its call with ready-made options. */
export type Instance = {
	(url: undefined, options: undefined, defaults: Options): unknown;
	readonly defaults: {options: Options};
};

/** A call of a helper that reads a response through the instance's streams. */
export type StreamCall = CallOptions & {
	startedAt: number;
	send: (options: Options) => unknown;
};

export function streamCall(got: Instance, url: unknown, given: unknown): StreamCall {
	const call = optionsForCall(url, given, got.defaults.options, {isStream: true});
	// The helpers continue by themselves, and must never take an error page for the content.
	call.options.resume = false;
	call.options.throwHttpErrors = true;
	return {...call, startedAt: Date.now(), send: options => got(undefined, undefined, options)};
}
