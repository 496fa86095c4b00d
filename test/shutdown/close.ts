/* eslint ava/assertion-arguments: off -- The rule takes only a literal for a message. */
import {once} from 'node:events';
import {readdir} from 'node:fs/promises';
import http from 'node:http';
import path from 'node:path';
import {setImmediate, setTimeout} from 'node:timers/promises';
import test from 'ava';
import got14 from '../../source/editions/v14/index.js';
import got, {create, Options, type Got} from '../../source/index.js';
import {roundTrip} from '../helpers/round-trip.js';
import {runScript} from '../helpers/run-script.js';
import {until} from '../helpers/until.js';
import {
	answer, fakeClock, serveFleet, simulateFleet, transports,
} from '../replicas/helpers/fleet.js';
import {eachKind, temporaryFile} from '../replicas/helpers/kinds.js';
import {watch} from '../throttle/helpers/gate.js';

const closed = {code: 'ERR_CLIENT_CLOSED'};
const codeOf = (error: any) => error.cause?.code ?? error.code;

function gate() {
	let open!: () => void;
	const opened = new Promise<void>(resolve => {
		open = resolve;
	});
	return {open, opened};
}

const setups = [...transports.map(transport => [transport, {transport}] as const), ['begot/v14', {base: got14 as unknown as Got}] as const];

for (const [setup, options] of setups) {
	test(`it waits for every kind of call, which keeps its retries and redirects (${setup})`, async t => {
		const {plain, a} = await serveFleet(t, ['held'], options);
		for (const [index, [name, call]] of eachKind.entries()) {
			const client = plain.extend();
			const result = call(client.extend(), t);
			const first = await a.arrival(index * 3);
			const closing = client.close();
			const state = watch(closing);
			first.writeHead(500).end();
			(await a.arrival((index * 3) + 1)).writeHead(302, {location: '/moved'}).end();
			const last = await a.arrival((index * 3) + 2);
			t.is(state.at, undefined, name);
			answer(a.seen.at(-1)!, last, 'a');
			t.is(await result, 'a', name);
			await closing;
			t.is(client.stats().calls, 0, name);
		}
	});

	test(`after the timeout the rest are aborted, and have ended when it resolves (${setup})`, async t => {
		const {plain, a} = await serveFleet(t, ['held'], options);
		const outcomes: string[] = [];
		const client = plain.extend({
			hooks: {
				afterCall: [({outcome}) => {
					outcomes.push(outcome);
				}],
			},
		});
		const errors = Promise.all(eachKind.map(async ([, call]) => t.throwsAsync(call(client, t), {any: true})));
		await a.arrival(eachKind.length - 1);
		const hangUps = a.held.map(async response => once(response, 'close'));
		await client.close({timeout: 1});
		t.deepEqual(outcomes, eachKind.map(() => 'abort'));
		t.deepEqual((await errors).map(error => codeOf(error)), eachKind.map(() => closed.code));
		await Promise.all(hangUps);
	});
}

test('a new call fails in the way of its kind, and never by throwing', async t => {
	const {plain, log} = await serveFleet(t, [200]);
	const before = plain.extend({handlers: [(options, next) => next(options)]});
	await plain.close();
	for (const client of [plain, before, plain.extend()]) {
		const file = await temporaryFile(t);
		const calls: Array<Promise<unknown>> = [
			client('item'),
			client.post('item', {body: 'payload'}).json(),
			client.stream('item').toArray(),
			client.stream.post('item').end('payload').toArray(),
			client.stream('item', {resume: true}).toArray(),
			client.paginate('item').next(),
			client.paginate.all('item'),
			client.download('item', file),
			client.events('item', {reconnect: true}).next(),
			client.jsonLines('item').next(),
		];
		const [fetchError] = await Promise.all([t.throwsAsync(client.fetch('item'), {instanceOf: TypeError}), ...calls.map(async call => t.throwsAsync(call, closed))]);
		t.like(fetchError.cause, {...closed, requestSent: false});
		t.deepEqual(await readdir(path.dirname(file)), []);
	}

	t.deepEqual(log, []);
});

