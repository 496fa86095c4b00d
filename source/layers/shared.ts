import {isObject} from '../formats/kinds.js';
import {GuardRefusal} from '../transport/guard/refusal.js';
import type {HopContext, RequestHeaders} from './types.js';

/** A copy of the headers with some changed. `undefined` removes one. */
export function withHeaders(headers: RequestHeaders, changes: Partial<RequestHeaders>): RequestHeaders {
	const changed: Record<string, string | string[]> = {};
	for (const [name, value] of Object.entries({...headers, ...changes})) {
		if (value !== undefined) {
			changed[name] = value;
		}
	}

	return changed;
}

/** Thrown up the chain by a hop whose token ran out while it waited. It never reaches the caller. */
export const postponed = new Error('The request needs a new token');

/** Why a hop is released when another copy of it wins. */
export const lostTheRace = new Error('Another copy of the request was answered first');

/** For a stream that another call's stream is piped into, that other stream. */
export const pipeSources = new WeakMap<WeakKey, WeakKey>();

const callersFaults = new WeakSet();
callersFaults.add(postponed);

/**
Whether an error says that the server could not be had, rather than that the request or the caller's code is at fault.
A `TypeError` is such a fault, unless it wraps a failure as those of `fetch` do.
*/
export function isUnavailable(error: unknown): boolean {
	const {name, cause, code} = (error ?? {}) as Partial<NodeJS.ErrnoException>;
	return isObject(error) && !callersFaults.has(error) && !(error instanceof GuardRefusal) && !String(code).includes('ERR_INVALID_') && (name !== 'TypeError' || cause !== undefined);
}

/** Whether a status says that the server could not serve the request just now, although another might. */
export const isRefusal = (statusCode: number): boolean => statusCode >= 500 || statusCode === 408 || statusCode === 429;

/** Waits for the caller's code, which may never finish, unless the hop is released first. */
export function untilReleased<Result>(context: HopContext, work: PromiseLike<Result>): Promise<Result> {
	const blamed = work.then(undefined, (error: unknown) => {
		if (isObject(error)) {
			callersFaults.add(error);
		}

		throw error;
	});
	return new Promise((resolve, reject) => {
		blamed.then(resolve, reject);
		context.onRelease(reject);
	});
}

/** The longest pause that a hop sits out, unless `throttle.maxWait` says otherwise. */
export const longestPauseMs = 300_000;
