import type {ServerResponse} from 'node:http';
import test, {type ExecutionContext} from 'ava';
import v14 from '../../source/editions/v14/index.js';
import got, {type Got, type OptionsInit, type TimeoutError} from '../../source/index.js';
import {undici} from '../helpers/engine.js';
import {fakeLimits} from '../helpers/fake-limits.js';
import {roundTrip} from '../helpers/round-trip.js';
import {
	quickRetry, serveRaw, serveRecording, testProtocols,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {watch} from '../throttle/helpers/gate.js';

const formats = {
	events: {type: 'text/event-stream', message: 'data: 1\n\n', ping: ': ping\n\nevent: ping\n\n'},
	jsonLines: {type: 'application/x-ndjson', message: '1\n', ping: '\n'},
};

async function count(feed: AsyncIterable<unknown>) {
	let total = 0;
	for await (const _ of feed) {
		total++;
	}

	return total;
}

for (const [kind, {type, message, ping}] of Object.entries(formats)) {
	const open = (client: Got, url: string, options?: OptionsInit) => client[kind as 'events'](url, options);

	/** Sends each response's head at once, and leaves the rest to the test. */
	async function serveFeed(t: ExecutionContext) {
		const responses: ServerResponse[] = [];
		const server = await serveRecording(t, (_request, response) => {
			responses.push(response);
			response.writeHead(200, {'content-type': type}).flushHeaders();
		});
		return {...server, responses};
	}

	testProtocols(`${kind}: response is the first accepted one, and reading it starts the call`, async (t, protocol) => {
		const {url, client, seen} = await serveRecording(t, (_request, response, index) => response
			.writeHead([503, 302][index] ?? 200, {'content-type': type, location: '/b', 'x-index': index})
			.end(message.repeat(3)), protocol);
		const feed = open(client, url, quickRetry);
		await roundTrip();
		t.is(seen.length, 0);
		t.is(feed.response, feed.response);
		t.like(await feed.response, {statusCode: 200, headers: {'x-index': '2'}});
		t.is(await count(feed), 3);
		t.is(seen.length, 3);
	});

	test(`${kind}: response comes before any message, and can be read during and after the loop`, async t => {
		for (const client of [got, v14 as unknown as Got]) {
			const {url, responses} = await serveFeed(t);
			const early = open(client, url);
			t.like(await early.response, {statusCode: 200});
			await early.return!(undefined);
			await until(() => responses[0].destroyed);

			const late = open(client, url);
			const counted = count(late);
			await until(() => responses[1]);
			responses[1].end(message);
			t.is(await counted, 1);
			t.like(await late.response, {statusCode: 200});
			t.is(responses.length, 2);
		}
	});

	test(`${kind}: a failure rejects response and the loop alike, and neither need be handled twice`, async t => {
		const {url, seen} = await serveRecording(t, ({url}, response) => response.writeHead(Number(url.slice(1))).end());
		const feed = open(got, `${url}/404`);
		const error = await t.throwsAsync(feed.response, {name: 'HTTPError'});
		await t.throwsAsync(count(feed), {is: error});
		await t.throwsAsync(open(got, `${url}/404`).response);
		await t.throwsAsync(count(open(got, `${url}/404`)));
		const unawaited = open(got, `${url}/404`);
		void unawaited.response;
		await t.throwsAsync(count(unawaited));
		await t.throwsAsync(open(got, url, {timeout: 'soon' as any}).response, {message: /timeout/});
		await t.throwsAsync(open(got, url, {signal: AbortSignal.abort()}).response, {name: 'AbortError'});
		t.like(await open(got, `${url}/204`).response, {statusCode: 204});

		const closed = open(got, `${url}/200`);
		await closed.return!(undefined);
		await t.throwsAsync(closed.response);
		await roundTrip();
		t.is(seen.length, 5);
	});

	test.serial(`${kind}: timeout.message limits each wait, which pings do not restart and the loop's own time is not part of`, async t => {
		const {url, responses} = await serveFeed(t);
		const clock = fakeLimits(t);
		const feed = open(got, url, {timeout: {message: 1000}});
		for (let round = 0; round < 3; round++) {
			const next = feed.next();
			await feed.response;
			await clock.tickAsync(900);
			responses[0].write(message);
			t.like(await next, {done: false});
			await clock.tickAsync(5000);
		}

		const outcome = watch(feed.next());
		await clock.tickAsync(900);
		responses[0].write(ping + message.slice(0, 1));
		await roundTrip();
		await clock.tickAsync(99);
		t.is(outcome.error, undefined);
		await clock.tickAsync(1);
		await until(() => outcome.error);
		t.like(outcome.error, {name: 'TimeoutError', event: 'message', code: 'ETIMEDOUT'});
		await until(() => responses[0].destroyed);
		t.is(responses.length, 1);
		// A dispatcher has timers of its own.
		t.true(undici !== undefined || clock.countTimers() === 0);
	});

	test(`${kind}: timeout.message covers the first message, with or without a response, which may be retried`, async t => {
		const silent = await serveRecording(t, () => undefined);
		const headOnly = await serveFeed(t);
		for (const {url} of [silent, headOnly]) {
			let retries = 0;
			const options = {
				timeout: {message: 20}, retry: {...quickRetry.retry, limit: 1}, hooks: {
					beforeRetry: [() => {
						retries++;
					}],
				},
			};
			const error = await t.throwsAsync<TimeoutError>(count(open(got, url, options)), {name: 'TimeoutError'});
			t.deepEqual([error.event, retries], ['message', 1]);
		}
	});

	test.serial(`${kind}: the time between reading response and the first message's being asked for does not count`, async t => {
		const {url, responses} = await serveFeed(t);
		const clock = fakeLimits(t);
		const feed = open(got, url, {timeout: {message: 1000}, retry: {limit: 0}});
		await feed.response;
		await clock.tickAsync(5000);
		await roundTrip();
		responses[0].end(message);
		t.is(await count(feed), 1);

		const quiet = open(got, url, {timeout: {message: 1000}, retry: {limit: 0}});
		await quiet.response;
		const failure = t.throwsAsync(quiet.next(), {name: 'TimeoutError'});
		await clock.tickAsync(1000);
		await failure;
	});
}

test('a page in place of events is not accepted', async t => {
	const {url} = await serveRecording(t);
	await t.throwsAsync(got.events(url).response, {name: 'ParseError'});
});

test.serial('with reconnect, a feed that has gone quiet connects again, and response stays the first', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response
		.writeHead(200, {'content-type': 'text/event-stream', 'x-index': index})
		.write(`retry: 5000\nid: ${index}\ndata: a\n\n`));
	const clock = fakeLimits(t);
	const feed = got.events(url, {reconnect: true, timeout: {message: 1000}, retry: {limit: 0}});
	await feed.next();
	const next = feed.next();
	await clock.tickAsync(1000);
	await roundTrip();
	await clock.tickAsync(5000);
	t.like(await next, {value: {id: '1'}});
	t.like(await feed.response, {headers: {'x-index': '0'}});
	t.is(seen[1].headers['last-event-id'], '0');
	await feed.return!(undefined);
});