test('a call that was made in the same tick is in progress', async t => {
	const {plain} = await serveFleet(t, [200]);
	const late = plain.extend({handlers: [(options, next) => options.isStream ? next(options) : setImmediate().then(async () => next(options))]});
	const calls = [plain, late].flatMap(client => eachKind.filter(([name]) => name !== 'download').map(async ([, call]) => call(client, t)));
	await plain.close();
	t.is(plain.stats().calls, 0);
	t.deepEqual(await Promise.all(calls), calls.map(() => 'a'));
});

test('it leaves parents, siblings, instances that only borrowed from it, and agents alone', async t => {
	const {plain} = await serveFleet(t, [200]);
	const agent = new http.Agent({keepAlive: true});
	t.teardown(() => {
		agent.destroy();
	});
	const parent = plain.extend({agent: {http: agent}});
	const client = parent.extend();
	const others = [parent, parent.extend(), got.extend(client), got.extend(client.defaults.options as any), create({options: client.defaults.options, handlers: [], mutableDefaults: false})];
	const {request} = await client('item');
	await client.close();
	t.is(Object.values(agent.freeSockets).flat().length, 1);
	for (const other of [...others, got.extend(client)]) {
		t.like(await other('item'), {statusCode: 200});
	}

	t.like(await got(undefined, undefined, request.options), {statusCode: 200});
	await t.throwsAsync(client.extend(parent)('item'), closed);
	await t.throwsAsync(client(undefined, undefined, (await parent('item')).request.options), closed);
});

test('an instance from create() closes too, and so does one with mutable defaults that were replaced', async t => {
	const {origins: [origin]} = await serveFleet(t, [200]);
	const made = create({options: new Options(), handlers: [], mutableDefaults: false});
	const mutable = got.extend({mutableDefaults: true});
	mutable.defaults.options = new Options();
	for (const client of [made, mutable]) {
		const child = client.extend();
		await client.close();
		await t.throwsAsync(client(origin), closed);
		await t.throwsAsync(client.paginate.all(origin), closed);
		await t.throwsAsync(child(origin), closed);
	}

	t.like(await got(origin), {statusCode: 200});
});

test('the default export refuses to close', async t => {
	const {origins: [origin]} = await serveFleet(t, [200]);
	for (const shared of [got, got14 as unknown as Got]) {
		await t.throwsAsync(shared.close(), {message: /extend/});
		t.like(await shared(origin), {statusCode: 200});
	}
});

test('a wrong timeout is refused, and closes nothing', async t => {
	const {plain} = await serveFleet(t, [200]);
	for (const options of [{timeout: -1}, {timeout: '1'}, {timeout: Number.NaN}, 5000, {timout: 1}]) {
		await t.throwsAsync(plain.close(options as any), {message: /timeout/});
	}

	t.like(await plain('item'), {statusCode: 200});
});

test.serial('calling it again is harmless, and the soonest timeout holds', async t => {
	const clock = await fakeClock(t);
	const {client} = simulateFleet([{delay: Number.POSITIVE_INFINITY}]);
	const call = watch(client(''));
	const closings = [client.close(), client.close({timeout: 5000}), client.close({timeout: 1000}), client.close({timeout: Number.POSITIVE_INFINITY})];
	await clock.drive(Promise.all(closings));
	t.like(call, {at: 1000, error: closed});
	t.is(clock.countTimers(), 0);
	await client.close();
});

test('it is the instance\'s async disposer', async t => {
	const {plain} = await serveFleet(t, [200]);
	const call = plain('item');
	await plain[Symbol.asyncDispose]();
	t.like(await Promise.race([call, Promise.resolve()]), {statusCode: 200});
	await t.throwsAsync(plain('item'), closed);
});

