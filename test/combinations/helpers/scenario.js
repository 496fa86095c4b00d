// Runs one plan, and records how each of its calls went.
import {AsyncLocalStorage} from 'node:async_hooks';
import {subscribe} from 'node:diagnostics_channel';
import path from 'node:path';
import {Readable} from 'node:stream';
import {setImmediate as nextTurn, setTimeout as sleep} from 'node:timers/promises';
import {CookieJar} from 'tough-cookie';
import {payloadOf, user} from './content.js';
import {kinds} from './kinds.js';

const shortLimitMs = 60;

/** The call on whose behalf code is running. A hook's own request has none. */
const current = new AsyncLocalStorage();
const reach = moment => current.getStore()?.reach(moment);

subscribe('got:request:start', () => reach('hop'));
subscribe('got:response:start', () => reach('response'));

const handlerOf = style => (options, next) => {
	// An async handler would turn a plain stream into a promise.
	if (style === 'passes on' || ['stream', 'resume'].includes(current.getStore()?.kind)) {
		return next(options);
	}

	return style === 'waits first' ? nextTurn().then(() => next(options)) : Promise.resolve(next(options)).finally(() => sleep(10));
};

function createClient(plan, {got, origins, transports}) {
	const {options, scheme} = transports[plan.transport];
	const [first, second, down] = origins[scheme];

	// A hook outlives a call that is stopped within it, and may still make its request.
	const runningHooks = new Set();
	async function runHook(name) {
		const work = workOfHook(name);
		runningHooks.add(work);
		await work.finally(() => runningHooks.delete(work));
	}

	async function workOfHook(name) {
		reach(name);
		if (plan.asyncHooks.includes(name)) {
			await nextTurn();
		}

		if (plan.requestingHooks.includes(name) && current.getStore()) {
			// Only a client that is closing may refuse it.
			await current.run(undefined, async () => client('aside', {timeout: {total: 60_000}}).catch(error => plan.limit || error.code === 'ERR_CLIENT_CLOSED' || Promise.reject(error)));
		}
	}

	const hooks = Object.fromEntries([...plan.asyncHooks, ...plan.requestingHooks, ...plan.calls.map(({stop}) => stop.at)]
		.filter(name => /^(before|after)/.test(name))
		.map(name => [name, [async given => {
			await runHook(name);
			if (name === 'beforeSend') {
				const {host, pathname, search} = given.url;
				given.headers['x-signature'] = host + pathname + search;
			}

			return name === 'afterResponse' || name === 'beforeError' ? given : undefined;
		}]]));

	let tokens = 0;
	const jar = new CookieJar();
	const client = got.extend(options, plan.auth === 'digest' ? {digestAuth: true, ...user} : {}, {
		prefixUrl: plan.replicas === 'one is down' ? down : first,
		retry: {limit: plan.retries, delay: () => 0},
		timeout: plan.limit ? {[plan.limit]: shortLimitMs} : {total: 600_000},
		cache: plan.cache ? new Map() : undefined,
		throttle: plan.throttle ? {...plan.throttle} : undefined,
		replicas: plan.replicas ? [plan.replicas === 'two' ? first : down, second] : undefined,
		hedgeAfter: plan.hedged ? 3 : undefined,
		idempotencyKey: plan.keyed,
		cookieJar: plan.cookies
			? {
				setCookie: async (cookie, url) => jar.setCookie(cookie, url),
				async getCookieString(url) {
					reach('jar');
					return jar.getCookieString(url);
				},
			}
			: undefined,
		bearerAuth: plan.auth === 'bearer' && (async () => {
			await runHook('token');
			return `${tokens++ === 0 && plan.firstTokenIsRevoked ? 'revoked' : 'valid'}-${tokens}`;
		}),
		handlers: plan.handlers.map(style => handlerOf(style)),
		hooks: {...hooks, afterCall: [({options, outcome}) => current.getStore()?.endings.push({outcome, call: options.headers['x-call']})]},
	});

	const query = Object.entries({
		format: plan.calls[0].kind === 'events' && 'events',
		signed: 'beforeSend' in hooks,
		...Object.fromEntries(['auth', 'cache', 'cookies', 'gzip', 'payload', 'sized'].map(name => [name, plan[name]])),
	}).filter(([, value]) => value);
	return {client, runningHooks, url: `s${plan.seed}/0?${new URLSearchParams([...query, ['redirects', plan.redirects], ['faults', plan.faults]])}`};
}

async function runCall(plan, call, {client, url}, folder) {
	const {id, stop, controller} = call;
	const payload = plan.payload && payloadOf(id);
	const ways = {signal: () => controller.abort(), handle: () => handle.stop(), close: () => client.close({timeout: 0})};
	call.reach = moment => {
		if (moment === stop.at && !call.isStopped && !call.isSettled) {
			call.isStopped = true;
			ways[stop.by]();
		}
	};

	const handle = kinds[call.kind](client, url, {
		method: plan.method,
		headers: {'x-call': id},
		body: plan.payload === 'stream' ? Readable.from([payload.slice(0, 100), payload.slice(100)], {objectMode: false}) : payload,
		signal: controller.signal,
	}, path.join(folder, id));

	const reading = handle.read(call.seen, () => call.reach('data'));
	call.reach('start');
	const waits = {async microtask() {}, turn: nextTurn, timer: () => sleep(1 + (plan.seed % 20))};
	waits[stop.at]?.().then(() => call.reach(stop.at));
	await reading.catch(error => {
		call.error = error;
	});
	call.isSettled = true;
}

/** Starts the plan's calls. Each call's record fills in as it goes. */
export function startScenario(plan, world) {
	const target = createClient(plan, world);
	const started = [];
	const calls = plan.calls.map((call, index) => ({
		...call, id: `${plan.seed}-${index}`, controller: new AbortController(), seen: [], endings: [], reach() {},
	}));
	for (const call of calls) {
		const earlier = Promise.all(call.waitsForEarlier ? started : []);
		started.push(earlier.then(() => current.run(call, runCall, plan, call, target, world.folder)));
	}

	return {plan, calls, ...target};
}
