import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {buffer} from 'node:stream/consumers';
import test, {type ExecutionContext} from 'ava';
import {
	type Protocol, type Recorded, serveRecording, testProtocols,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	CountingMap, fresh, gate, passTime, type Reply, serveCached,
} from './helpers/serve-cached.js';

async function responseOrError(request: Promise<unknown>): Promise<any> {
	try {
		return await request;
	} catch (error) {
		return error;
	}
}

/** A server that holds its answers until `open()`. `start` resolves once its request has reached the cache. */
async function serveHeld(t: ExecutionContext, reply: (request: Recorded, index: number) => Reply | Promise<Reply>, protocol?: Protocol) {
	const {open, after} = gate();
	const server = await serveCached(t, async (request, index) => reply(await after(request), index), protocol);
	const cache = new CountingMap();
	const start = async (options = {}) => {
		const {reads} = cache;
		const result = responseOrError(server.client(server.url, {cache, ...options}));
		await until(() => cache.reads > reads && server.seen.length > 0);
		return {result};
	};

	return {
		...server, cache, open, start,
	};
}

const bodies = async (...requests: Array<{result: Promise<any>}>) => Promise.all(requests.map(async ({result}) => (await result).body));

testProtocols('concurrent misses make one request', async (t, protocol) => {
	const {client, url, seen} = await serveCached(t, [{headers: fresh}], protocol);
	const responses = await Promise.all(Array.from({length: 20}, async () => client(url)));
	t.is(seen.length, 1);
	t.true(responses.every(({body}) => body === '1'));
	t.is(responses.filter(({isFromCache}) => isFromCache).length, 19);
});

test('concurrent revalidations make one request', async t => {
	const {client, url, seen, cache} = await serveCached(t, [{headers: {...fresh, etag: '"a"'}}, {status: 304}]);
	await client(url);
	passTime(cache, 100);
	t.deepEqual(await Promise.all([client(url).text(), client(url).text(), client(url).text()]), ['1', '1', '1']);
	t.is(seen.length, 2);
});

for (const [title, headers, name] of [
	['private', {'cache-control': 'private, max-age=60'}, 'x-user'],
	['no-store', {'cache-control': 'no-store'}, 'x-user'],
	['no-cache', {'cache-control': 'no-cache', etag: '"a"'}, 'x-user'],
	['set-cookie', {...fresh, 'set-cookie': 'a=1'}, 'x-user'],
	['vary', {...fresh, vary: 'x-user'}, 'x-user'],
	['authorization', fresh, 'authorization'],
	['cookie', fresh, 'cookie'],
] as const) {
	test(`each request goes on by itself with ${title}`, async t => {
		const {start, open} = await serveHeld(t, request => ({headers, body: request.headers[name] as string}));
		const requests = [await start({headers: {[name]: 'a'}}), await start({headers: {[name]: 'b'}}), await start({headers: {[name]: 'c'}})];
		open();
		t.deepEqual(await bodies(...requests), ['a', 'b', 'c']);
	});
}

for (const [title, options] of Object.entries({'no-cache': {headers: {'cache-control': 'no-cache'}}, POST: {method: 'POST', body: 'a'}})) {
	test(`${title} requests do not wait for each other`, async t => {
		const {start, open, seen} = await serveHeld(t, () => ({headers: fresh}));
		const requests = [await start(options), await start(options)];
		await until(() => seen.length === 2);
		open();
		t.deepEqual([...new Set(await bodies(...requests))].sort(), ['1', '2']);
	});
}

test('after waiting in vain, requests for that URL no longer wait', async t => {
	const second = gate();
	const {start, open, seen} = await serveHeld(t, async (_request, index) => index < 2 ? {} : second.after({}));
	const first = [await start(), await start()];
	open();
	await bodies(...first);
	const requests = [await start(), await start()];
	await until(() => seen.length === 4);
	second.open();
	t.deepEqual([...new Set(await bodies(...requests))].sort(), ['3', '4']);
});

test('when the first caller aborts, one of the others takes its place', async t => {
	const {start, open, seen} = await serveHeld(t, () => ({headers: fresh}));
	const controller = new AbortController();
	const [first, ...others] = [await start({signal: controller.signal}), await start(), await start()];
	controller.abort();
	t.is((await first.result).code, 'ERR_ABORTED');
	open();
	t.deepEqual(await bodies(...others), ['2', '2']);
	t.is(seen.length, 2);
});

test('the failure of the first request is not passed on', async t => {
	const {start, open} = await serveHeld(t, (_request, index) => index === 0 ? 'reset' : {headers: fresh});
	const [first, ...others] = [await start(), await start(), await start()];
	open();
	t.is((await first.result).code, 'ECONNRESET');
	t.deepEqual(await bodies(...others), ['2', '2']);
});

test('a waiting caller aborts or times out alone, and sends nothing', async t => {
	const {start, open, seen} = await serveHeld(t, () => ({headers: fresh}));
	const controller = new AbortController();
	const [first, patient, aborted] = [await start(), await start(), await start({signal: controller.signal})];
	const timed = await start({timeout: {request: 100}});
	t.is((await timed.result).code, 'ETIMEDOUT');
	controller.abort();
	t.is((await aborted.result).code, 'ERR_ABORTED');
	open();
	t.deepEqual(await bodies(first, patient), ['1', '1']);
	t.is(seen.length, 1);
});

test('a request that never gets an answer holds others up for a limited time', async t => {
	const {start, open} = await serveHeld(t, async (_request, index) => index === 0 ? new Promise(() => {}) : {headers: fresh});
	open();
	await start();
	t.deepEqual(await bodies(await start()), ['2']);
});

test('a stream that nobody reads does not hold others up', async t => {
	const body = Buffer.alloc(4_000_000, 'ab');
	const {client, url, seen} = await serveCached(t, [{headers: fresh, body}]);
	const stream = client.stream(url);
	await once(stream, 'response');
	t.true(body.equals(await client(url).buffer()));
	t.is(seen.length, 1);
	t.true(body.equals(await buffer(stream)));
});

test('a stream destroyed halfway leaves the others a whole body', async t => {
	const {client, url} = await serveRecording(t, (_request, response, index) => response.writeHead(200, fresh)[index === 0 ? 'write' : 'end'](index === 0 ? 'half' : 'whole'));
	const cache = new CountingMap();
	const stream = client.stream(url, {cache});
	await once(stream, 'data');
	const other = client(url, {cache});
	await until(() => cache.reads === 2);
	stream.destroy();
	t.is((await other).body, 'whole');
});