test('requests of hooks, handlers and token providers are let in, and no others', async t => {
	const ways: Record<string, (work: () => Promise<unknown>) => any> = {
		beforeRequest: work => ({
			hooks: {
				beforeRequest: [async () => {
					await work();
				}],
			},
		}),
		beforeSend: work => ({hooks: {beforeSend: [work]}}),
		beforeRedirect: work => ({hooks: {beforeRedirect: [work]}}),
		beforeRetry: work => ({hooks: {beforeRetry: [work]}}),
		afterResponse: work => ({hooks: {afterResponse: [async (response: any) => response.ok ? work() : response]}}),
		beforeError: work => ({maxRedirects: 0, hooks: {beforeError: [async (error: Error) => await work() && error]}}),
		bearerAuth: work => ({bearerAuth: async () => await work() && 'token'}),
		shouldRetry: work => ({retry: {shouldRetry: async () => Boolean(await work())}}),
		handler: work => ({handlers: [async (options: any, next: any) => await work() && next(options)]}),
		'handler, after its request': work => ({handlers: [async (options: any, next: any) => await next(options) && work()]}),
	};
	for (const [name, way] of Object.entries(ways)) {
		for (const closesFirst of [true, false]) {
			const {plain} = await serveFleet(t, [(request, response) => {
				answer(request, response, 'a', request.url === '/item' ? (failures++ === 0 ? [500, {}] : [302, {location: '/moved'}]) : [200, {}]);
			}]);
			let failures = 0;
			const [entered, proceed] = [gate(), gate()];
			const results: unknown[] = [];
			const call = plain.extend(way(async () => {
				entered.open();
				await proceed.opened;
				await setImmediate();
				const response = await plain('token').catch((error: unknown) => error as any);
				results.push(response.statusCode ?? response.code);
				return response;
			}))('item').catch(() => undefined);
			const outsider = gate();
			const refusal = outsider.opened.then(async () => plain('other').then(() => 'let in', codeOf));
			if (!closesFirst) {
				await entered.opened;
			}

			const closing = plain.close();
			await entered.opened;
			outsider.open();
			const label = `${name}, closed ${closesFirst ? 'before' : 'during'} it`;
			// User code that began before the close cannot be told from other code that did, except from the code that closed.
			if (closesFirst && !name.startsWith('handler')) {
				t.is(await refusal, closed.code, label);
			}

			t.is(await plain('other').then(() => 'let in', codeOf), closed.code, label);
			proceed.open();
			await Promise.all([closing, call, refusal]);
			t.deepEqual(new Set(results), new Set([200]), label);
		}
	}
});

test('a hook may close its own instance, and still make its request', async t => {
	const {plain, log} = await serveFleet(t, [200]);
	let closing: Promise<void> | undefined;
	await plain('item', {
		hooks: {
			afterResponse: [async () => {
				closing = plain.close();
				await setImmediate();
				return plain('token');
			}],
		},
	});
	await closing;
	t.is(log.length, 2);
});

test('the hooks and handlers of a refused call let no other in', async t => {
	const {plain, a} = await serveFleet(t, ['held']);
	const outsider = gate();
	const refusal = outsider.opened.then(async () => t.throwsAsync(plain('other'), closed));
	const call = plain('item');
	await a.arrival();
	const closing = plain.close();
	await t.throwsAsync(plain.extend({
		handlers: [async (options, next) => {
			await t.throwsAsync(plain('token'), closed);
			outsider.open();
			await refusal;
			return next(options) as any;
		}],
		hooks: {beforeError: [async () => t.throwsAsync(plain('report'), closed)]},
	})('item'), closed);
	a.held[0].end();
	await Promise.all([call, closing]);
});

test('a child that is closing does not outwait its parent\'s timeout', async t => {
	const {plain} = await serveFleet(t, [[200, {link: '</next>; rel="next"'}]]);
	const child = plain.extend();
	const pages = child.paginate('item');
	await pages.next();
	await Promise.all([child.close(), plain.close({timeout: 0})]);
	await t.throwsAsync(pages.next(), closed);
});

