import {isDeepStrictEqual} from 'node:util';
import {kindOf, synchronous} from '../../formats/kinds.js';
import {parseQuotas} from '../../formats/parse-rate-limit.js';
import {originOf} from '../../formats/unix-socket.js';
import type {Options} from '../../options/options.js';
import {logicalOriginOf} from '../../options/rows/replicas.js';
import {oncePerObject} from '../../runtime/maps.js';
import {Budget} from '../budget.js';
import {postponed} from '../shared.js';
import type {HopContext, HopResponse, Layer} from '../types.js';
import {slotOfStream} from './deadlock.js';
import {Queues} from './queue.js';
import {Slot} from './slot.js';
import type {ThrottleOptions} from './types.js';

/** The counts that belong to one `throttle` object. */
const countsOf = oncePerObject((limits: ThrottleOptions) => ({queues: new Queues(limits), budget: new Budget()}));

function keyOf(limits: ThrottleOptions, options: Options, url: URL): string {
	const key: unknown = limits.key ? synchronous(limits.key(options), 'throttle.key') : originOf(url);
	if (typeof key !== 'string') {
		throw new TypeError(`The \`throttle.key\` function must return a string, got ${kindOf(key)}`);
	}

	return key;
}

const callerOf = ({settings: {url, headers, context}}: HopContext): unknown => [url!.href, headers.values, context];

/** The caller's function is not asked again for an equal request. If it fails, it is left to fail in that hop's own turn. */
function sharesKey(context: HopContext, key: string, other: HopContext): boolean {
	try {
		return isDeepStrictEqual(callerOf(context), callerOf(other)) || keyOf(other.settings.throttle as ThrottleOptions, other.options, other.settings.url!) === key;
	} catch {
		return false;
	}
}

const leadsToAnotherHop = ({challenge, message: {statusCode = 0, headers}}: HopResponse, {settings}: HopContext): boolean =>
	challenge !== undefined || (statusCode >= 300 && headers.location !== undefined && settings.followRedirect !== false);

/** The key of the first hop of a call's current attempt, and that of the budget of its latest. */
const keysOfCall = (): {first?: string; budget?: string} => ({});

/** Holds each hop back until its queue has a slot for it. */
export const layer: Layer = {
	async send(request, context, next) {
		const limits = context.settings.throttle as ThrottleOptions;
		const {queues, budget} = countsOf(limits);
		const key = keyOf(limits, context.options, request.target);
		// A list of replicas has one budget.
		const budgetKey = limits.key ? key : originOf(request.url);
		const keys = context.role === 'original' ? context.stateOf(keysOfCall) : {};
		const slot = new Slot(queues, key, context, request.follows ?? request.isRejoining ? keys.first : undefined);
		slot.hasStoreApproval = request.isRejoining ?? false;
		slot.hasStreamedBody = request.hasStreamedBody;
		slot.waitSignal = request.waitSignal;
		slot.holdsUp = limits.key && sharesKey.bind(undefined, context, key);
		keys.first = slot.continuesFrom ?? key;
		keys.budget = budgetKey;
		if (context.settings.isStream && context.role === 'original') {
			slotOfStream.set(context.request, slot);
		}

		try {
			const response = await slot.run(queuedMs => next({...request, queuedMs}, context));
			slot.leadsToAnotherHop = leadsToAnotherHop(response, context);
			const quotas = parseQuotas(response.message.statusCode!, response.message.headers, Date.now());
			// Under a key of the caller's, replicas share a queue, and one's pause must not hold up the others.
			slot.queue.applyQuotas(slot, limits.key && request.mayMove ? quotas.filter(({remaining}) => remaining > 0) : quotas);
			if (response.challenge) {
				// A token may have to be fetched for the answer, and through this very queue.
				slot.release();
			} else {
				slot.releaseAfter(response.message);
			}

			if (response.message.statusCode! < 400 && !slot.leadsToAnotherHop && context.role !== 'background') {
				budget.earn(budgetKey);
			}

			return response;
		} catch (error) {
			if (error === postponed) {
				slot.queue.uncount(slot);
			}

			slot.release();
			throw error as Error;
		}
	},

	allowsRetry(settings, call) {
		const limits = settings.throttle as ThrottleOptions;
		const keyOfFailure = (): string => call.stateOf(keysOfCall).budget ?? (limits.key ? keyOf(limits, call.options, settings.url!) : logicalOriginOf(settings.url!, settings));
		return limits.retryBudget === undefined || countsOf(limits).budget.spend(keyOfFailure(), limits.retryBudget);
	},

	addStats({throttle}, stats) {
		stats.queued = countsOf(throttle as ThrottleOptions).queues.waiting;
	},
};
