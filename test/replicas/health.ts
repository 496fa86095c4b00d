/* eslint ava/assertion-arguments: off -- The rule takes only a literal for a message. */
import {PassThrough} from 'node:stream';
import test from 'ava';
import {watch} from '../throttle/helpers/gate.js';
import {
	fakeClock, repeat, simulateFleet, type Plan,
} from './helpers/fleet.js';

const listed = {order: 'listed'} as const;
const ignore = () => undefined;
const retries = {retry: {limit: 2, noise: 0}};

const failures: Record<string, Plan> = {
	'a 5xx': {status: 500}, 'no answer': {code: 'ECONNRESET'}, 'a timeout': {delay: Number.POSITIVE_INFINITY},
};

for (const [name, failure] of Object.entries(failures)) {
	test.serial(`five failures in a row eject a replica: ${name}`, async t => {
		const clock = await fakeClock(t);
		const {client, states, log} = simulateFleet([failure, {}], {timeout: {request: 10}}, listed);
		const seen = await repeat(6, async () => {
			await clock.drive(client('').catch(ignore));
			return states()[0];
		});
		t.deepEqual(seen, ['up', 'up', 'up', 'up', 'ejected', 'ejected']);
		t.is(log.join(''), 'aaaaab');
	});
}

test.serial('running out of timeout.total is a failure too', async t => {
	const clock = await fakeClock(t);
	const {client, states} = simulateFleet([failures['a timeout'], {}], {timeout: {total: 10}}, listed);
	await repeat(5, async () => clock.drive(client('').catch(ignore)));
	t.deepEqual(states(), ['ejected', 'up']);
});

test.serial('a success or a 4xx starts the count again, and an abort does not count', async t => {
	const clock = await fakeClock(t);
	const plan: Plan = {};
	const {client, states} = simulateFleet([plan]);
	for (const status of [200, 404, 429, 200]) {
		plan.status = 500;
		await repeat(4, async () => client(''));
		plan.status = status;
		await client('');
	}

	plan.delay = 100;
	await repeat(6, async index => {
		const call = client('', index % 2 ? {} : {signal: AbortSignal.any([])});
		await clock.tickAsync(1);
		call.cancel();
		await call.catch(ignore);
	});
	t.deepEqual(states(), ['up']);
	t.is(client.stats().replicas[0].inFlight, 0);
});

test.serial('an ejection lasts 5 seconds, doubling up to a minute, and starts over after a recovery', async t => {
	const clock = await fakeClock(t);
	const plan: Plan = {status: 500};
	const {client, count, states} = simulateFleet([plan, {}], {}, listed);
	const expectProbeAfter = async (seconds: number) => {
		const before = count('a');
		await clock.tickAsync((seconds * 1000) - 1);
		await client('');
		t.is(count('a'), before, `before ${seconds} s`);
		await clock.tickAsync(1);
		await client('');
		t.is(count('a'), before + 1, `at ${seconds} s`);
	};

	await repeat(5, async () => client(''));
	for (const seconds of [5, 10, 20, 40, 60, 60]) {
		await expectProbeAfter(seconds);
	}

	plan.status = 200;
	await expectProbeAfter(60);
	t.deepEqual(states(), ['up', 'up']);
	plan.status = 500;
	await repeat(5, async () => client(''));
	await expectProbeAfter(5);
});

test.serial('failures of requests that were already on their way do not lengthen an ejection', async t => {
	const clock = await fakeClock(t);
	const plan: Plan = {status: 500, delay: 10};
	const {client} = simulateFleet([plan, {}], {}, listed);
	await clock.drive(Promise.all(Array.from({length: 20}, async () => client(''))));
	await clock.tickAsync(5000);
	t.like(await clock.drive(client('')), {body: 'a'});
});

for (const order of ['listed', 'load'] as const) {
	test.serial(`one request probes, and one that is canceled frees the turn (${order})`, async t => {
		const clock = await fakeClock(t);
		const plan: Plan = {status: 500};
		const {client, log, states} = simulateFleet([plan, {}], {}, {order});
		for (let calls = 0; states()[0] === 'up'; calls++) {
			t.true(calls < 30);
			await client('');
		}

		Object.assign(plan, {status: 200, delay: 100});
		await clock.tickAsync(5000);
		log.length = 0;
		const calls = [client(''), client(''), client('')];
		await clock.tickAsync(1);
		t.is(log.join(''), 'abb');
		calls[0].cancel();
		await Promise.allSettled(calls);
		t.deepEqual(states(), ['ejected', 'up']);
		t.like(await clock.drive(client('')), {body: 'a'});
		t.deepEqual(states(), ['up', 'up']);
	});
}