test('what a finished call left behind is not let in', async t => {
	const {plain, a} = await serveFleet(t, ['held']);
	const [first, later] = [gate(), gate()];
	let leftover!: Promise<unknown>;
	const call = plain('item', {
		hooks: {
			afterResponse: [response => {
				leftover = later.opened.then(async () => plain('late'));
				first.open();
				return response;
			}],
		},
	});
	await a.arrival();
	const other = plain('item');
	await a.arrival(1);
	const closing = plain.close();
	a.held[0].end();
	await call;
	later.open();
	await t.throwsAsync(leftover, closed);
	a.held[1].end();
	await Promise.all([other, closing]);
});

test('a pagination goes on to its last page, however slow the loop', async t => {
	const {plain} = await serveFleet(t, [(request, response, index) => {
		answer(request, response, String(index), [200, index < 2 ? {link: `</${index}>; rel="next"`} : {}]);
	}]);
	const items: unknown[] = [];
	let closing: Promise<void> | undefined;
	for await (const item of plain.paginate('item')) {
		closing ??= plain.close().then(() => {
			items.push('closed');
		});
		await roundTrip();
		await t.throwsAsync(plain('other'), closed);
		items.push(item);
	}

	await closing;
	t.deepEqual(items.filter(item => item !== 'closed'), ['0', '1', '2']);
	t.true(items.indexOf('closed') >= 2);
});

test('the timeout ends a pagination that is between pages', async t => {
	const {plain, log} = await serveFleet(t, [[200, {link: '</next>; rel="next"'}]]);
	const pages = plain.paginate('item', {pagination: {backoff: 600_000}});
	await pages.next();
	const next = t.throwsAsync(pages.next(), closed);
	await plain.close({timeout: 1});
	await next;
	t.is(log.length, 1);
});

test('the timeout ends a call whose handler is stuck, before its request or after it', async t => {
	for (const isBefore of [true, false]) {
		const {plain} = await serveFleet(t, [200]);
		const stuck = gate();
		const outcomes: string[] = [];
		const client = plain.extend({
			handlers: [async (options, next) => {
				if (!isBefore) {
					await (next(options) as Promise<unknown>);
				}

				stuck.open();
				return gate().opened as Promise<never>;
			}],
			hooks: {
				afterCall: [({outcome}) => {
					outcomes.push(outcome);
				}],
			},
		});
		const call = t.throwsAsync(client('item'), closed);
		await stuck.opened;
		await client.close({timeout: 1});
		await call;
		t.deepEqual(outcomes, ['abort']);
	}
});

test('a feed keeps its connection and does not reconnect', async t => {
	const {plain, a} = await serveFleet(t, ['held']);
	const feed = plain.events('item', {reconnect: true});
	const first = feed.next();
	const response = await a.arrival();
	response.writeHead(200, {'content-type': 'text/event-stream'}).write('retry: 1\ndata: 1\n\n');
	await first;
	const closing = plain.close();
	response.end('data: 2\n\n');
	t.like(await feed.next(), {value: {data: '2'}});
	t.like(await feed.next(), {done: true});
	await closing;
	t.is(a.seen.length, 1);
});

test('a feed that waits to reconnect ends at once', async t => {
	const {plain, log} = await serveFleet(t, [(_request, response) => response.writeHead(200, {'content-type': 'text/event-stream'}).end('retry: 600000\ndata: 1\n\n')]);
	const feed = plain.events('item', {reconnect: true});
	await feed.next();
	const next = feed.next();
	await roundTrip();
	await plain.close();
	t.like(await next, {done: true});
	t.is(log.length, 1);
});

