import process from 'node:process';
import {setTimeout as sleep} from 'node:timers/promises';
import test from 'ava';
import {until} from '../helpers/until.js';
import {
	allowing, fakeClock, offline, serveGate, watch,
} from './helpers/gate.js';

const cacheable = 'shared?cache-control=max-age=2';

/** A client with a cache, whose key is paused for this long. */
async function paused(seconds: number) {
	let keyed = 0;
	const {client} = offline({
		cache: new Map(),
		throttle: {
			key() {
				keyed++;
				return '';
			},
		},
	});
	await client(`pausing?status=429&retry-after=${seconds}`);
	return {client, queued: () => keyed - 1};
}

test.before(async () => {
	await offline({cache: new Map()}).client('');
});

test.serial('cache hits and shared misses take no place, and a stored header pauses nothing', async t => {
	const {client} = offline({cache: new Map(), throttle: allowing(1)});
	const path = 'a?cache-control=max-age=600&ratelimit=r=0;t=3600';
	await Promise.all([client(path), client(path), client(path)]);
	t.like(await client(path), {isFromCache: true});

	const other = client.extend({throttle: allowing(1)});
	t.like(await other(path), {isFromCache: true});
	await t.notThrowsAsync(other('b'));
});

test.serial('a refresh in the background queues like any hop, with its time limit standing still', async t => {
	const clock = await fakeClock(t);
	let queued = 0;
	const {client, starts} = offline({cache: new Map(), throttle: {limit: 1, key: () => String(++queued && 'one')}});
	const path = 'a?cache-control=max-age=1,stale-while-revalidate=600&age=2';
	await client(path);
	t.like(await client(path, {timeout: {request: 10}}), {isFromCache: true});
	await until(() => queued === 2);
	// That limit runs on real time, and would run out ahead of this later and longer timer.
	await sleep(20);
	const last = client('b');
	await clock.tickAsync(2000);
	await last;
	t.like(starts, {a: 1000, b: 2000});
});

test.serial('the wait in the queue does not age the response', async t => {
	const clock = await fakeClock(t);
	const {client} = await paused(60);
	const first = client(cacheable);
	await clock.tickAsync(61_000);
	await first;
	t.like(await client(cacheable), {isFromCache: true, headers: {age: '1'}});
});

test.serial('those who share a miss share its wait, with their timeout.request standing still', async t => {
	const clock = await fakeClock(t);
	const {client, queued} = await paused(60);
	const calls = Promise.all(Array.from({length: 5}, async () => client(cacheable, {timeout: {request: 100}}).text()));
	await clock.tickAsync(60_000);
	t.deepEqual(await calls, ['ok', 'ok', 'ok', 'ok', 'ok']);
	t.is(queued(), 1);
});

test.serial('the timeout.request of those who share a miss runs on once it is sent', async t => {
	const clock = await fakeClock(t);
	const {client} = await paused(60);
	const controller = new AbortController();
	const leader = watch(client('held', {signal: controller.signal}));
	const follower = watch(client('held', {timeout: {request: 100}}));
	await clock.tickAsync(61_000);
	t.like(follower, {at: 60_100, error: {event: 'request'}});
	t.is(leader.at, undefined);
	controller.abort();
});

test.serial('one who shares a miss can leave the wait, and one without the throttle keeps its own time limit', async t => {
	const clock = await fakeClock(t);
	const {client} = await paused(60);
	const leader = client(cacheable);
	await clock.tickAsync(0);
	const leaving = watch(client(cacheable, {timeout: {total: 500, request: 100}}));
	const stranger = watch(client(cacheable, {throttle: false, timeout: {request: 700}}));
	await clock.tickAsync(60_000);
	await leader;
	t.like(leaving, {at: 500, error: {event: 'total'}});
	t.like(stranger, {at: 700, error: {event: 'request'}});
	t.is(clock.countTimers(), 0);
});

test.serial('a miss stays shared however long it queues', async t => {
	const {extend, paths, arrival, overtake} = await serveGate(t);
	const client = extend({cache: new Map(), throttle: {concurrency: 1}});
	const holding = client('held');
	const held = await arrival();
	const before = process.getActiveResourcesInfo().filter(name => name === 'Timeout').length;
	const calls = Promise.all(Array.from({length: 20}, async () => client('a?cache-control=max-age=600')));
	await overtake();
	// Each follower's patience would be a timer.
	t.true(process.getActiveResourcesInfo().filter(name => name === 'Timeout').length < before + 10);
	held.end();
	await Promise.all([holding, calls]);
	t.deepEqual(paths, ['/held', '/a']);
});

test.serial('a call does not wait for the miss of one that is queued under another key', async t => {
	await fakeClock(t);
	const {client} = offline({cache: new Map(), throttle: {key: ({context}) => String(context.user)}});
	await client('pausing?status=429&retry-after=60', {context: {user: 'ada'}});
	const queued = client(cacheable, {context: {user: 'ada'}});
	await until(() => client.stats().queued === 1);
	t.like(await client(cacheable, {context: {user: 'bob'}}), {body: 'ok'});
	queued.cancel();
	await t.throwsAsync(queued);
});

test.serial('one that needs what a queued refresh is to bring waits in the queue itself', async t => {
	const clock = await fakeClock(t);
	const {client} = offline({cache: new Map(), throttle: {limit: 1, interval: 60_000}});
	const path = 'a?cache-control=max-age=0,stale-while-revalidate=1';
	await client(path);
	await client(path);
	await clock.tickAsync(2000);
	const call = watch(client(path, {timeout: {request: 100}}));
	await until(() => client.stats().queued === 2);
	await clock.tickAsync(120_000);
	await until(() => call.at);
	t.is(call.error, undefined);
});