test.serial('when all are ejected, requests go to the one that is due first', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{status: 500}, {status: 500}];
	const {client, states} = simulateFleet(plans, {}, listed);
	await repeat(5, async () => client(''));
	await clock.tickAsync(4000);
	await repeat(5, async () => client(''));
	await clock.tickAsync(1000);
	// Its failed probe puts `a` behind `b`.
	t.like(await client(''), {body: 'a'});
	t.deepEqual(states(), ['ejected', 'ejected']);
	t.like(await client(''), {body: 'b'});
	plans[1].status = 200;
	t.like(await client(''), {body: 'b', statusCode: 200});
	t.deepEqual(states(), ['ejected', 'up']);
});

test.serial('a list of one with failFast is a circuit breaker', async t => {
	const clock = await fakeClock(t);
	const plan: Plan = {status: 500};
	const {client, log} = simulateFleet([plan], {}, {failFast: true});
	await repeat(5, async () => client(''));
	await clock.tickAsync(2000);
	t.like(await t.throwsAsync(client('', retries)), {code: 'ERR_NO_REPLICA', retryAfter: 3000, requestSent: false});
	await t.throwsAsync(client('', {retry: {limit: 2, unsent: true, shouldRetry: () => undefined}}), {code: 'ERR_NO_REPLICA'});
	t.is(log.length, 5);

	Object.assign(plan, {status: 200, delay: 100});
	await clock.tickAsync(3000);
	const probe = client('');
	const {retryAfter} = await t.throwsAsync<any>(client(''), {code: 'ERR_NO_REPLICA'});
	t.true(retryAfter > 0 && retryAfter <= 5000);
	await clock.drive(probe);
	t.like(await clock.drive(client('')), {statusCode: 200});
});

const pauses: Record<string, Plan> = {
	'503 with retry-after': {status: 503, headers: {'retry-after': '30'}},
	'500 with retry-after': {status: 500, headers: {'retry-after': '30'}},
	'429 with retry-after': {status: 429, headers: {'retry-after': '30'}},
	'a spent quota': {headers: {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '30'}},
};

for (const [name, pause] of Object.entries(pauses)) {
	for (const throttle of [false, {}, {maxWait: 0}, {concurrency: 9, key: () => 'all'}] as const) {
		test.serial(`${name} pauses that replica alone (throttle: ${JSON.stringify(throttle)})`, async t => {
			const clock = await fakeClock(t);
			const plans = [pause, {}];
			const {client, states} = simulateFleet(plans, {...retries, throttle: throttle && {...throttle}, timeout: {request: 1000}}, listed);
			t.like(await client(''), {statusCode: 200});
			t.deepEqual(states(), ['paused', 'up']);
			plans[0] = {};
			await clock.tickAsync(29_999);
			t.like(await client(''), {body: 'b'});
			await clock.tickAsync(1);
			t.deepEqual(states(), ['up', 'up']);
			t.like(await client(''), {body: 'a'});
		});
	}
}

const asking = (seconds: number): Plan => ({status: 429, headers: {'retry-after': String(seconds)}});

test.serial('when all are paused, a retry waits for the first pause to end', async t => {
	const clock = await fakeClock(t);
	const plans = [asking(10), asking(60)];
	const {client, log} = simulateFleet(plans, retries, listed);
	const call = client('');
	await clock.tickAsync(9000);
	t.is(log.join(''), 'ab');
	plans[0] = {};
	t.like(await clock.drive(call), {body: 'a'});
	t.true(Math.abs(performance.now() - 10_000) <= 2);
});

test.serial('that wait is held against maxRetryAfter and timeout.total', async t => {
	const clock = await fakeClock(t);
	for (const options of [{retry: {limit: 2, maxRetryAfter: 5000}}, {...retries, timeout: {total: 5000}}, {...retries, timeout: {request: 5000}}]) {
		const {client, log} = simulateFleet([asking(10), asking(60)], options, listed);
		t.like(await clock.drive(client('')), {statusCode: 429});
		t.is(log.join(''), 'ab');
	}

	t.true(performance.now() < 10);
});

test.serial('a new call waits for the first pause too, with timeout.request standing still', async t => {
	const clock = await fakeClock(t);
	const plans = [asking(60), asking(10)];
	const {client} = simulateFleet(plans, {timeout: {request: 100}}, listed);
	await repeat(2, async () => client(''));
	plans[1] = {};

	t.like(await t.throwsAsync(client('', {throttle: {maxWait: 9000}})), {code: 'ERR_THROTTLED', retryAfter: 10_000});
	const controller = new AbortController();
	const aborted = watch(client('', {signal: controller.signal}));
	const late = watch(client('', {timeout: {total: 2000}}));
	const patient = client('');
	await clock.tickAsync(1000);
	controller.abort();
	t.like(await clock.drive(patient), {body: 'b', statusCode: 200});
	t.is(performance.now(), 10_000);
	t.like(aborted, {at: 1000, error: {code: 'ERR_ABORTED'}});
	t.like(late, {error: {name: 'TimeoutError'}});
	// Only the longer pause is left.
	t.is(clock.countTimers(), 1);
});

