import {channel, type Channel} from 'node:diagnostics_channel';
import type {IncomingHttpHeaders} from 'node:http';
import type {CallListener} from '../core/events.js';
import type {Timings} from '../core/time/timings.js';
import {AbortError, type RequestError} from '../errors.js';
import {hrefWithoutCredentials, withoutCredentials} from '../formats/url-credentials.js';
import type {Headers} from '../options/types/options.js';

/** One UUID for all the hops and attempts of a call. */
export type RequestId = string;

export type DiagnosticRequestCreate = {requestId: RequestId; url: string; method: string};
export type DiagnosticRequestStart = DiagnosticRequestCreate & {headers: Headers};
export type DiagnosticResponseStart = {requestId: RequestId; url: string; statusCode: number; headers: IncomingHttpHeaders; isFromCache: boolean};
export type DiagnosticResponseEnd = {requestId: RequestId; url: string; statusCode: number; bodySize?: number; timings?: Timings};
export type DiagnosticResponseRedirect = {requestId: RequestId; fromUrl: string; toUrl: string; statusCode: number};
export type DiagnosticRequestRetry = {requestId: RequestId; retryCount: number; error: RequestError; delay: number};
export type DiagnosticRequestError = {requestId: RequestId; url: string; error: RequestError; timings?: Timings};

const channels = {
	requestCreate: channel('got:request:create'),
	requestStart: channel('got:request:start'),
	responseStart: channel('got:response:start'),
	responseEnd: channel('got:response:end'),
	redirect: channel('got:response:redirect'),
	retry: channel('got:request:retry'),
	error: channel('got:request:error'),
};

const allChannels = Object.values(channels);

/** @internal */
export const hasSubscribers = (): boolean => allChannels.some(each => each.hasSubscribers);

type Publish<Message> = (message: Message | (() => Message)) => void;

const publisher = <Message>(target: Channel): Publish<Message> => message => {
	if (target.hasSubscribers) {
		target.publish(typeof message === 'function' ? (message as () => Message)() : message);
	}
};

/** Makes an ID like those in diagnostics messages. */
export const generateRequestId = (): RequestId => crypto.randomUUID();

/** Publishes a message, or a function's result, on `got:request:create` if it has subscribers. */
export const publishRequestCreate: Publish<DiagnosticRequestCreate> = publisher(channels.requestCreate);
/** Publishes a message, or a function's result, on `got:request:start` if it has subscribers. */
export const publishRequestStart: Publish<DiagnosticRequestStart> = publisher(channels.requestStart);
/** Publishes a message, or a function's result, on `got:response:start` if it has subscribers. */
export const publishResponseStart: Publish<DiagnosticResponseStart> = publisher(channels.responseStart);
/** Publishes a message, or a function's result, on `got:response:end` if it has subscribers. */
export const publishResponseEnd: Publish<DiagnosticResponseEnd> = publisher(channels.responseEnd);
/** Publishes a message, or a function's result, on `got:response:redirect` if it has subscribers. */
export const publishRedirect: Publish<DiagnosticResponseRedirect> = publisher(channels.redirect);
/** Publishes a message, or a function's result, on `got:request:retry` if it has subscribers. */
export const publishRetry: Publish<DiagnosticRequestRetry> = publisher(channels.retry);
/** Publishes a message, or a function's result, on `got:request:error` if it has subscribers. */
export const publishError: Publish<DiagnosticRequestError> = publisher(channels.error);

const publicUrl = (url: URL | undefined): string => url ? withoutCredentials(url).href : '';

/**
Publishes the events of every call. It asks first whether anyone listens, so that no message is built in vain.

@internal
*/
export const diagnostics: CallListener = {
	attemptStart(call) {
		if (channels.requestCreate.hasSubscribers) {
			const {url, method} = call.attempt.state.values;
			publishRequestCreate({requestId: call.stateOf(generateRequestId), url: publicUrl(url), method});
		}
	},

	hopStart(call, {isCurrent, url, hop: {options: {method, headers}}}) {
		if (isCurrent && channels.requestStart.hasSubscribers) {
			const lowerCased = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), structuredClone(value)])) as Headers;
			publishRequestStart({
				requestId: call.stateOf(generateRequestId), url: url.href, method, headers: lowerCased,
			});
		}
	},

	response(call, {url, statusCode, headers, isFromCache}) {
		if (channels.responseStart.hasSubscribers) {
			publishResponseStart({
				requestId: call.stateOf(generateRequestId), url: hrefWithoutCredentials(url), statusCode, headers: structuredClone({...headers}), isFromCache,
			});
		}
	},

	responseEnd(call, {url, statusCode, timings}, bodySize) {
		if (channels.responseEnd.hasSubscribers) {
			publishResponseEnd({
				requestId: call.stateOf(generateRequestId), url: hrefWithoutCredentials(url), statusCode, bodySize, timings,
			});
		}
	},

	redirect(call, {url, statusCode}, target) {
		publishRedirect(() => ({
			requestId: call.stateOf(generateRequestId), fromUrl: hrefWithoutCredentials(url), toUrl: publicUrl(target), statusCode,
		}));
	},

	retry(call, {count, error, delay}) {
		publishRetry(() => ({
			requestId: call.stateOf(generateRequestId), retryCount: count, error, delay,
		}));
	},

	callEnd(call, outcome, error) {
		const {isComplete, state, exchange} = call.attempt;
		// A call that is left without an error still needs a last message, unless its response has had one.
		if (error ?? (outcome === 'abort' && !isComplete)) {
			publishError(() => ({
				requestId: call.stateOf(generateRequestId), url: publicUrl(state.values.url), error: error as RequestError | undefined ?? new AbortError(call.request), timings: exchange?.timings,
			}));
		}
	},
};
