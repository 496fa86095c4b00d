import {Buffer} from 'node:buffer';
import {randomBytes} from 'node:crypto';
import {once} from 'node:events';
import {buffer, text} from 'node:stream/consumers';
import {setImmediate} from 'node:timers/promises';
import {brotliCompressSync, gzipSync} from 'node:zlib';
import test from 'ava';
import got from '../../source/index.js';
import {
	noRetry, serve, serveRaw, testProtocols, testProtocolsSerially,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	fresh, gate, passTime, serveCached,
} from './helpers/serve-cached.js';

testProtocols('a hit makes no request and looks like a response', async (t, protocol) => {
	const {client, url, seen} = await serveCached(t, [{headers: {...fresh, 'x-name': 'value'}}], protocol);
	const first = await client(url);
	t.like(first, {isFromCache: false, ip: '127.0.0.1', complete: true});
	t.is(typeof first.timings.phases.total, 'number');
	const hit = await client(url).on('request', () => t.fail());
	t.like(hit, {
		isFromCache: true, statusCode: 200, statusMessage: 'OK', httpVersion: first.httpVersion, ok: true, url: `${url}/`, body: '1', ip: undefined, timings: undefined,
	});
	t.is(hit.rawHeaders[hit.rawHeaders.indexOf('x-name') + 1], 'value');
	t.is(seen.length, 1);
});

testProtocols('a stream that finishes is complete and not aborted, from the network and from the cache', async (t, protocol) => {
	const {client, url, seen} = await serveCached(t, [{headers: fresh, body: 'kept'}], protocol);
	for (const isFromCache of [false, true]) {
		const stream = client.stream(url);
		t.is(await text(stream), 'kept');
		await setImmediate();
		t.like(stream, {isFromCache, isAborted: false, response: {complete: true}});
	}

	t.is(seen.length, 1);
});

test('hop-by-hop headers are not stored, and a missing date is added', async t => {
	const hopByHop = ['keep-alive', 'proxy-authenticate', 'proxy-authentication-info', 'proxy-connection', 'te', 'trailer', 'upgrade', 'x-listed'];
	const lines = ['HTTP/1.1 200 Fine', 'Cache-Control: max-age=60', 'Connection: close, X-Listed', 'Transfer-Encoding: chunked', 'X-Kept: é', ...hopByHop.map(name => `${name}: x`)];
	const {url} = await serveRaw(t, socket => socket.end(`${lines.join('\r\n')}\r\n\r\n1\r\na\r\n0\r\nX-Trailer: t\r\n\r\n`, 'latin1'));
	const cache = new Map();
	t.like(await got(url, {cache}), {headers: {'x-listed': 'x'}, trailers: {'x-trailer': 't'}});
	const hit = await got(url, {cache});
	t.deepEqual(Object.keys(hit.headers).sort(), ['age', 'cache-control', 'date', 'x-kept']);
	t.like(hit, {statusMessage: 'Fine', body: 'a', headers: {'x-kept': 'é'}});
});

for (const size of [0, 1, 65_534, 65_535, 65_536, 131_070, 300_000]) {
	test(`${size} bytes come back as they were`, async t => {
		const body = randomBytes(size);
		const {client, url, seen} = await serveCached(t, [{headers: fresh, body}]);
		for (const received of [await buffer(client.stream(url)), await client(url).buffer(), await buffer(client.stream(url))]) {
			t.true(body.equals(received));
		}

		t.is(seen.length, 1);
	});
}

for (const [coding, compress] of Object.entries({gzip: gzipSync, br: brotliCompressSync})) {
	testProtocols(`a ${coding} body is stored as received and decoded on each use`, async (t, protocol) => {
		const body = compress('text');
		const {client, url, seen} = await serveCached(t, [{headers: {...fresh, 'content-encoding': coding, 'content-length': body.length}, body}], protocol);
		t.deepEqual([await client(url).text(), await client(url).text(), await text(client.stream(url))], ['text', 'text', 'text']);
		t.deepEqual(await client(url, {decompress: false}).buffer(), body);
		t.is(seen.length, 1);
	});
}

test('what a caller does to a response does not reach the store', async t => {
	const {client, url} = await serveCached(t, [{headers: {'cache-control': 'public, max-age=60', 'set-cookie': ['a=1']}, body: 'kept'}]);
	for (let round = 0; round < 2; round++) {
		await once(client.stream(url).on('response', ({headers}) => headers['set-cookie']!.push('b=2')).on('data', chunk => chunk.fill(0)), 'end');
	}

	const hit = await client(url);
	t.deepEqual([hit.body, hit.headers['set-cookie']], ['kept', ['a=1']]);
});