test.serial('hops that are queued for a replica go elsewhere when it is paused or ejected', async t => {
	const clock = await fakeClock(t);
	for (const [failure, failures] of [[asking(60), 1], [{status: 500}, 5]] as const) {
		const {client, count} = simulateFleet([{...failure, delay: 10}, {delay: 10}], {throttle: {concurrency: 1}}, listed);
		const startedAt = performance.now();
		await clock.drive(Promise.all(Array.from({length: 20}, async () => client(''))));
		t.true(count('a') <= failures + 1, String(count('a')));
		t.true(performance.now() - startedAt <= 200);
		t.like(client.stats(), {queued: 0, replicas: [{inFlight: 0}, {inFlight: 0}]});
	}
});

test.serial('when all are ejected, queued hops still go, in their order and within maxWait', async t => {
	const clock = await fakeClock(t);
	const {client, states} = simulateFleet([{status: 500, delay: 10}, {status: 500, delay: 10}], {throttle: {concurrency: 1, maxWait: 35}});
	await clock.drive(repeat(10, async () => client('')));
	t.deepEqual(states(), ['ejected', 'ejected']);
	const calls = [1, 2, 3, 4, 5].map(() => watch(client('')));
	await clock.tickAsync(100);
	t.like(calls, [{at: 110}, {at: 120}, {at: 130}, {at: 140}, {at: 135, error: {code: 'ERR_THROTTLED'}}]);
});

test.serial('hops that are queued for an ejected leader keep their turn', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{}, {status: 500, delay: 10}];
	const {client, origins, states} = simulateFleet(plans, {throttle: {concurrency: 1}}, listed);
	plans[0] = {status: 307, headers: {location: origins[1]}};
	const responses = await clock.drive(Promise.all(Array.from({length: 12}, async () => client(''))));
	t.deepEqual([responses.map(({statusCode}) => statusCode), states()], [Array.from({length: 12}, () => 500), ['up', 'ejected']]);
});

test.serial('a hop has one maxWait, however many replicas there are', async t => {
	const clock = await fakeClock(t);
	const {client} = simulateFleet([{delay: 1000}, {delay: 1000}], {throttle: {concurrency: 1, maxWait: 100}});
	const calls = [1, 2, 3].map(() => watch(client('')));
	await clock.tickAsync(1000);
	t.like(calls[2], {at: 100, error: {code: 'ERR_THROTTLED'}});
});

test.serial('a hop that waits for a paused replica takes an ejected one that is due sooner', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [asking(3600), {status: 500}];
	const {client} = simulateFleet(plans, {}, listed);
	await repeat(6, async () => client(''));
	plans[1] = {delay: 10};
	t.like(await clock.drive(Promise.all([client(''), client('')])), [{body: 'b'}, {body: 'b'}]);
	t.is(performance.now(), 5020);
});

test.serial('a probe that hangs loses its turn after a minute', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{status: 500}];
	const {client} = simulateFleet(plans, {}, {failFast: true});
	await repeat(5, async () => client(''));
	plans[0] = {delay: Number.POSITIVE_INFINITY};
	await clock.tickAsync(5000);
	const probe = client('');
	await clock.tickAsync(59_999);
	plans[0] = {};
	await t.throwsAsync(client(''), {code: 'ERR_NO_REPLICA'});
	await clock.tickAsync(1);
	t.like(await client(''), {statusCode: 200});
	probe.cancel();
	await t.throwsAsync(probe);
});

test.serial('one slow answer, as over a new connection, costs a replica little of its share', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{delay: 300}, {delay: 2}, {delay: 2}];
	const {client, count} = simulateFleet(plans);
	await clock.drive(client(''));
	plans[0] = {delay: 2};
	await clock.drive(repeat(29, async () => client('')));
	t.true(count('a') >= 8, String(count('a')));
});

test.serial('order: load spreads over equal replicas, one call at a time or many', async t => {
	const clock = await fakeClock(t);
	for (const concurrency of [1, 6]) {
		const {client, count} = simulateFleet([{delay: 5}, {delay: 5}, {delay: 5}]);
		await clock.drive(Promise.all(Array.from({length: concurrency}, async () => repeat(90 / concurrency, async () => client('')))));
		t.true(['a', 'b', 'c'].every(name => count(name) >= 25), `${count('a')}, ${count('b')}, ${count('c')}`);
		t.deepEqual(client.stats().replicas.map(({latency}) => latency), [5, 5, 5]);
	}
});

