/* eslint ava/assertion-arguments: off -- The rule takes only a literal for a message. */
import test from 'ava';
import got from '../../source/index.js';
import {
	fakeClock, repeat, simulateFleet, type Plan,
} from '../replicas/helpers/fleet.js';

const listed = {order: 'listed'} as const;
const hedging = {hedgeAfter: 50};
const never = Number.POSITIVE_INFINITY;

test.serial('one copy is sent, exactly that long after the request left', async t => {
	const clock = await fakeClock(t);
	const {client, log} = simulateFleet([{delay: 1000}, {delay: 1000}, {}], hedging, listed);
	const call = client('');
	await clock.tickAsync(49);
	t.is(log.join(''), 'a');
	await clock.tickAsync(1);
	t.is(log.join(''), 'ab');
	t.like(await clock.drive(call), {body: 'a'});
	t.is(log.join(''), 'ab');
});

test.serial('an answer or a failure in time leaves no copy and no timer', async t => {
	const clock = await fakeClock(t);
	for (const plan of [{}, {status: 500}, {code: 'ECONNRESET'}]) {
		const {client, log} = simulateFleet([{...plan, delay: 49}, {}], hedging, listed);
		await clock.drive(client('').catch(() => undefined));
		t.is(clock.countTimers(), 0);
		t.is(log.join(''), 'a');
	}
});

test.serial('only GET, HEAD, OPTIONS and QUERY are hedged, and false turns it off', async t => {
	const clock = await fakeClock(t);
	const {client} = simulateFleet([{delay: 1000}, {}], {...hedging, idempotencyKey: true}, listed);
	const isHedged = async (options: any) => (await clock.drive(client('', options) as any) as any).replica.includes('//b');
	const methods = ['GET', 'HEAD', 'OPTIONS', 'QUERY', 'POST', 'PUT', 'PATCH', 'DELETE', 'TRACE'];
	t.deepEqual(await repeat(methods.length, async index => isHedged({method: methods[index]})), methods.map((_method, index) => index < 4));
	t.deepEqual([await isHedged({hedgeAfter: false}), await isHedged({hedgeAfter: 0})], [false, true]);
});

test.serial('the first head that is not a 5xx, 408 or 429 wins', async t => {
	const clock = await fakeClock(t);
	for (const [status, wins] of [[200, true], [304, true], [404, true], [408, false], [429, false], [500, false], [503, false]] as const) {
		const fastCopy = simulateFleet([{delay: 100}, {status}], hedging, listed);
		t.like(await clock.drive(fastCopy.client('')), {replica: fastCopy.origins[wins ? 1 : 0]});
		const slowCopy = simulateFleet([{status, delay: 60}, {delay: 100}], hedging, listed);
		t.like(await clock.drive(slowCopy.client('')), {replica: slowCopy.origins[wins ? 0 : 1]});
	}
});

test.serial('the loser counts as slow, and not as failed', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{delay: never}, {delay: 5}];
	const primary = simulateFleet(plans, hedging, listed);
	await clock.drive(repeat(8, async () => primary.client('')));
	t.deepEqual(primary.states(), ['up', 'up']);
	t.true(primary.client.stats().replicas[0].latency! >= 55);

	const balanced = simulateFleet(plans, hedging);
	await clock.drive(repeat(40, async () => balanced.client('')));
	t.true(balanced.count('a') <= 3, String(balanced.count('a')));
});

test.serial('a copy that loses at once does not make its replica look fast', async t => {
	const clock = await fakeClock(t);
	const {client} = simulateFleet([{delay: 51}, {delay: 500}], hedging, listed);
	await clock.drive(client(''));
	const [a, b] = client.stats().replicas;
	t.false(b.latency! < a.latency!);
});

for (const list of [listed, false] as const) {
	test.serial(`copies are ten at first and then one for ten calls, and a new instance does not refill that (${list ? 'replicas' : 'one origin'})`, async t => {
		const clock = await fakeClock(t);
		const {client, log} = simulateFleet([{delay: 100}, {delay: 100}], {}, list);
		const copiesOf = async (calls: number, concurrency: number) => {
			log.length = 0;
			await clock.drive(repeat(calls / concurrency, async () => Promise.all(Array.from({length: concurrency}, async () => got.extend(client, hedging)('')))));
			return log.length - calls;
		};

		t.is(await copiesOf(30, 30), 10);
		const later = await copiesOf(100, 2);
		t.true(later >= 9 && later <= 10, String(later));
	});
}

