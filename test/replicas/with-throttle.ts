import test from 'ava';
import {watch} from '../throttle/helpers/gate.js';
import {
	fakeClock, serveFleet, simulateFleet, type Plan,
} from './helpers/fleet.js';

const burst = (length: number, call: (index: number) => Promise<any>) => Array.from({length}, async (_, index) => call(index));

test.serial('a replica that has nothing left to do takes the hops that are queued for a slow one', async t => {
	const clock = await fakeClock(t);
	const {client, count} = simulateFleet([{delay: 400}, {delay: 5}], {throttle: {concurrency: 2}});
	await clock.drive(Promise.all(burst(40, async () => client(''))));
	t.is(count('a'), 2);
	t.is(performance.now(), 400);
});

test.serial('a standby takes none', async t => {
	const clock = await fakeClock(t);
	const {client, log} = simulateFleet([{delay: 400}, {delay: 5}], {throttle: {concurrency: 1}}, {order: 'listed'});
	await clock.drive(Promise.all(burst(4, async () => client(''))));
	t.is(log.join(''), 'aaaa');
});

test.serial('replicas that share a queue keep its order', async t => {
	const clock = await fakeClock(t);
	const {client} = simulateFleet([{delay: 5}, {delay: 5}, {delay: 5}], {throttle: {concurrency: 1, key: () => 'all'}});
	const order: number[] = [];
	await clock.drive(Promise.all(burst(8, async index => client('').then(() => order.push(index)))));
	t.deepEqual(order, [0, 1, 2, 3, 4, 5, 6, 7]);
});

test.serial('the waits of a hop in several queues add up, against maxWait', async t => {
	const clock = await fakeClock(t);
	const plans: Plan[] = [{delay: 60, status: 429, headers: {'retry-after': '30'}}, {delay: 30}];
	const {client} = simulateFleet(plans, {throttle: {concurrency: 1, maxWait: 100}}, {order: 'listed'});
	const calls = [1, 2, 3, 4].map(() => watch(client('')));
	await clock.tickAsync(200);
	t.like(calls, [{at: 60}, {at: 90}, {at: 120}, {at: 100, error: {code: 'ERR_THROTTLED'}}]);
});

test.serial('and they add up in its timings', async t => {
	const {client, a} = await serveFleet(t, ['held', 200]);
	const clock = await fakeClock(t);
	const throttled = client.extend({throttle: {concurrency: 1}});
	const [first, second] = [throttled('item'), throttled('item')];
	const held = await a.arrival();
	await clock.tickAsync(500);
	held.writeHead(200, {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '30'}).end();
	await first;
	t.like(await second, {body: '["b"]\n', timings: {phases: {queue: 500}}});
});

test.serial('a quota that is not spent paces a queue that the replicas share', async t => {
	const clock = await fakeClock(t);
	const plan = {delay: 10, headers: {'x-ratelimit-remaining': '2', 'x-ratelimit-reset': '30'}};
	const {client, log} = simulateFleet([plan, plan], {throttle: {key: () => 'all'}});
	await clock.drive(client(''));
	const calls = Promise.all(burst(5, async () => client('')));
	await clock.tickAsync(5);
	t.is(log.length, 1 + 2);
	await clock.drive(calls);
});

test.serial('a store is asked once for each request', async t => {
	const clock = await fakeClock(t);
	let points = 0;
	const store = {
		async consume() {
			points++;
			await new Promise(resolve => {
				setTimeout(resolve, 10);
			});
		},
	};
	const {client} = simulateFleet([{delay: 1}, {delay: 1}], {throttle: {store}});
	const first = client('');
	await clock.tickAsync(5);
	await clock.drive(Promise.all([first, client('')]));
	t.is(points, 2);
});
