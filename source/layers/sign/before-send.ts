import {isPlainObject, type Dictionary} from '../../formats/kinds.js';
import {Options, stateOf} from '../../options/options.js';
import {runOnBehalf} from '../../runtime/on-behalf.js';
import {untilReleased} from '../shared.js';
import type {
	HopContext, HopRequest, Layer, RequestHeaders,
} from '../types.js';

/** A copy of the options that shows the hop as it will be sent. Its `context` is the call's own. */
function optionsToShow({target, headers}: HopRequest, context: HopContext): Options {
	const options = new Options(undefined, undefined, context.options);
	const state = stateOf(options);
	state.share('url', target);
	state.own('headers').replace(headers);
	state.own('context');
	state.values.context = context.options.context;
	return options;
}

/** Reading a group makes a copy of it and of its lists, so those are compared by content. Whatever lies deeper is shared. */
function isSame(one: unknown, other: unknown, depth: number): boolean {
	if (Object.is(one, other) || (one instanceof URL && one.href === String(other))) {
		return true;
	}

	const isCopy = depth > 0 && ((isPlainObject(one) && isPlainObject(other)) || (Array.isArray(one) && Array.isArray(other)));
	return isCopy && Object.keys({...one, ...other as Dictionary}).every(key => isSame((one as Dictionary)[key], (other as Dictionary)[key], depth - 1));
}

async function runHooks(options: Options, context: HopContext): Promise<void> {
	const state = stateOf(options);
	// A copy of its own, since the groups that the first owns may be edited in place.
	const before = stateOf(new Options(undefined, undefined, options)).values as Dictionary;
	before.context = state.values.context;
	state.watch([]);
	for (const hook of context.settings.hooks.beforeSend) {
		if (!context.releaseReason) {
			await hook(options);
		}
	}

	const after = state.values as Dictionary;
	const changed = state.bodyWasModified() ? 'body' : Object.keys(before).find(name => name !== 'headers' && !isSame(after[name], before[name], name === 'context' ? 0 : 2));
	if (changed !== undefined) {
		throw new TypeError(`A \`beforeSend\` hook may change only headers, but one changed \`${changed}\`. Use \`beforeRequest\` for that.`);
	}
}

/** Signers assign headers that were there already, and spell out the `host` that would have been sent anyway. Neither is a change. */
function changedNames({target, headers}: HopRequest, signed: RequestHeaders): string[] {
	const before: RequestHeaders = {host: target.host, ...headers};
	const after: RequestHeaders = {host: target.host, ...signed};
	return Object.keys({...before, ...after}).filter(name => !isSame(before[name], after[name], 1));
}

/** Runs the `beforeSend` hooks, as the last step before a hop leaves. */
export const layer: Layer = {
	async send(request, context, next) {
		const {throttle, instance} = context.settings;
		const options = optionsToShow(request, context);
		const run = async (): Promise<void> => untilReleased(context, runHooks(options, context));
		// The hop holds a slot meanwhile, which a request of the hook's own must not wait for.
		await (throttle ? runOnBehalf(throttle, run) : instance.runHooks(run));

		const spelling = stateOf(options).values.headers;
		const headers = spelling.outgoing();
		const lateHeaders = changedNames(request, headers);
		const response = await next({...request, headers, spelling}, context);
		return {...response, lateHeaders, changedHeaders: Object.fromEntries(lateHeaders.map(name => [name, headers[name]]))};
	},
};
