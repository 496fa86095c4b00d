import {Call, type Consumer} from '../core/call.js';
import {attemptOf, createRequest, type Request} from '../core/request.js';
import {admit, type InstanceState} from '../options/instance-state.js';
import {optionsForCall, type CallOptions} from '../options/merge/for-call.js';
import {stateOf, type Options} from '../options/options.js';
import {nextTurn} from '../runtime/clock.js';
import {ignore} from '../runtime/ignore.js';

/** All that pagination needs of an instance: its defaults, and its call with ready-made options. */
export type Instance = {
	(url: undefined, options: undefined, defaults: Options): unknown;
	readonly defaults: {options: Options};
};

/** The call of a feature that reads responses through the instance's streams. Its first attempt only holds the options, and is never sent. */
export type StreamCall = {
	call: Call;
	/** Makes the first request, through the handlers. */
	send: (options: Options) => unknown;
};

/** Stands in until the feature has been loaded. The call can end before that, but makes no attempt. */
const notYetLoaded: Consumer = {
	isBuffered: true, createRequest, attemptSucceeded: ignore, attemptFailed: ignore, requestDestroyed: ignore,
};

/** An instance's way of starting a call. */
export type Sender = {
	readonly state: InstanceState;
	readonly dispatch: (call: CallOptions, launch: (request: Request) => unknown) => unknown;
};

/** An async handler hands its stream over some ticks after making it, which must not cost the feature its first events. */
async function launchAfterHandover(call: Call, request: Request): Promise<void> {
	// If it fails before then, the feature finds the error on it.
	attemptOf(request.on('error', ignore)).call.becomePartOf(call);
	await nextTurn();
	// Until the handler gives the stream back, the call cannot see how far it gets.
	call.hasSent ||= attemptOf(request).call !== call && !request.destroyed;
	await request.flush();
}

export function streamCall(defaults: Options, url: unknown, given: unknown, {state, dispatch}: Sender): StreamCall {
	const first = optionsForCall(url, given, defaults, {isStream: true});

	// The features continue by themselves, and must never take an error page for the content.
	first.options.resume = false;
	first.options.throwHttpErrors = true;
	admit(stateOf(first.options).values, state);

	const call = new Call(notYetLoaded, first);
	call.start();
	return {call, send: options => dispatch(optionsForCall(undefined, undefined, options), launchAfterHandover.bind(undefined, call))};
}
