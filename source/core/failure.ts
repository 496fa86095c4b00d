import {messageOf, TranslatedError} from '../error-text.js';
import {
	AbortError, AddressError, RequestError, TimeoutError, UnsupportedProtocolError,
} from '../errors.js';
import {isError} from '../formats/kinds.js';
import {Options, stateOf} from '../options/options.js';
import {GuardRefusal} from '../transport/guard/refusal.js';
import type {Attempt} from './attempt.js';
import type {Request} from './request.js';
import {createTimings, markStopped, type Timings} from './time/timings.js';

/** Thrown to leave a flow whose call has been stopped from outside. It never reaches the caller. */
export const callStopped = new Error('The call has ended');

/** The error as the conventions of its own request have it. */
function amended(error: RequestError): RequestError {
	if (error.options instanceof Options) {
		stateOf(error.options).values.conventions.amendError?.(error);
	}

	return error;
}

/** A new `RequestError` with the thrown value as its cause. */
export function wrapError(thrown: unknown, request: Request): RequestError {
	if (thrown instanceof GuardRefusal) {
		return amended(new AddressError(thrown, request));
	}

	const cause = thrown as NodeJS.ErrnoException;
	return amended(cause?.code === 'ERR_UNSUPPORTED_PROTOCOL' ? new UnsupportedProtocolError(cause, request) : new RequestError(messageOf(cause), cause, request));
}

/** The streams of a call's earlier attempts. The set also stands for the call, through all that continue it. */
export const earlierRequests = (): WeakSet<Request> => new WeakSet();

/** The call that each error has been the failure of. */
const owners = new WeakMap<Error, WeakSet<Request>>();

/** Makes an error the call's own, although it may describe a request that a hook made. */
export function claimError<Failure extends Error>(error: Failure, {call}: Attempt): Failure {
	owners.set(error, call.stateOf(earlierRequests));
	return error;
}

function isOwn(error: RequestError, attempt: Attempt): boolean {
	const earlier = attempt.call.stateOf(earlierRequests);
	const {request = attempt.request} = error;
	return owners.has(error) ? owners.get(error) === earlier : request === attempt.request || earlier.has(request);
}

/** The failure of an attempt. The error of another call, such as one that a hook made, is only its cause. */
export function toRequestError(thrown: unknown, attempt: Attempt): RequestError {
	return claimError(thrown instanceof RequestError && isOwn(thrown, attempt) ? amended(thrown) : wrapError(thrown, attempt.request), attempt);
}

/** A request that has no timings, since it used no connection, gets those of an instant. */
function timingsOf(request: Request): Timings {
	if (request.timings) {
		return request.timings;
	}

	const timings = createTimings(Date.now());
	markStopped(timings, 'error', timings.start);
	return timings;
}

export function timeoutError(event: string, limit: number, request: Request): TimeoutError {
	const cause = Object.assign(new Error(`Timeout awaiting '${event}' for ${limit}ms`), {name: 'TimeoutError', code: 'ETIMEDOUT', event});
	return new TimeoutError(cause, timingsOf(request), request);
}

/** For a time limit that is the transport's own. */
export function transportTimeoutError(event: string, cause: Error, request: Request): TimeoutError {
	return new TimeoutError(Object.assign(new TranslatedError(`Timeout awaiting '${event}': ${cause.message}`, 'ETIMEDOUT', cause), {event}), timingsOf(request), request);
}

export const closedError = (request: Request): RequestError => new RequestError('The instance has been closed', {code: 'ERR_CLIENT_CLOSED'}, request);

export const closeTimeoutError = (request: Request): RequestError =>
	Object.assign(new AbortError(request), {code: 'ERR_CLIENT_CLOSED', message: 'The instance was closed before the call had ended'});

/** The error for a signal that has aborted. */
export function signalError(request: Request): RequestError {
	const reason = stateOf(request.options).values.signal?.reason as Error | undefined;
	return amended(reason?.name === 'TimeoutError' ? new TimeoutError(reason, timingsOf(request), request) : new AbortError(request));
}

/** The error that the caller gets, after the `beforeError` hooks have had it. */
export async function runBeforeError(failure: RequestError, request: Request): Promise<Error> {
	let current: Error = failure;
	try {
		for (const hook of stateOf(request.options).values.hooks.beforeError) {
			const result: unknown = await hook(current as RequestError);
			if (!isError(result)) {
				throw new TypeError(`The \`beforeError\` hook must return an Error instance. Received ${result === null ? 'null' : typeof result}.`);
			}

			current = result;
		}

		return current;
	} catch (error) {
		return wrapError(error, request);
	}
}