test('a feed whose reconnection is in the throttle ends at once', async t => {
	const {plain, log} = await serveFleet(t, [(_request, response) => response.writeHead(200, {'content-type': 'text/event-stream'}).end('retry: 1\ndata: 1\n\n')]);
	const client = plain.extend({throttle: {limit: 1, interval: 600_000}});
	const feed = client.events('item', {reconnect: true});
	await feed.next();
	const next = feed.next();
	await until(() => client.stats().queued === 1);
	await client.close();
	t.like(await next, {done: true});
	t.is(log.length, 1);
});

test('a feed that is cut before its first message does not connect again', async t => {
	const {plain, a} = await serveFleet(t, ['held']);
	const feed = plain.events('item', {reconnect: true});
	const first = t.throwsAsync(feed.next(), {code: 'ECONNRESET'});
	const response = await a.arrival();
	response.writeHead(200, {'content-type': 'text/event-stream'}).write(':\n');
	await feed.response;
	const closing = plain.close();
	a.behavior = 200;
	response.destroy();
	await Promise.all([first, closing]);
	t.is(a.seen.length, 1);
});

test('hops that wait in the throttle still go, and the timeout ends their wait', async t => {
	const {plain, a} = await serveFleet(t, ['held']);
	const client = plain.extend({throttle: {concurrency: 1}});
	const calls = Promise.allSettled([1, 2, 3].map(async () => client('item')));
	await a.arrival();
	const closing = client.close();
	a.held[0].end();
	await a.arrival(1);
	await Promise.all([closing, client.close({timeout: 0})]);
	t.deepEqual((await calls).map(({status}) => status), ['fulfilled', 'rejected', 'rejected']);
	await until(() => a.held[1].destroyed);
	await roundTrip();
	t.is(a.seen.length, 2);
});

test('no timer of replicas, hedging or close() keeps the process alive', async t => {
	const {origins} = await serveFleet(t, [[503, {'retry-after': '3600'}], 'down', 200]);
	const {stdout} = await runScript(`
		const origins = ${JSON.stringify(origins)};
		const client = got.extend({prefixUrl: origins[0], replicas: {origins, order: 'listed'}, hedgeAfter: 3_600_000});
		for (let index = 0; index < 5; index++) await client('item');
		const call = client('item');
		await client.close({timeout: 3_600_000});
		console.log((await call).statusCode, client.stats().replicas.map(({state}) => state).join());
	`);
	t.is(stdout, '200 paused,ejected,up\n');
});

test('a handler that began before the close may make a request, for every kind of call that lets it wait', async t => {
	for (const [name, call] of eachKind.filter(([name]) => name !== 'stream' && name !== 'resume')) {
		const {plain, log} = await serveFleet(t, [200]);
		const [entered, proceed] = [gate(), gate()];
		const result = call(plain.extend({
			handlers: [async (options, next) => {
				entered.open();
				await proceed.opened;
				await plain('token');
				return next(options) as any;
			}],
		}), t);
		await entered.opened;
		await setImmediate();
		const closing = plain.close();
		proceed.open();
		await Promise.all([result, closing]);
		t.is(log.length, 2, name);
	}
});

test('the timeout ends a pagination whose transform or paginate is stuck', async t => {
	for (const name of ['transform', 'paginate']) {
		const {plain} = await serveFleet(t, [200]);
		const stuck = gate();
		const pages = t.throwsAsync(plain.paginate.all('item', {
			pagination: {
				async [name]() {
					stuck.open();
					await gate().opened;
				},
			},
		}), closed);
		await stuck.opened;
		await plain.close({timeout: 1});
		await pages;
	}
});

test('a refresh of the cache in the background ends with the instance', async t => {
	const {plain, a} = await serveFleet(t, [[200, {'cache-control': 'max-age=0, stale-while-revalidate=600'}]]);
	const client = plain.extend({cache: new Map()});
	await client('item');
	a.behavior = 'held';
	await client('item');
	const refresh = await a.arrival();
	const socketClosed = once(refresh, 'close');
	await client.close();
	t.not(await Promise.race([socketClosed, setTimeout(20_000, 'open', {ref: false})]), 'open');
});
