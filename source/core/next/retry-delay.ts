import {
	AddressError, ProxyError, RequestError, ResponseSizeError, RetryError, ThrottleError, TimeoutError,
} from '../../errors.js';
import {synchronous} from '../../formats/kinds.js';
import {parseRetryAfter, serverTimeOf} from '../../formats/parse-retry-after.js';
import type {RetryAdvice} from '../../layers/types.js';
import {Options, stateOf} from '../../options/options.js';
import type {Values} from '../../options/state.js';
import type {RetryObject, RetryOptions} from '../../options/types/retry.js';
import {longestDelay} from '../../runtime/clock.js';
import {retryHintOf} from '../../transport/failures.js';
import {retryableCodeOf} from './retryable-code.js';

/** An `afterResponse` hook asked for the retry. */
export const isHookRetry = (error: RequestError): boolean => error instanceof RetryError || error.name === 'RetryError';

/** The caller's own limits stopped the request. */
const isOwnLimit = (error: RequestError): boolean => error instanceof ResponseSizeError || error instanceof AddressError || error instanceof ThrottleError
	|| error.code === 'ERR_CLIENT_CLOSED';

/** A proxy's refusal of a tunnel counts as a response. */
const statusOf = (error: RequestError): number | undefined => error instanceof ProxyError ? error.statusCode : error.response?.statusCode;

/** The server has answered, and then a hook's own request failed. The code of that failure says nothing about this request. */
const failedAfterAnswer = ({response, cause}: RequestError): boolean => response !== undefined && cause instanceof RequestError;

function isListed({methods, errorCodes, statusCodes, unsent}: RetryOptions, error: RequestError, method: string): boolean {
	const hasListedCode = !failedAfterAnswer(error) && (errorCodes.includes(error.code) || errorCodes.includes(retryableCodeOf(error)!));
	return (methods.includes(method) || (unsent === true && !error.requestSent)) && (hasListedCode || statusCodes.includes(statusOf(error)!));
}

function backoff({delay, jitter, backoffLimit, noise}: RetryOptions, attemptCount: number): number {
	let wait = delay ? synchronous(delay(attemptCount), 'retry.delay') : 1000 * (2 ** (attemptCount - 1));
	if (typeof jitter === 'function') {
		wait = synchronous(jitter(wait), 'retry.jitter');
	} else if (jitter) {
		wait *= Math.random();
	}

	if (typeof wait !== 'number' || Number.isNaN(wait)) {
		throw new TypeError(`\`retry.delay\` and \`retry.jitter\` must return a number of milliseconds, got ${String(wait)}`);
	}

	return Math.max(Math.min(wait, backoffLimit) + (delay ? 0 : Math.random() * noise), 1);
}

function propose({attemptCount, retryOptions, error, retryAfter, computedValue: cap}: RetryObject, isForced: boolean, method = error.options?.method): number {
	if (isHookRetry(error)) {
		return 1;
	}

	if (attemptCount > retryOptions.limit || !(isForced || isListed(retryOptions, error, method))) {
		return 0;
	}

	if (retryAfter !== undefined) {
		return retryAfter > cap ? 0 : Math.max(retryAfter, 1);
	}

	return statusOf(error) === 413 && !isForced ? 0 : backoff(retryOptions, attemptCount);
}

/** The delay that the retry rules propose, or 0 for no retry. `computedValue` is the longest `retryAfter` to accept. */
export const calculateRetryDelay = (retryObject: RetryObject): number => propose(retryObject, false);

function retryAfterOf(error: RequestError, {afterStatusCodes}: RetryOptions): number | undefined {
	const {response, options} = error;
	const status = statusOf(error);
	const parse = (options instanceof Options ? stateOf(options).values.conventions.parseRetryAfter : undefined) ?? parseRetryAfter;
	const headers = (error instanceof ProxyError ? retryHintOf(error) : response)?.headers ?? {};
	return status !== undefined && (afterStatusCodes?.includes(status) ?? true) ? parse(headers['retry-after'], serverTimeOf(headers, Date.now())) : undefined;
}

/** How long to wait before trying again, with the caller's functions consulted. 0 means that the failure is final. */
export async function retryDelay(error: RequestError, attemptCount: number, retry: RetryOptions, {timeout, method}: Values, advice: RetryAdvice | undefined): Promise<number> { // eslint-disable-line max-params
	if (isOwnLimit(error) || (error instanceof TimeoutError && retry.retryOnTimeout === false)) {
		return 0;
	}

	const isAsked = retry.shouldRetry !== undefined && !isHookRetry(error) && attemptCount <= retry.limit;
	const verdict = isAsked ? await retry.shouldRetry!({error, retryCount: attemptCount}) : undefined;
	if (verdict === false) {
		return 0;
	}

	// A 413 is retried only if the server asks for that.
	const asked = retryAfterOf(error, retry);
	const retryObject = {
		attemptCount,
		retryOptions: retry,
		error,
		retryAfter: advice && (asked !== undefined || statusOf(error) !== 413) ? advice.retryAfter : asked,
		computedValue: retry.maxRetryAfter ?? timeout.request ?? Number.POSITIVE_INFINITY,
	};
	const computedValue = propose(retryObject, verdict === true, method);
	if (computedValue === 0 && retry.enforceRetryRules !== false) {
		return 0;
	}

	const delay = await retry.calculateDelay({...retryObject, computedValue});
	return delay && delay <= longestDelay ? Math.max(delay, 1) : 0;
}