// Serial, since a redirect's body is given up if the work of other tests keeps it unread for half a second.
testProtocolsSerially('each hop of a redirect is cached on its own', async (t, protocol) => {
	const {client, url, seen, cache} = await serveCached(t, request => ({
		'/a': {status: 301, headers: {'cache-control': 'max-age=600', location: '/b'}},
		'/b': {status: 302, headers: {location: '/c'}},
	})[request.url] ?? {headers: fresh, body: 'end'}, protocol);
	await client(`${url}/a`);
	t.like(await client(`${url}/a`), {body: 'end', isFromCache: true, url: `${url}/c`});
	passTime(cache, 100);
	t.like(await client(`${url}/a`), {body: 'end', isFromCache: false});
	t.deepEqual(seen.map(({url}) => url), ['/a', '/b', '/c', '/b', '/b', '/c']);
});

test.serial('a redirect whose body arrives while the event loop is busy is stored', async t => {
	let endRedirect: () => void;
	let redirects = 0;
	const {client, url} = await serve(t, (request, response) => {
		if (request.url === '/a') {
			redirects++;
			response.writeHead(301, {...fresh, location: '/b', 'content-length': 5}).flushHeaders();
			endRedirect = () => response.end('moved');
		} else {
			response.end();
		}
	});
	const stall = () => {
		endRedirect();
		Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 550);
	};

	const cache = new Map();
	await client(`${url}/a`, {cache, hooks: {beforeRedirect: [stall]}});
	await client(`${url}/a`, {cache});
	t.is(redirects, 1);
});

test('a stored error status still throws', async t => {
	const {client, url} = await serveCached(t, [{status: 404, headers: fresh}]);
	await t.throwsAsync(text(client.stream(url, {throwHttpErrors: true})), {name: 'HTTPError'});
	t.like(await t.throwsAsync(client(url, {throwHttpErrors: true}), {name: 'HTTPError'}), {response: {body: '1', isFromCache: true}});
});

for (const [title, rest] of Object.entries({'content-length': 'Content-Length: 10\r\n\r\nhalf', chunked: 'Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n'})) {
	test(`a cut ${title} body fails and is not stored`, async t => {
		const {url} = await serveRaw(t, socket => socket.end(`HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n${rest}`));
		const cache = new Map();
		await t.throwsAsync(got(url, {cache, ...noRetry}), {name: 'ReadError'});
		await t.throwsAsync(got.put(url, {cache, ...noRetry}), {name: 'ReadError'});
		t.is(cache.size, 0);
	});
}

testProtocols('a stream gets data before the body is whole, and leaving it closes the response and stores nothing', async (t, protocol) => {
	const closed = gate();
	const {client, url} = await serve(t, (_request, response) => response.on('close', closed.open).writeHead(200, fresh).write('half'), protocol);
	const cache = new Map();
	const stream = client.stream(url, {cache});
	t.is(String(await once(stream, 'data')), 'half');
	stream.destroy();
	await closed.opened;
	t.is(cache.size, 0);
});

for (const declared of [true, false]) {
	test(`maxEntrySize with a ${declared ? 'declared' : 'chunked'} length`, async t => {
		const {client, url, cache} = await serveCached(t, ({headers: {size}}) => ({headers: {...fresh, ...(declared && {'content-length': size})}, body: 'a'.repeat(Number(size))}));
		const get = async (size: number) => (await client(url, {headers: {size: String(size), 'cache-control': 'no-cache'}, cacheOptions: {maxEntrySize: 200_000}})).body.length;
		t.deepEqual([await get(200_000), cache.size], [200_000, 1]);
		t.deepEqual([await get(200_001), cache.size], [200_001, 0]);
	});
}

test('a reader that stops holds the server back', async t => {
	const chunk = Buffer.alloc(1024 * 1024);
	let sent = 0;
	const {url} = await serve(t, async (_request, response) => {
		response.writeHead(200, fresh);
		for (; sent < 64; sent++) {
			response.write(chunk);
			await once(response, 'drain');
		}

		response.end();
	});
	const stream = got.stream(url, {cache: new Map(), cacheOptions: {maxEntrySize: 100_000}});
	await once(stream, 'response');
	await until(() => stream.socket!.isPaused());
	t.true(sent < 64);
	let received = 0;
	for await (const {length} of stream) {
		received += length as number;
	}

	t.is(received, 64 * chunk.length);
});

test('a compressed body that ends with its connection is stored only if it is whole', async t => {
	const whole = gzipSync('The whole text');
	const bodies = [whole.subarray(0, 15), whole];
	const head = 'HTTP/1.1 200 OK\r\ncache-control: max-age=60\r\ncontent-encoding: gzip\r\n\r\n';
	const {url} = await serveRaw(t, socket => socket.end(Buffer.concat([Buffer.from(head), bodies.shift()!])));
	const client = got.extend({cache: new Map(), retry: {limit: 0}});
	await t.throwsAsync(client(url), {name: 'ReadError'});
	t.like(await client(url), {body: 'The whole text', isFromCache: false});
	t.like(await client(url), {body: 'The whole text', isFromCache: true});
});