test.serial('each list and each origin has a budget of its own', async t => {
	const clock = await fakeClock(t);
	const {client, origins, log} = simulateFleet([{delay: 100}, {delay: 100}], hedging, false);
	await clock.drive(Promise.all([{}, {prefixUrl: origins[1]}, {replicas: [...origins]}, {replicas: [...origins]}].flatMap(options => Array.from({length: 12}, async () => client('', options)))));
	t.is(log.length, 4 * 22);
});

test.serial('the time in the throttle does not count, and a copy that would wait there is not sent or paid for', async t => {
	const clock = await fakeClock(t);
	const spaced = simulateFleet([{delay: 40}], {...hedging, throttle: {limit: 2, interval: 1000}}, false);
	await clock.drive(repeat(3, async () => spaced.client('')));
	t.is(spaced.log.length, 3);

	for (const throttle of [{concurrency: 1}, {limit: 1, interval: 100}]) {
		const {client, log} = simulateFleet([{delay: 100}], hedging, false);
		await clock.drive(repeat(15, async () => client('', {throttle})));
		t.is(log.splice(0).length, 15);
		await clock.drive(Promise.all(Array.from({length: 10}, async () => client(''))));
		t.is(log.length, 20);
	}
});

test.serial('a copy counts in the throttle, and both slots come back', async t => {
	const clock = await fakeClock(t);
	const {client, log} = simulateFleet([{delay: 100}], {
		...hedging, throttle: {
			concurrency: 2, limit: 6, interval: 60_000, maxWait: 0,
		},
	}, false);
	await clock.drive(repeat(3, async () => client('')));
	t.is(log.length, 6);
	await t.throwsAsync(client(''), {code: 'ERR_THROTTLED'});
});

test.serial('a copy goes to the same replica if no other is up, and not to a paused one', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{status: 429, headers: {'retry-after': '60'}}, {delay: 100}];
	const {client, log} = simulateFleet(plans, hedging, listed);
	await client('');
	await clock.drive(client(''));
	t.is(log.join(''), 'abb');
});

test.serial('a copy that waits for the throttle\'s store does not stop timeout.request', async t => {
	const clock = await fakeClock(t);
	let asked = 0;
	const store = {consume: async () => ++asked === 1 ? undefined : new Promise(() => {})};
	const {client} = simulateFleet([{delay: never}], {...hedging, throttle: {store}, timeout: {request: 200}}, false);
	await t.throwsAsync(clock.drive(client('')), {name: 'TimeoutError'});
	t.deepEqual([asked, performance.now()], [2, 200]);
});

for (const order of ['load', 'listed'] as const) {
	test.serial(`an ejected replica that hangs is not probed by every call (${order})`, async t => {
		const clock = await fakeClock(t);
		const plans: Plan[] = [{status: 500, delay: 5}, {delay: 5}];
		const {client, count, states} = simulateFleet(plans, hedging, {order});
		await clock.drive(repeat(10, async () => client('')));
		t.deepEqual(states(), ['ejected', 'up']);
		plans[0] = {delay: never};
		await clock.tickAsync(5000);
		await clock.drive(repeat(40, async () => client('')));
		t.true(count('a') <= 5 + 4, String(count('a')));
		t.deepEqual(states(), ['ejected', 'up']);
	});
}

test.serial('timeout.request covers both hops, and the retry goes to a third replica', async t => {
	const clock = await fakeClock(t);
	const {client, log} = simulateFleet([{delay: never}, {delay: never}, {}], {...hedging, timeout: {request: 200}, retry: {limit: 1}}, listed);
	t.like(await clock.drive(client('')), {body: 'c', retryCount: 1});
	t.is(log.join(''), 'abc');
	t.true(performance.now() <= 201);
	t.deepEqual(client.stats().replicas.map(({inFlight}) => inFlight), [0, 0, 0]);
});

test.serial('a replica that refused either hop counts as tried', async t => {
	const clock = await fakeClock(t);
	const {client, log} = simulateFleet([{delay: 100, status: 503}, {status: 429}, {}], {...hedging, retry: {limit: 1}}, listed);
	t.like(await clock.drive(client('')), {body: 'c'});
	t.is(log.join(''), 'abc');
});

test.serial('a stale entry stands in when one hop is refused and the other runs out of time', async t => {
	const plans: Plan[] = [{headers: {'cache-control': 'max-age=0, stale-if-error=600'}}, {delay: never}];
	const {client} = simulateFleet(plans, {...hedging, cache: new Map(), timeout: {request: 200}}, listed);
	const clock = await fakeClock(t);
	await client('');
	plans[0] = {delay: 100, status: 503};
	t.like(await clock.drive(client('')), {body: 'a', isFromCache: true});
});
