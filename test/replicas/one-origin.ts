import {createHash} from 'node:crypto';
import {readFile} from 'node:fs/promises';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import test from 'ava';
import {CookieJar} from 'tough-cookie';
import got from '../../source/index.js';
import {serveProxy, serveSocks} from '../helpers/proxy-servers.js';
import {noRetry, serveRaw, serveRecording} from '../helpers/server.js';
import {toLoopback} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';
import {
	answer, repeat, serveFleet, transports, type Behavior,
} from './helpers/fleet.js';
import {temporaryFile} from './helpers/kinds.js';

const hostOf = (url: string) => new URL(url).host;
const named = (name: string, url: string) => url.replace('127.0.0.1', `${name}.begot.test`);

for (const transport of transports) {
	test(`the URL stays the one that was asked for, and the host is the replica's (${transport})`, async t => {
		const {client, a, b} = await serveFleet(t, [200, 200], {transport});
		const response = await client(`${b.url}/item?q=1`, {prefixUrl: ''});
		t.like(response, {url: `${b.url}/item?q=1`, replica: a.url, redirectUrls: []});
		t.is(response.requestUrl.href, response.url);
		t.is(response.request.options.url!.toString(), response.url);
		t.is(a.seen[0].url, '/item?q=1');
		t.is(a.seen[0].headers.host ?? a.seen[0].headers[':authority'], hostOf(a.url));
		t.is((await client.fetch(`${b.url}/item`)).url, `${b.url}/item`);
	});
}

test('other URLs are left alone', async t => {
	const {client, a, log} = await serveFleet(t, [200]);
	const other = await serveRecording(t);
	t.is((await client(other.url, {prefixUrl: ''})).replica, undefined);
	a.behavior = [302, {location: other.url}];
	t.is((await client('item', {headers: {authorization: 'secret'}})).replica, undefined);
	t.deepEqual(other.seen.map(({headers}) => headers.authorization), [undefined, undefined]);
	t.deepEqual(log, ['a']);
});

test('secrets, the body and the token go with a move and with a retry', async t => {
	for (const secret of [{headers: {authorization: 'Bearer token'}}, {bearerAuth: 'token'}, {bearerAuth: () => 'token'}, {username: 'user', password: 'secret'}]) {
		const {client, b, c} = await serveFleet(t, ['down', 500, 200]);
		await client.extend({headers: {cookie: 'a=1'}}).put('item', {...secret, body: 'payload'});
		for (const {seen: [{headers, body}]} of [b, c]) {
			t.deepEqual([headers.authorization, headers.cookie, String(body)], ['username' in secret ? 'Basic dXNlcjpzZWNyZXQ=' : 'Bearer token', 'a=1', 'payload']);
		}
	}
});

test('a redirect to a listed origin goes to that very replica, with secrets and body', async t => {
	for (const order of ['listed', 'load'] as const) {
		const {client, a, b, c} = await serveFleet(t, [200, 200, 200], {order});
		a.behavior = [307, {location: `${c.url}/leader`}];
		b.behavior = a.behavior;
		for (const secret of [{headers: {authorization: 'Bearer token'}}, {bearerAuth: 'token'}]) {
			const responses = await repeat(3, async () => client.post('item', {...secret, body: 'payload'}));
			t.true(responses.every(({replica, redirectUrls}) => replica === c.url && redirectUrls.length <= 1));
		}

		t.deepEqual(new Set(c.seen.map(({headers, body}) => `${headers.authorization} ${String(body)}`)), new Set(['Bearer token payload']));
	}
});

test('a replica may name the origin that was asked for as its leader', async t => {
	const {plain, a, b, log} = await serveFleet(t, [200, 200]);
	b.behavior = [307, {location: `${a.url}/item`}];
	t.like(await plain.post('item', {replicas: {origins: [b.url, a.url], order: 'listed'}}), {replica: a.url});
	t.deepEqual(log, ['b', 'a']);
});

test('a relative redirect is not sent to a replica that is down', async t => {
	const {client, a, b} = await serveFleet(t, ['down', (request, response) => {
		answer(request, response, 'b', request.url === '/item' ? [302, {location: '/moved'}] : [200, {}]);
	}]);
	t.like(await client('item', noRetry), {url: `${a.url}/moved`, replica: b.url});
});

test('the retry after a leader has failed may go to any replica', async t => {
	const {client, a, b, log} = await serveFleet(t, [200, 'down']);
	a.behavior = (request, response, index) => {
		answer(request, response, 'a', index === 0 ? [307, {location: `${b.url}/item`}] : [200, {}]);
	};

	t.like(await client('item'), {replica: a.url, retryCount: 1});
	t.deepEqual(log, ['a', 'a']);
});

