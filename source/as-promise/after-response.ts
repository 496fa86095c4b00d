import type {Attempt} from '../core/attempt.js';
import {assertFreshBody, beginRetryStep} from '../core/next/before-retry.js';
import {mergeFollowUp} from '../core/next/follow-up.js';
import {isResponseOk, type Response} from '../core/receive/response.js';
import {RetryError} from '../errors.js';
import {isObject} from '../formats/kinds.js';
import type {Options} from '../options/options.js';
import type {OptionsInit} from '../options/types/options.js';

/** Runs the `afterResponse` hooks, and gives the response to go on with. A hook's request for a retry is thrown as `RetryError`. */
export async function runAfterResponse(first: Response, attempt: Attempt): Promise<Response> {
	const {options, state, request, sentBody} = attempt;
	const hooks = [...state.values.hooks.afterResponse];
	let step = beginRetryStep(options);
	let response = first;
	let retry: RetryError | undefined;

	const retryFrom = (index: number) => (updates: OptionsInit | Options = {}): never => {
		mergeFollowUp(options, updates);
		step.finish();
		assertFreshBody(state, step, sentBody);
		if (!(updates as OptionsInit).preserveHooks) {
			state.own('hooks').afterResponse = hooks.slice(0, index);
		}

		// The hook goes on, and may edit the options further. It need not return the promise.
		step = beginRetryStep(options);
		retry = new RetryError(request);
		const rejection = Promise.reject(retry);
		rejection.catch(() => undefined);
		return rejection as never;
	};

	for (const [index, hook] of hooks.entries()) {
		let result: unknown;
		try {
			result = await hook(response, retryFrom(index));
		} catch (error) {
			if (!retry || error !== retry) {
				throw error as Error;
			}
		}

		if (retry) {
			step.finish();
			throw retry;
		}

		if (!isObject(result) || typeof result.statusCode !== 'number' || !('body' in result)) {
			throw new TypeError('The `afterResponse` hook returned an invalid value');
		}

		response = result as unknown as Response;
		if (!attempt.isOpen) {
			return response;
		}
	}

	// Hooks may have edited the options for a retry that the status is about to cause.
	step.finish();
	response.request ??= request;
	response.headers ??= {};
	response.url ??= first.url;
	response.ok = isResponseOk(response);
	return response;
}