test.serial('order: load prefers the replica with few requests in flight', async t => {
	const clock = await fakeClock(t);
	const {client, count} = simulateFleet([{delay: Number.POSITIVE_INFINITY}, {delay: 5}]);
	const calls = await repeat(30, async () => {
		const call = client('');
		call.catch(ignore);
		await clock.tickAsync(10);
		return {call};
	});
	t.is(count('a'), 1);
	t.deepEqual(client.stats().replicas.map(({inFlight}) => inFlight), [1, 0]);
	calls[0].call.cancel();
	calls[1].call.cancel();
});

test.serial('a slow replica gets little traffic, is tried now and then, and gets its share back', async t => {
	const clock = await fakeClock(t);
	const slow: Plan = {delay: 200};
	const {client, count, log} = simulateFleet([slow, {delay: 5}, {delay: 5}]);
	const run = async (calls: number) => {
		log.length = 0;
		await clock.drive(repeat(calls, async () => client('')));
		return count('a');
	};

	const whileSlow = await run(300);
	t.true(whileSlow >= 2 && whileSlow <= 10, String(whileSlow));
	slow.delay = 5;
	await run(150);
	t.true(await run(90) >= 20);
});

test.serial('with few calls, a slow replica is tried again as time passes', async t => {
	const clock = await fakeClock(t);
	const {client, count} = simulateFleet([{delay: 200}, {delay: 5}]);
	await repeat(30, async () => {
		await clock.drive(client(''));
		await clock.tickAsync(1000);
	});
	t.true(count('a') >= 2 && count('a') <= 6, String(count('a')));
});

test.serial('one that fails quickly does not look fast', async t => {
	const clock = await fakeClock(t);
	const success: Plan = {delay: 20};
	for (const failure of [{status: 500}, {code: 'ECONNRESET'}, {status: 429}]) {
		let requests = 0;
		// Every fourth answer is good, so it is never ejected.
		const flaky = new Proxy<Plan>({}, {
			get(_plan, key: keyof Plan) {
				requests += Number(key === 'delay');
				return (requests % 4 === 0 ? success : failure as Plan)[key];
			},
		});
		const {client, count, log} = simulateFleet([flaky, {delay: 20}, {delay: 20}]);
		// Until there is an answer, no one knows what is quick.
		await clock.drive(repeat(3, async () => client('').catch(ignore)));
		log.length = 0;
		await clock.drive(Promise.all(Array.from({length: 6}, async () => repeat(25, async () => client('').catch(ignore)))));
		// About a third, as if it were as quick as the others.
		t.true(count('a') <= 60, `${JSON.stringify(failure)}: ${count('a')} of 150`);
	}
});

test.serial('order: listed stays with the first, however slow and busy', async t => {
	const clock = await fakeClock(t);
	const {client, log} = simulateFleet([{delay: 500}, {}], {}, listed);
	await clock.drive(Promise.all(Array.from({length: 5}, async () => repeat(2, async () => client('')))));
	t.is(log.join(''), 'a'.repeat(10));
});

test.serial('a probe whose body runs out of time doubles the ejection', async t => {
	const clock = await fakeClock(t);
	const plan: Plan = {status: 500};
	const {client, count} = simulateFleet([plan, {}], {timeout: {request: 10}}, listed);
	await repeat(5, async () => client(''));
	await clock.tickAsync(5000);
	await t.throwsAsync(clock.drive(client('', {request: async () => Object.assign(new PassThrough(), {statusCode: 200, headers: {}}) as any})), {code: 'ETIMEDOUT'});
	await clock.tickAsync(9999);
	await client('');
	t.is(count('a'), 5);
	await clock.tickAsync(1);
	await client('');
	t.is(count('a'), 6);
});

test.serial('a probe whose body runs out of time long after other successes is one failure', async t => {
	const clock = await fakeClock(t);
	const plan: Plan = {status: 500};
	const {client, states} = simulateFleet([plan]);
	await repeat(5, async () => client(''));
	await clock.tickAsync(5000);
	const probe = watch(client('', {timeout: {request: 600_000}, request: async () => Object.assign(new PassThrough(), {statusCode: 200, headers: {}}) as any}));
	await clock.tickAsync(0);
	plan.status = 200;
	await client('');
	await clock.tickAsync(600_000);
	t.like(probe, {error: {code: 'ETIMEDOUT'}});
	t.deepEqual(states(), ['up']);
});

test.serial('a hop that waits for a replica gives up at maxWait if the probe that it waits for hangs', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [asking(3600), {status: 500}];
	const {client} = simulateFleet(plans, {throttle: {maxWait: 10_000}}, listed);
	await repeat(6, async () => client(''));
	plans[1] = {delay: Number.POSITIVE_INFINITY};
	await clock.tickAsync(5000);
	const probe = client('');
	const waiting = watch(client(''));
	await clock.tickAsync(10_000);
	t.like(waiting, {at: 15_000, error: {code: 'ERR_THROTTLED'}});
	probe.cancel();
	await t.throwsAsync(probe);
});