test('a cookie that one replica sets goes to the others, whichever is asked for', async t => {
	const {plain, a, b} = await serveFleet(t, [[200, {'set-cookie': ['one=1', 'two=2; Domain=a.begot.test']}], [200, {'set-cookie': ['three=3', 'four=4; Domain=b.begot.test']}]]);
	const origins = [named('a', a.url), named('b', b.url)];
	const client = plain.extend({
		prefixUrl: '', dnsLookup: toLoopback, cookieJar: new CookieJar(), replicas: {origins, order: 'listed'},
	});
	await client(origins[1]);
	a.behavior = 500;
	await client(origins[0]);
	await client(origins[1]);
	t.deepEqual(b.seen.map(({headers}) => headers.cookie), ['one=1; two=2', 'one=1; two=2; three=3; four=4']);
});

test('the list\'s cookies are in the jar under prefixUrl, wherever that is listed', async t => {
	const {plain, a, b} = await serveFleet(t, [[200, {'set-cookie': 'two=2'}], 200]);
	const origins = [named('a', a.url), named('b', b.url)];
	const cookieJar = new CookieJar();
	await cookieJar.setCookie('one=1', origins[1]);
	const client = plain.extend({
		prefixUrl: origins[1], dnsLookup: toLoopback, cookieJar, replicas: {origins, order: 'listed'},
	});
	await client('item');
	t.is(a.seen[0].headers.cookie, 'one=1');
	t.is(await cookieJar.getCookieString(origins[1]), 'one=1; two=2');

	// As for a later page, which has no prefix.
	await client(origins[0], {prefixUrl: ''});
	t.is(a.seen[1].headers.cookie, 'one=1; two=2');
});

test('a location on any replica puts the cached resource out of date', async t => {
	const {client, a, b} = await serveFleet(t, [[200, {'cache-control': 'max-age=60'}], 200]);
	const caching = client.extend({cache: new Map()});
	await caching('item');
	a.behavior = [201, {location: `${b.url}/item`}];
	await caching.post('items');
	t.like(await caching('item'), {isFromCache: false});
});

test('the cache has one entry for the list, which any replica revalidates and invalidates', async t => {
	const {plain, origins, a} = await serveFleet(t, [[200, {'cache-control': 'max-age=60', etag: '"1"'}], (request, response) => {
		response.writeHead(request.headers['if-none-match'] ? 304 : 200, {etag: '"1"'}).end();
	}]);
	const client = plain.extend({prefixUrl: '', cache: new Map(), replicas: {origins, order: 'listed'}});
	await client(`${origins[0]}/item`);
	t.like(await client(`${origins[1]}/item`), {isFromCache: true, url: `${origins[1]}/item`, replica: undefined});
	a.behavior = 'cut';
	t.like(await client(`${origins[1]}/item`, {headers: {'cache-control': 'max-age=0'}}), {body: '["a"]\n', replica: origins[1]});
	await client.put(`${origins[1]}/item`);
	t.like(await client(`${origins[0]}/item`), {isFromCache: false, body: ''});
});

test('a redirect to the leader is not stored as the resource', async t => {
	const {client, a, b} = await serveFleet(t, [200, [200, {'cache-control': 'max-age=60'}]]);
	a.behavior = [308, {location: `${b.url}/item`, 'cache-control': 'max-age=60'}];
	const cached = client.extend({cache: new Map()});
	t.like(await repeat(2, async () => cached('item')), [{replica: b.url}, {isFromCache: true, body: '["b"]\n'}]);
});

test('a stale entry stands in while the breaker is open', async t => {
	const {client, a, log} = await serveFleet(t, [[200, {'cache-control': 'max-age=0, stale-if-error=60', etag: '"1"'}]], {failFast: true});
	const cached = client.extend({cache: new Map()});
	await cached('item');
	a.behavior = 500;
	const responses = await repeat(7, async () => cached('item'));
	t.true(responses.every(({isFromCache}) => isFromCache));
	t.is(log.length, 6);
});

for (const route of ['tunnel', 'SOCKS'] as const) {
	test(`a POST moves when the proxy cannot reach a replica (${route})`, async t => {
		const proxy = await (route === 'tunnel' ? serveProxy : serveSocks)(t);
		for (const transport of ['https', 'http2'] as const) {
			const {client, b} = await serveFleet(t, ['down', 200], {transport});
			await client.post('item', {proxy: proxy.url, body: Readable.from(['payload'])});
			t.deepEqual(b.seen.map(({body}) => String(body)), ['payload']);
		}
	});
}

test('calls to different replicas share one cache miss', async t => {
	const {client, origins, log} = await serveFleet(t, [[200, {'cache-control': 'max-age=60'}], 200]);
	const cached = client.extend({prefixUrl: '', cache: new Map()});
	const responses = await Promise.all(origins.map(async origin => cached(`${origin}/item`)));
	t.deepEqual(responses.map(({url}) => url), origins.map(origin => `${origin}/item`));
	t.deepEqual(log, ['a']);
});

