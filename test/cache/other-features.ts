import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import test from 'ava';
import {CookieJar} from 'tough-cookie';
import got from '../../source/index.js';
import {fakeLimits} from '../helpers/fake-limits.js';
import {noRetry, serveRecording} from '../helpers/server.js';
import {until} from '../helpers/until.js';

test('`timeout.request` still bounds the hop after a stale redirect', async t => {
	const {url} = await serveRecording(t, ({url}, response, index) => index < 2 && response.writeHead(url === '/old' ? 301 : 200, {
		location: '/new', 'cache-control': url === '/old' ? 'max-age=0, stale-if-error=600' : 'no-store',
	}).end());
	const beforeRequest = [async () => new Promise<void>(resolve => {
		setTimeout(resolve, 5);
	})];
	const client = got.extend({...noRetry, cache: new Map(), hooks: {beforeRequest}});
	await client(`${url}/old`);
	await t.throwsAsync(client(`${url}/old`, {timeout: {request: 100}}), {name: 'TimeoutError'});
});

test('a refresh in the background gives its cookies to the jar', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead(200, {'cache-control': 'max-age=0, stale-while-revalidate=600', 'set-cookie': `id=${index}`}).end());
	const stored: string[] = [];
	const client = got.extend({cache: new Map(), cacheOptions: {shared: false}, cookieJar: {getCookieString: () => '', setCookie: cookie => stored.push(cookie)}});
	await client(url);
	t.like(await client(url), {isFromCache: true});
	await until(() => stored.length === 2);
	t.deepEqual(stored, ['id=0', 'id=1']);
});

for (const hasIds of [true, false]) {
	test(`a feed that connects again is not given a stored response (${hasIds ? 'with' : 'without'} IDs)`, async t => {
		const {url} = await serveRecording(t, (_request, response, index) => {
			response.writeHead(200, {'content-type': 'text/event-stream', 'cache-control': 'max-age=600'}).end(`retry: 0\n${hasIds ? `id: ${index}\n` : ''}data: ${index}\n\n`);
		});
		const client = got.extend({cache: new Map()});
		const seen: string[] = [];
		for await (const {data} of client.events(url, {reconnect: true})) {
			if (seen.push(data) === 3) {
				break;
			}
		}

		t.deepEqual(seen, ['0', '1', '2']);
		t.like(await client.events(url, {headers: {'last-event-id': '2'}}).next(), {value: {data: '3'}});
	});
}

test('once a URL is known to differ by user, users do not wait for each other, and one user\'s calls still share a request', async t => {
	const held = new Map();
	const {url, seen} = await serveRecording(t, ({headers: {authorization}}, response) => {
		held.set(authorization, () => response.writeHead(200, {'cache-control': 'private, max-age=600'}).end(authorization));
		return authorization !== 'slow' && held.get(authorization)();
	});
	const client = got.extend({cache: new Map(), cacheOptions: {shared: false}});
	const ask = async (authorization: string) => client(url, {headers: {authorization}}).text();
	await ask('first');
	const slow = Promise.all([ask('slow'), ask('slow')]);
	await until(() => held.has('slow'));
	// One that gave up waiting would send the second call of the slow user on its way too.
	t.is(await ask('quick'), 'quick');
	held.get('slow')();
	t.deepEqual([await slow, seen.length], [['slow', 'slow'], 3]);
});

test('a 200 that has only a part of the file is not stored', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(200, {'cache-control': 'max-age=60', 'content-range': 'bytes 0-1/4'}).end('ab'));
	const cache = new Map();
	await got(url, {cache});
	t.like(await got(url, {cache}), {isFromCache: false});
});

test('a call that waited in vain for another\'s miss sends the cookies that the jar has by then', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead(200, {'cache-control': 'no-store', 'set-cookie': `turn=${index + 1}`}).end());
	const client = got.extend({cache: new Map(), cookieJar: new CookieJar()});
	await Promise.all([client(url), client(url)]);
	t.deepEqual(seen.map(({headers}) => headers.cookie), [undefined, 'turn=1']);
});

test.serial('the timeouts of a 503 do not apply to the stale response that takes its place', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => {
		if (index === 0) {
			response.writeHead(200, {'cache-control': 'max-age=0, stale-if-error=600'}).end('a'.repeat(400_000));
		} else {
			response.writeHead(503).flushHeaders();
		}
	});
	const cache = new Map();
	await got(url, {cache});
	const clock = fakeLimits(t);
	const stream = got.stream(url, {cache, timeout: {socket: 1000}});
	await once(stream, 'readable');
	await clock.tickAsync(2000);
	t.is((await text(stream)).length, 400_000);
});

test('fetch with no-store does not store the page that a POST is redirected to', async t => {
	const {url} = await serveRecording(t, ({method}, response) => response.writeHead(method === 'POST' ? 303 : 200, {location: '/page', 'cache-control': 'max-age=60'}).end());
	const client = got.extend({cache: new Map()});
	await (await client.fetch(url, {method: 'POST', cache: 'no-store'})).text();
	t.like(await client(`${url}/page`), {isFromCache: false});
});

test('a refresh in the background is given up after timeout.request', async t => {
	let isClosed = false;
	const {url} = await serveRecording(t, (_request, response, index) => index === 0
		? response.writeHead(200, {'cache-control': 'max-age=0, stale-while-revalidate=600'}).end()
		: response.on('close', () => {
			isClosed = true;
		}));
	const cache = new Map();
	await got(url, {cache});
	t.like(await got(url, {cache, timeout: {request: 2000}}), {isFromCache: true});
	await until(() => isClosed);
});