test('timeout.message is checked, and means nothing to other calls', async t => {
	t.throws(() => got.extend({timeout: {message: 'soon' as any}}), {message: /timeout\.message/});
	const {url} = await serveRecording(t, async (_request, response) => roundTrip().then(() => response.end('ok')));
	t.is(await got(url, {timeout: {message: 1}, retry: {limit: 0}}).text(), 'ok');
});

test('timeout.message runs while an HTTP/2 handshake stalls', async t => {
	const {port} = await serveRaw(t, () => undefined);
	const feed = got.events(`https://127.0.0.1:${port}`, {http2: true, retry: {limit: 0}, timeout: {message: 20}});
	t.like(await t.throwsAsync(feed.next()), {event: 'message'});
});

test('timeout.message runs for a request that had left before its handler gave it back', async t => {
	const {url, seen} = await serveRecording(t, () => undefined);
	const client = got.extend({
		handlers: [async (options, next) => {
			const stream = next(options);
			await until(() => seen.length > 0);
			return stream as any;
		}],
	});
	t.like(await t.throwsAsync(client.events(url, {retry: {limit: 0}, timeout: {message: 20}}).next()), {event: 'message'});
});

test.serial('timeout.message runs again when a feed starts over from an expired link', async t => {
	const clock = fakeLimits(t);
	const {url, seen} = await serveRecording(t, (_request, response, index) => [
		() => response.writeHead(302, {location: '/link'}).end(),
		() => response.writeHead(200, {'content-type': formats.events.type}).end('retry: 0\n\n'),
		() => response.writeHead(200, {'content-type': 'text/html'}).end('Expired'),
	][index]?.());
	const result = watch(got.events(url, {reconnect: true, retry: {limit: 0}, timeout: {message: 1000}}).next());
	await until(() => seen.length === 4);
	await clock.tickAsync(1000);
	await until(() => result.error ?? seen.length > 4);
	t.is(seen[3].url, '/');
});

test.serial('timeout.message stands still while a 401 is answered with a new token', async t => {
	const clock = fakeLimits(t);
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead(index === 0 ? 401 : 200, {'content-type': formats.events.type}).end(formats.events.message));
	const feed = got.events(url, {
		retry: {limit: 0},
		timeout: {message: 1000},
		async bearerAuth({rejected}) {
			await clock.tickAsync(2000);
			return `${rejected}-next`;
		},
	});
	t.is(await count(feed), 1);
});