test('TLS checks the name of the replica', async t => {
	for (const transport of ['https', 'http2'] as const) {
		const {plain, a} = await serveFleet(t, [200], {transport});
		const origins = [a.url.replace('127.0.0.1', 'not-in-the-certificate.test'), named('b', a.url)];
		t.like(await plain.post('item', {prefixUrl: origins[0], dnsLookup: toLoopback, replicas: {origins, order: 'listed'}}), {replica: origins[1]});
		t.is(a.seen.length, 1);
	}
});

test('the proxy is that of the replica, and is asked for the replica', async t => {
	const {client, a, b} = await serveFleet(t, [500, 200]);
	const proxy = await serveProxy(t);
	await client('item', {proxy: proxy.url});
	t.deepEqual(proxy.lines(), [`GET ${a.url}/item`, `GET ${b.url}/item`]);
	t.deepEqual(proxy.seen.map(({headers}) => headers.host), [hostOf(a.url), hostOf(b.url)]);
});

test('the address guard judges the replica', async t => {
	const {plain, a} = await serveFleet(t, [200]);
	// Both are on loopback, and only the second is allowed.
	const origins = [a.url.replace('127.0.0.1', '[::1]'), a.url];
	const options = {addressGuard: {allow: ['127.0.0.1']}, replicas: {origins, order: 'listed'} as const};
	t.like(await plain('item', {...options, prefixUrl: origins[0]}), {replica: a.url});
	await t.throwsAsync(plain('item', {...options, addressGuard: true}), {name: 'AddressError'});
	t.is(a.seen.length, 1);
});

test('the throttle\'s default key is the replica, and a move frees its slot', async t => {
	const {client, b, c} = await serveFleet(t, ['down', 'held', 'held'], {order: 'load'});
	const throttled = client.extend({throttle: {concurrency: 1}, ...noRetry});
	const calls = Promise.all([1, 2, 3].map(async () => throttled('item')));
	const held = await Promise.all([b.arrival(), c.arrival()]);
	await until(() => throttled.stats().queued === 1);
	b.behavior = 200;
	c.behavior = 200;
	for (const response of held) {
		response.end();
	}

	await calls;
	t.like(throttled.stats(), {calls: 0, queued: 0, replicas: [{inFlight: 0}, {inFlight: 0}, {inFlight: 0}]});
});

test('a move does not wait for its own slot when the replicas share a key', async t => {
	const {client, b} = await serveFleet(t, ['down', 200]);
	t.like(await client('item', {throttle: {concurrency: 1, key: () => 'all'}}), {replica: b.url});
});

test('beforeRequest runs once with the URL that was asked for, and beforeSend for each replica', async t => {
	const {client, a, b} = await serveFleet(t, ['down', 200]);
	const urls: string[] = [];
	const note = (options: any) => {
		urls.push(options.url.origin);
		options.headers[`x-${urls.length}`] = '1';
	};

	await client('item', {hooks: {beforeRequest: [note], beforeSend: [note]}});
	t.deepEqual(urls, [a.url, a.url, b.url]);
	t.deepEqual(Object.keys(b.seen[0].headers).filter(name => name.startsWith('x-')), ['x-1', 'x-3']);
});

test('a Digest challenge is answered to the replica that made it, and each replica\'s nonce is kept', async t => {
	const challenging = (name: string): Behavior => (request, response) => {
		const isSigned = request.headers.authorization?.includes(`nonce="${name}"`);
		answer(request, response, name, isSigned ? [200, {}] : [401, {'www-authenticate': `Digest realm="r", nonce="${name}", qop="auth"`}]);
	};

	const {client, log} = await serveFleet(t, [challenging('a'), challenging('b')], {order: 'load'});
	const signing = client.extend({username: 'user', password: 'secret', digestAuth: true});
	const responses = await repeat(6, async () => signing('item'));
	t.true(responses.every(({ok}) => ok));
	t.is(log.length, 6 + 2);

	// The signed hop is slow, so its copy is challenged too.
	const {client: hedged, a} = await serveFleet(t, [challenging('a'), challenging('b')]);
	a.behavior = (request, response, index) => request.headers.authorization ?? (challenging('a') as any)(request, response, index);
	t.like(await hedged('item', {
		username: 'user', password: 'secret', digestAuth: true, hedgeAfter: 50,
	}), {body: '["b"]\n'});
});

