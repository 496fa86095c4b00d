import type {RequestError} from '../../errors.js';
import {isNodeStream} from '../../formats/kinds.js';
import {stateOf, type Options} from '../../options/options.js';
import type {OptionState} from '../../options/state.js';
import {isOneShot} from '../prepare/body-source.js';
import {RetryStep, type UserStep} from './origin.js';

/** From here on, edits to the options are for the next attempt. */
export function beginRetryStep(options: Options): UserStep {
	const state = stateOf(options);
	state.hasBeenSent = true;
	state.payloadIsInherited = true;
	return new RetryStep(state);
}

/** Throws if a retry was given a stream that has nothing left to read. */
export function assertFreshBody({values: {body}}: OptionState, step: UserStep, sentBody: unknown): void {
	if (step.assigned.includes('body') && isNodeStream(body) && (body === sentBody || !body.readable)) {
		throw new TypeError('The reassigned stream body must be readable. Ensure you provide a fresh, readable stream in the beforeRetry hook.');
	}
}

export async function runBeforeRetry(options: Options, error: RequestError, retryCount: number, sentBody: unknown, isOver: () => boolean): Promise<void> { // eslint-disable-line max-params
	const state = stateOf(options);
	const step = beginRetryStep(options);
	// The error may be about a response that an `afterResponse` hook took from another call.
	Object.assign(error, {options});
	for (const hook of state.values.hooks.beforeRetry) {
		await hook(error, retryCount);
		if (isOver()) {
			return;
		}
	}

	step.finish();
	assertFreshBody(state, step, sentBody);
}

/** Whether the next attempt would send what is left of a used-up body. */
export const isBodyConsumed = (options: Options, sentBody: unknown): boolean => stateOf(options).values.body === sentBody && isOneShot(sentBody);

/** In that case, gives the failure to raise in the attempt's place. */
export function consumedBodyError(options: Options, error: RequestError, sentBody: unknown): RequestError | undefined {
	if (!isBodyConsumed(options, sentBody)) {
		return undefined;
	}

	const message = 'Cannot retry with consumed body stream';
	error.stack = error.stack.replace(error.message, () => message);
	error.message = message;
	return error;
}
