/* eslint ava/assertion-arguments: off -- The rule takes only a literal for a message. */
import {Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import test from 'ava';
import got14 from '../../source/editions/v14/index.js';
import type {Got} from '../../source/index.js';
import {routes, serveOnRoute} from '../helpers/routes.js';
import {noRetry, serve} from '../helpers/server.js';
import {toLoopback} from '../helpers/tls-server.js';
import {
	answer, repeat, serveFleet, transports,
} from './helpers/fleet.js';
import {eachKind} from './helpers/kinds.js';

const slowRetry = {retry: {delay: () => 600_000, backoffLimit: 600_000}};

const bodies: Record<string, () => any> = {
	string: () => 'payload',
	'Node stream': () => Readable.from(['pay', 'load']),
	async * generator() {
		yield 'pay';
		yield 'load';
	},
	'web stream': () => new Blob(['payload']).stream(),
	blob: () => new Blob(['payload']),
};

for (const transport of transports) {
	for (const [edition, base] of [['begot', undefined], ['begot/v14', got14 as unknown as Got]] as const) {
		test(`every kind of call moves from a replica that is down, with no retry (${transport}, ${edition})`, async t => {
			const {plain, origins} = await serveFleet(t, ['down', 200], {transport, base});
			for (const [name, call] of eachKind) {
				t.is(await call(plain, t, {...noRetry, replicas: {origins, order: 'listed'}}), 'b', name);
			}
		});
	}

	test(`every kind of call retries on another replica without the wait (${transport})`, async t => {
		for (const failure of [500, 'cut', [503, {'retry-after': '3600'}], [429, {'retry-after': '3600'}]] as any[]) {
			const {plain, origins, log} = await serveFleet(t, [failure, 200], {transport});
			for (const [name, call] of eachKind) {
				const options = {...slowRetry, timeout: {request: 100_000, total: 200_000}, replicas: {origins, order: 'listed'}};
				t.is(await call(plain, t, options), 'b', `${name} after ${failure}`);
				t.deepEqual(log.splice(0), ['a', 'b']);
			}
		}
	});

	test(`a POST that was not sent moves with all of its body (${transport})`, async t => {
		const {plain, origins, c} = await serveFleet(t, ['down', 'down', 200], {transport});
		const client = () => plain.extend({replicas: {origins, order: 'listed'}, hooks: {beforeRetry: [() => t.fail() as any]}});
		for (const body of Object.values(bodies)) {
			t.like(await client().post('item', {body: body()}), {retryCount: 0, replica: c.url, url: `${origins[0]}/item`});
		}

		const upload = client().stream.post('item');
		await Promise.all([pipeline(Readable.from(['pay', 'load']), upload), text(upload)]);
		await client().fetch('item', {method: 'POST', body: new Blob(['payload']).stream(), duplex: 'half'} as any);
		t.deepEqual(c.seen.map(({body}) => String(body)), Array.from({length: 7}, () => 'payload'));

		const form = new FormData();
		form.set('file', new Blob(['payload']));
		await client().post('item', {body: form});
		t.regex(String(c.seen.at(-1)!.body), /payload/);
	});

	test(`a POST that may have been processed goes nowhere else (${transport})`, async t => {
		for (const failure of [500, 'cut', [503, {'retry-after': '1'}]] as any[]) {
			const {client, log} = await serveFleet(t, [failure, 200], {transport});
			t.like(await t.throwsAsync(client.post('item', {body: 'payload'})), {requestSent: true});
			t.deepEqual(log, ['a']);
		}
	});

	test(`a body that has been read is not sent again (${transport})`, async t => {
		const {client, log} = await serveFleet(t, ['cut', 200], {transport});
		await t.throwsAsync(client.put('item', {body: Readable.from(['payload'])}));
		t.deepEqual(log, ['a']);
	});

	test(`when all are down, the call fails with the network's error and lets go of its body (${transport})`, async t => {
		const {client} = await serveFleet(t, ['down', 'down'], {transport});
		const body = Readable.from(['payload']);
		t.like(await t.throwsAsync(client.post('item', {body})), {code: 'ECONNREFUSED', requestSent: false});
		t.true(body.destroyed);
		t.like(client.stats(), {calls: 0, replicas: [{inFlight: 0}, {inFlight: 0}]});
	});

	test(`a written body that moves keeps its back-pressure and arrives whole (${transport})`, async t => {
		const {client, b} = await serveFleet(t, ['down', 200], {transport});
		const upload = client.stream.put('item');
		await Promise.all([pipeline(Readable.from(Array.from({length: 16}, () => Buffer.alloc(65_536))), upload), text(upload)]);
		t.is(b.seen[0].body.length, 16 * 65_536);
	});
}

test('a POST with an idempotency key is retried elsewhere with the same key and body', async t => {
	const {client, a, c} = await serveFleet(t, [500, 'down', 200]);
	t.like(await client.post('item', {json: [1], idempotencyKey: true, ...slowRetry}), {retryCount: 1});
	t.truthy(a.seen[0].headers['idempotency-key']);
	t.like(c.seen[0], {headers: {'idempotency-key': a.seen[0].headers['idempotency-key']}, body: Buffer.from('[1]')});
});

test('retry.limit bounds the load, and each retry goes to a replica that the call has not tried', async t => {
	for (const [limit, expected] of ['a', 'ab', 'abc'].entries()) {
		const {client, log} = await serveFleet(t, [500, 500, 500]);
		await t.throwsAsync(client('item', {retry: {...slowRetry.retry, limit}}), {name: 'HTTPError'});
		t.is(log.join(''), expected);
	}
});

test('once every replica has been tried, the retry waits as usual', async t => {
	const {client} = await serveFleet(t, [500, 500]);
	const waits: number[] = [];
	await t.throwsAsync(client('item', {
		retry: {
			limit: 3,
			backoffLimit: 60_000,
			delay: () => 5000,
			calculateDelay({computedValue}) {
				waits.push(computedValue);
				return computedValue && 1;
			},
		},
	}));
	t.deepEqual(waits.slice(0, 3), [1, 5000, 5000]);
});

test('a 4xx is not tried elsewhere', async t => {
	const {client, log, b} = await serveFleet(t, ['down', 404, 200]);
	t.like(await t.throwsAsync(client('item')), {response: {statusCode: 404, replica: b.url}});
	t.deepEqual(log, ['b']);
});

test('a 413 is tried elsewhere only if it asks for a retry', async t => {
	for (const [headers, expected] of [[{}, 'a'], [{'retry-after': '3600'}, 'ab']] as const) {
		const {client, log} = await serveFleet(t, [[413, headers], 200]);
		await client('item', {throwHttpErrors: false});
		t.is(log.join(''), expected);
	}
});

test('a timeout is retried on another replica', async t => {
	const {client, b} = await serveFleet(t, ['held', 200]);
	const beforeRetry = [(error: any) => {
		error.options.timeout = {response: 100_000};
	}];
	t.like(await client('item', {...slowRetry, timeout: {response: 10}, hooks: {beforeRetry}}), {replica: b.url, retryCount: 1});
});

for (const transport of ['https', 'http2'] as const) {
	test(`a failed lookup or handshake moves a POST too (${transport})`, async t => {
		const {plain, a} = await serveFleet(t, [200], {transport});
		const notTls = await serve(t, () => undefined);
		const dnsLookup: any = (_hostname: string, _options: unknown, callback: (error: Error) => void) => {
			callback(Object.assign(new Error('No such name'), {code: 'ENOTFOUND'}));
		};

		const origins = ['https://missing.begot.test', `https://127.0.0.1:${notTls.port}`, a.url];
		await plain.post('item', {dnsLookup, body: Readable.from(['payload']), replicas: {origins, order: 'listed'}});
		t.deepEqual(a.seen.map(({body}) => String(body)), ['payload']);
	});
}

test('the list has one retry budget, which a move does not spend', async t => {
	const {client, log} = await serveFleet(t, ['down', 500, 500]);
	const throttled = client.extend({throttle: {retryBudget: 2}, throwHttpErrors: false, retry: {limit: 1}});
	const responses = await repeat(3, async () => throttled('item'));
	t.deepEqual(responses.map(({retryCount}) => retryCount), [1, 1, 0]);
	t.is(log.length, 5);
});

test('any replica\'s successes refill the budget that a dead one spends', async t => {
	const {client} = await serveFleet(t, ['cut', 200, 200], {order: 'load'});
	const throttled = client.extend({throttle: {retryBudget: 10}});
	const responses = await repeat(60, async () => throttled('item'));
	t.true(responses.every(({ok}) => ok));
});

test('a body that waits for a 100 Continue moves too', async t => {
	for (const transport of ['http', 'http2'] as const) {
		const {client, b} = await serveFleet(t, ['down', 200], {transport});
		await client.post('item', {headers: {expect: '100-continue'}, body: Readable.from(['payload'])});
		t.deepEqual(b.seen.map(({body}) => String(body)), ['payload']);
	}
});

test('a POST that timeout.request ends before it has a connection is retried on another replica', async t => {
	const {plain, a} = await serveFleet(t, [200]);
	const beforeRetry = [(error: any) => {
		error.options.timeout = {request: 100_000};
	}];
	const client = plain.extend(slowRetry, {dnsLookup: () => undefined, timeout: {request: 10}, hooks: {beforeRetry}});
	const hanging = 'http://hanging.begot.test';
	t.like(await client.post('item', {body: 'payload', replicas: {origins: [hanging, a.url], order: 'listed'}}), {replica: a.url, retryCount: 1});
	await t.throwsAsync(client.post(hanging, {body: 'payload', replicas: [hanging]}), {code: 'ETIMEDOUT'});
	t.deepEqual(a.seen.map(({body}) => String(body)), ['payload']);
});

test('a body that can be read only once stays unread while there is no connection, and a timeout of the lookup moves it', async t => {
	const {plain, a} = await serveFleet(t, [200]);
	const body = Readable.from(['payload']);
	const wasRead: boolean[] = [];
	await plain.post('item', {
		body,
		dnsLookup: () => undefined,
		timeout: {lookup: 20},
		replicas: {origins: ['http://hanging.begot.test', a.url], order: 'listed'},
		hooks: {
			beforeSend: [() => {
				wasRead.push(body.readableDidRead);
			}],
		},
	});
	t.deepEqual([wasRead, String(a.seen[0].body)], [[false, false], 'payload']);
});

for (const route of routes) {
	test(`such a body is sent on a new connection and on one that is reused (${route})`, async t => {
		const {client, url} = await serveOnRoute(t, route, (request, response) => request.pipe(response));
		const replicated = client.extend({replicas: [url]});
		t.deepEqual(await repeat(2, async () => replicated.post(url, {body: Readable.from(['payload'])}).text()), ['payload', 'payload']);
	});
}

test('while the others are paused, a replica that could not be reached is tried again', async t => {
	const {plain, a, b} = await serveFleet(t, [[200, {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '200'}], 200]);
	let lookups = 0;
	const client = plain.extend({
		replicas: {origins: [a.url, b.url.replace('127.0.0.1', 'b.begot.test')], order: 'listed'},
		retry: {limit: 0},
		dnsLookup(name: string, options: any, callback: any) {
			if (lookups++ === 0) {
				callback(Object.assign(new Error('Try again'), {code: 'EAI_AGAIN'}));
			} else {
				toLoopback(name, options, callback);
			}
		},
	});
	await client('item');
	t.like(await client.post('item'), {body: '["b"]\n', retryCount: 0});
});

test('a retry that a hook asks for stays with the primary', async t => {
	const {client, log} = await serveFleet(t, [(request, response) => {
		answer(request, response, 'a', [request.headers.authorization ? 200 : 401, {}]);
	}, 200]);
	await client.post('item', {hooks: {afterResponse: [(response, retry) => response.ok ? response : retry({headers: {authorization: 'new'}})]}});
	t.deepEqual(log, ['a', 'a']);
});

test('a feed that reconnects goes back to the primary that once failed it', async t => {
	const {client, log} = await serveFleet(t, [(request, response, index) => {
		answer(request, response, 'a', [[503, 200, 204][index], {}]);
	}, 200]);
	for await (const _event of client.events('item', {reconnect: true})) {
		t.true(log.length < 4);
	}

	t.deepEqual(log, ['a', 'b', 'a', 'a']);
});
