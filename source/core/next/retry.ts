import type {RequestError} from '../../errors.js';
import {stateOf, type Options} from '../../options/options.js';
import type {RetryOptions} from '../../options/types/retry.js';
import type {Call} from '../call.js';
import {layersFor} from '../chain.js';
import {wrapError} from '../failure.js';
import {isOneShot} from '../prepare/body-source.js';
import {isKeyed} from '../prepare/idempotency-key.js';
import {runBeforeRetry} from './before-retry.js';
import {isHookRetry, retryDelay} from './retry-delay.js';

/** A retry that has been waited for. */
export type Retry = {count: number; error: RequestError; delay: number};

/** Where a call of many requests departs from the usual rules. */
export type RetryPlan = {
	/** The options of the next request. */
	options?: Options;
	/** The failures in a row, which is what `retry.limit` is held against. */
	failures?: number;
	rules?: Partial<RetryOptions>;
	/** Has the last word on the wait for a retry that the rules allow. */
	adjustDelay?(delay: number): number;
};

/** A request that ran out of time while it was connecting could not move to another replica, but may whatever its method. */
const isUnsentAndWhole = (error: RequestError, body: unknown): boolean => !error.requestSent && !isOneShot(body);

/**
The one retry step: asks the rules, waits, and runs the `beforeRetry` hooks. Gives `undefined` if the failure is final.

It throws what the caller's functions throw, wrapped whatever its class, and also when the call ends meanwhile.
*/
export async function prepareRetry(call: Call, error: RequestError, plan: RetryPlan = {}): Promise<Retry | undefined> {
	const {attempt, request} = call;
	const count = request.retryCount + 1;
	const {options = attempt.options, failures = count} = plan;
	const state = stateOf(options);
	if (attempt.invalid ?? !state.values.url) {
		return undefined;
	}

	try {
		const {values} = state;
		const layers = await layersFor(values);
		call.throwIfStopped();
		// A retry that a hook asks for is no fault of the server's.
		const advice = isHookRetry(error) ? undefined : layers.map(layer => layer.adviseRetry?.(values, call)).find(Boolean);
		const isReplicaAtHand = advice?.retryAfter === 0;
		const rules = isKeyed(values) || (isReplicaAtHand && isUnsentAndWhole(error, attempt.sentBody)) ? {methods: [...values.retry.methods, values.method], ...plan.rules} : plan.rules;
		const proposed = await call.race(values.instance.runHooks(() => retryDelay(error, failures, rules ? {...values.retry, ...rules} : state.own('retry'), values, advice)));
		const delay = plan.adjustDelay?.(proposed) ?? proposed;
		if (proposed === 0 || !call.hasTimeFor(delay, values)) {
			return undefined;
		}

		if (layers.some(layer => layer.allowsRetry?.(values, call) === false) && !isHookRetry(error)) {
			return undefined;
		}

		// A response that is to be retried holds no connection during the wait.
		attempt.stop();
		// The rules have no way to say 0, which to them means no retry.
		if (!isReplicaAtHand || delay > 1) {
			await call.sleep(delay);
		}

		await call.race(values.instance.runHooks(() => runBeforeRetry(options, error, count, attempt.sentBody, () => !call.isRunning)).finally(() => {
			// A hook that outlasted the call may have put in a body.
			if (!call.isRunning) {
				attempt.closeSources();
			}
		}));
		call.throwIfStopped();
		return {count, error, delay};
	} catch (error) {
		throw wrapError(error, request);
	}
}