test('a page that links to another replica keeps its secrets, and may go to any', async t => {
	const {client, a, b} = await serveFleet(t, [200, 'down']);
	a.behavior = (request, response, index) => {
		answer(request, response, 'a', [200, index % 2 === 0 ? {link: `<${b.url}/next>; rel="next"`} : {}]);
	};

	for (const secret of [{headers: {authorization: 'Bearer token'}}, {bearerAuth: 'token'}]) {
		t.deepEqual(await client.paginate.all('item', {...secret, ...noRetry, allowAbsoluteUrls: false}), ['a', 'a']);
	}

	t.deepEqual(new Set(a.seen.map(({headers}) => headers.authorization)), new Set(['Bearer token']));
});

const servingFile = (body: string, etag: string, cutAt?: number): Behavior => ({headers}, response) => {
	const start = headers['if-range'] === etag ? Number(/\d+/.exec(headers.range!)) : 0;
	response.writeHead(start > 0 ? 206 : 200, {etag, 'content-length': body.length - start, ...start > 0 && {'content-range': `bytes ${start}-${body.length - 1}/${body.length}`}});
	if (cutAt) {
		response.write(body.slice(0, cutAt), () => response.socket!.end());
	} else {
		response.end(body.slice(start));
	}
};

test('a download continues on another replica only if that has the same file', async t => {
	for (const [body, etag] of [['0123456789', '"1"'], ['abcdefghij', '"2"']]) {
		const {client, b} = await serveFleet(t, [servingFile('0123456789', '"1"', 4), servingFile(body, etag)]);
		const file = await temporaryFile(t);
		await client.download('item', file, {retry: {delay: () => 600_000, backoffLimit: 600_000}, integrity: `sha256-${createHash('sha256').update(body).digest('base64')}`});
		t.is(await readFile(file, 'utf8'), body);
		t.like(b.seen[0].headers, {range: 'bytes=4-', 'if-range': '"1"'});

		const resumed = text(client.stream('item', {resume: true}));
		await (etag === '"1"' ? t.notThrowsAsync(resumed) : t.throwsAsync(resumed));
	}
});

test('a stream resumes on a mirror that redirects by its own name', async t => {
	const {client, a, b} = await serveFleet(t, [200, 200]);
	for (const [mirror, cutAt] of [[a, 4], [b, undefined]] as const) {
		mirror.behavior = (request, response, index) => request.url === '/file'
			? (servingFile('0123456789', '"1"', cutAt) as any)(request, response, index)
			: response.writeHead(302, {location: `${mirror.url}/file`}).end();
	}

	const moving = client.extend({hooks: {beforeRetry: [({options}) => Object.assign(options, {url: new URL(`${a.url}/latest`)})]}});
	t.is(await text(moving.stream('latest', {resume: true})), '0123456789');
});

test('an upgrade is a success', async t => {
	let connections = 0;
	const {url} = await serveRaw(t, socket => {
		socket.end(`HTTP/1.1 ${connections++ % 2 === 0 ? '503 Busy\r\nconnection: close' : '101 Switching\r\nconnection: upgrade\r\nupgrade: chat'}\r\n\r\n`);
	});
	const client = got.extend({replicas: [url], headers: {connection: 'upgrade', upgrade: 'chat'}});
	const upgraded: unknown[] = [];
	await repeat(10, async () => text(client.stream(url).on('upgrade', ({replica}: any, socket) => {
		upgraded.push(replica);
		socket.destroy();
	})).catch(() => undefined));
	t.deepEqual(upgraded, [url, url, url, url, url]);
	t.like(client.stats().replicas, [{state: 'up', inFlight: 0}]);
});

test('a body that runs out of time is a failure, and one that is cut is not', async t => {
	const stalling: Behavior = (_request, response) => response.write('.');
	for (const [behavior, read, state] of [[stalling, 1, 'ejected'], [servingFile('0123456789', '"1"', 4), 60_000, 'up']] as const) {
		const {client, states} = await serveFleet(t, [behavior]);
		await repeat(5, async () => t.throwsAsync(client('item', {...noRetry, timeout: {read}})));
		t.deepEqual(states(), [state]);
	}
});

test('a feed reconnects to another replica with its last ID, and is in flight while it is open', async t => {
	const {client, b} = await serveFleet(t, [(_request, response) => {
		response.writeHead(200, {'content-type': 'text/event-stream'}).write('id: 1\ndata: a\n\n', () => response.socket!.end());
	}, (_request, response) => {
		response.writeHead(200, {'content-type': 'text/event-stream'}).write('data: b\n\n');
	}]);
	for await (const {data} of client.events('item', {reconnect: true})) {
		if (data === 'b') {
			t.deepEqual(client.stats().replicas.map(({inFlight}) => inFlight), [0, 1]);
			break;
		}
	}

	t.is(b.seen[0].headers['last-event-id'], '1');
	t.deepEqual(client.stats().replicas.map(({inFlight}) => inFlight), [0, 0]);
});
