import type {Options} from '../../options/options.js';
import type {StreamCall} from '../instance.js';
import type {FetchCall} from './fetch-call.js';
import {readArguments} from './read-arguments.js';

let loading: Promise<{FetchCall: typeof FetchCall}> | undefined;

export type MakeCall = (url: unknown, options: unknown) => StreamCall;

/** An instance's `fetch`. Only the reading of the arguments cannot wait, so the rest loads on first use. */
export const fetchFor = (defaults: Options, makeCall: MakeCall): typeof fetch => async (input, init) => {
	const given = readArguments(input, init);
	loading ??= import('./fetch-call.js');
	const [{FetchCall}, body] = await Promise.all([loading, given.body]);
	return new FetchCall({...given, body}, defaults, makeCall).respond();
};
