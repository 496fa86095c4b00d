import {AsyncLocalStorage} from 'node:async_hooks';
import {
	mkdtemp, readFile, rm,
} from 'node:fs/promises';
import type {IncomingMessage, ServerResponse} from 'node:http';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {Readable} from 'node:stream';
import {buffer, text} from 'node:stream/consumers';
import {setImmediate as nextTurn} from 'node:timers/promises';
import FakeTimers from '@sinonjs/fake-timers';
import test from 'ava';
import {CookieJar} from 'tough-cookie';
import got, {CancelError, HTTPError, RequestError} from '../../source/index.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {roundTrip} from '../helpers/round-trip.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {
	quickRetry, serve, serveRecording, testProtocols,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	answerOf, challengeWith, passwords, serveDigest,
} from './helpers/serve-digest.js';

const ada = {digestAuth: true, username: 'ada', password: passwords.ada};
const refusal = (nonce: string, more = '', headers = {}): [number, Record<string, string>] => [401, {'www-authenticate': challengeWith(nonce, more), ...headers}];

testProtocols('answers a challenge for any method, on the same connection, and never sends Basic', async (t, protocol) => {
	const {url, client, seen, counts} = await serveDigest(t, {protocol});
	for (const method of ['GET', 'POST', 'DELETE', 'PROPFIND']) {
		const body = method === 'GET' ? undefined : 'text';
		t.like(await client.extend()(url, {method, body}), {statusCode: 200, retryCount: 0, url: `${url}/`});
		const [first, second] = seen.splice(0);
		t.is(first.headers.authorization, undefined);
		t.deepEqual([second.method, second.body.toString()], [method, body ?? '']);
	}

	t.is(counts.connections, 1);
	t.is((await client.head(url)).statusCode, 200);
});

test('takes the credentials of the URL, and is off with `false` or with no credentials', async t => {
	const {url, client, seen} = await serveDigest(t);
	t.is(await got(url.replace('//', '//bob:other@'), {digestAuth: true}).text(), 'bob');
	seen.length = 0;
	await t.throwsAsync(got(url, {digestAuth: true}), {instanceOf: HTTPError});
	await t.throwsAsync(client(url, {digestAuth: false}), {instanceOf: HTTPError});
	t.deepEqual(seen.map(({headers}) => headers.authorization?.split(' ')[0]), [undefined, 'Basic']);
	t.throws(() => got.extend({digestAuth: 'yes' as any}), {message: /digestAuth/});
});

test('the caller\'s own `authorization` wins, from the options or a hook', async t => {
	const {url, client, seen} = await serveDigest(t);
	await client(url);
	seen.length = 0;
	await t.throwsAsync(client(url, {headers: {authorization: 'Bearer a'}}), {instanceOf: HTTPError});
	await t.throwsAsync(client(url, {
		hooks: {
			beforeRequest: [options => {
				options.headers.authorization = 'Bearer b';
			}],
		},
	}), {instanceOf: HTTPError});
	t.deepEqual(seen.map(({headers}) => headers.authorization), ['Bearer a', 'Bearer b']);
});

test('the answer is neither a retry nor a redirect, has the 401\'s cookies, and is signed after the hooks', async t => {
	const {url, seen} = await serveStatuses(t, [refusal('n', '', {'set-cookie': 'node=7'}), 200]);
	const storage = new AsyncLocalStorage<string>();
	const calls: string[] = [];
	const note = (name: string) => (value: any) => {
		calls.push(`${name} for ${storage.getStore()}`);
		return name === 'afterResponse' ? value : undefined;
	};

	const response = await storage.run('me', async () => got(url, {
		...ada,
		cookieJar: new CookieJar(),
		maxRedirects: 0,
		retry: {limit: 0},
		hooks: {
			beforeRequest: [note('beforeRequest'), options => {
				options.searchParams.set('turn', String(calls.length));
			}],
			beforeRedirect: [note('beforeRedirect')],
			beforeRetry: [note('beforeRetry')],
			afterResponse: [note('afterResponse')],
		},
	}).on('response', note('response')));

	t.deepEqual(calls, ['beforeRequest for me', 'beforeRequest for me', 'afterResponse for me', 'response for me']);
	t.deepEqual([response.body, response.redirectUrls, seen[1].headers.cookie, answerOf(seen[1])!.uri], ['answer 2', [], 'node=7', '/?turn=2']);
});

test('an instance signs later hops at once, for that origin and user alone', async t => {
	const {url, client, sent} = await serveDigest(t);
	const other = await serveDigest(t);
	await client(url);
	await Promise.all(Array.from({length: 15}, async () => client(url)));
	t.deepEqual(sent('nc').slice(1).sort(), Array.from({length: 16}, (_, index) => (index + 1).toString(16).padStart(8, '0')));
	t.is(new Set(sent('cnonce').slice(1)).size, 16);

	await client(url, {username: 'bob', password: passwords.bob});
	await got.extend(ada)(url);
	await client(other.url);
	t.deepEqual([...sent('nc').slice(17), ...other.sent('nc')], [undefined, '00000001', undefined, '00000001', undefined, '00000001']);
});

test('calls that are given one nonce side by side never repeat a count', async t => {
	const {url, client, sent} = await serveDigest(t);
	await Promise.all(Array.from({length: 8}, async () => client(url)));
	t.is(new Set(sent('nc').filter(Boolean)).size, 8);
});

test('`-sess` keeps the first `cnonce` of a nonce, and `nextnonce` starts afresh', async t => {
	const {url, client, sent} = await serveDigest(t, {
		challenge: 'Digest realm="a", nonce="first", qop=auth, algorithm=MD5-sess',
		reply: (request, response) => response.writeHead(200, request.url === '/turn' ? {'authentication-info': 'qop=auth, nextnonce="second"'} : {}).end(),
	});
	for (const target of ['', '/turn', '']) {
		await client(url + target);
	}

	const [, first, second, third] = sent('cnonce');
	t.deepEqual([sent('nonce').slice(1), sent('nc').slice(1)], [['first', 'first', 'second'], ['00000001', '00000002', '00000001']]);
	t.true(first === second && second !== third);
});

test('an instance remembers 1,000 users, and forgets the one unused for longest', async t => {
	const {url, seen} = await serveRecording(t, ({headers}, response) => response.writeHead(headers.authorization ? 200 : 401, {'www-authenticate': challengeWith('n')}).end());
	const client = got.extend(ada);
	const hopsFor = async (user: number) => {
		seen.length = 0;
		await client(url, {username: String(user)});
		return seen.length;
	};

	await hopsFor(0);
	await hopsFor(1);
	let next = 2;
	await Promise.all(Array.from({length: 10}, async () => {
		while (next < 1000) {
			await hopsFor(next++);
		}
	}));

	t.deepEqual([await hopsFor(0), await hopsFor(1000), await hopsFor(0), await hopsFor(1)], [1, 2, 1, 2]);
});

test('a URL answers one challenge, and a second only if it is stale', async t => {
	const cases = [
		[[refusal('a')], [undefined, 'a']],
		[[refusal('a'), refusal('b', ', stale=TRUE')], [undefined, 'a', 'b']],
		[[refusal('a', ', stale=true'), refusal('b')], [undefined, 'a']],
	] as const;
	for (const [answers, nonces] of cases) {
		const {url, seen} = await serveStatuses(t, [...answers]);
		const {response} = await t.throwsAsync<HTTPError>(got(url, ada));
		t.deepEqual(seen.map(request => answerOf(request)?.nonce), [...nonces]);
		t.is(response.body, `answer ${nonces.length}`);
	}
});

test('a remembered nonce that is refused costs no answer', async t => {
	const {url, seen} = await serveStatuses(t, [refusal('a'), 200, refusal('b'), refusal('c', ', stale=true'), 200]);
	const client = got.extend(ada);
	await client(url);
	await client(url);
	t.deepEqual(seen.map(request => answerOf(request)?.nonce), [undefined, 'a', 'a', 'b', 'c']);
});

test('a redirect within the origin is signed afresh, and may be challenged again', async t => {
	const {url, seen} = await serveStatuses(t, [refusal('a'), [307, {location: '/next'}], refusal('b'), 200]);
	await got.put(url, {...ada, body: 'text'});
	t.deepEqual(seen.map(request => [answerOf(request)?.nonce, answerOf(request)?.uri]), [[undefined, undefined], ['a', '/'], ['a', '/next'], ['b', '/next']]);
});

test('the `nextnonce` of a redirect signs the hop that follows it', async t => {
	const {url, seen} = await serveStatuses(t, [refusal('a'), [302, {location: '/next', 'authentication-info': 'nextnonce="b"'}], 200]);
	await got(url, ada);
	t.deepEqual(seen.map(request => answerOf(request)?.nonce), [undefined, 'a', 'b']);
});

test('another origin gets no answer, even one that the instance has signed for', async t => {
	const other = await serveDigest(t);
	const {url, client} = await serveDigest(t, {reply: (_request, response) => response.writeHead(302, {location: other.url}).end()});
	await client(other.url);
	await t.throwsAsync(client(url), {instanceOf: HTTPError});
	t.deepEqual(other.seen.slice(2).map(({headers}) => headers.authorization), [undefined]);
});

test('a retry is signed with the next count', async t => {
	const {url, seen} = await serveStatuses(t, [refusal('a'), 503, 200]);
	t.is((await got(url, {...ada, ...quickRetry})).retryCount, 1);
	t.deepEqual(seen.map(request => answerOf(request)?.nc), [undefined, '00000001', '00000002']);
});

test('the cache tells users apart by username and password', async t => {
	const {url, client, seen} = await serveDigest(t, {reply: (_request, response, user) => response.writeHead(200, {'cache-control': 'max-age=60'}).end(user)});
	const store = new Map();
	const cached = client.extend({cache: store, cacheOptions: {shared: false}});
	const bob = {username: 'bob', password: passwords.bob};
	t.deepEqual([await cached(url).text(), await cached(url, bob).text()], ['ada', 'bob']);
	t.like(await cached(url), {body: 'ada', isFromCache: true});
	t.like(await cached(url, bob), {body: 'bob', isFromCache: true});
	t.is(seen.length, 4);
	await t.throwsAsync(cached(url, {password: 'wrong'}), {instanceOf: HTTPError});
	await t.throwsAsync(cached(url, {username: '', password: ''}), {instanceOf: HTTPError});
	t.false(JSON.stringify([...store]).includes('ecret'));

	const shared = client.extend({cache: new Map()});
	await shared(url);
	t.false((await shared(url)).isFromCache);
});

test('a revalidation is signed, in the background too', async t => {
	for (const control of ['no-cache', 'max-age=0, stale-while-revalidate=60']) {
		const {url, client, sent} = await serveDigest(t, {
			reply: ({headers}, response) => response.writeHead(headers['if-none-match'] ? 304 : 200, {'cache-control': control, etag: '"1"'}).end('text'),
		});
		const cached = client.extend({cache: new Map(), cacheOptions: {shared: false}});
		await cached(url);
		t.like(await cached(url), {body: 'text', isFromCache: true});
		await until(() => sent('nc').length === 3);
		t.is(sent('nc')[2], '00000002');
	}
});

test('a challenge is answered even if it says that it may be cached', async t => {
	const {url} = await serveStatuses(t, [refusal('a', '', {'cache-control': 'public, max-age=60'}), 200]);
	t.is(await got(url, {...ada, cache: new Map()}).text(), 'answer 2');
});

test('a challenge to a revalidation does not cost the stored entry', async t => {
	const {url, seen} = await serveStatuses(t, [refusal('a'), [200, {'cache-control': 'no-cache', etag: '"1"'}], refusal('b', ', stale=true'), 304]);
	const cached = got.extend({...ada, cache: new Map(), cacheOptions: {shared: false}});
	await cached(url);
	t.like(await cached(url), {body: 'answer 2', isFromCache: true});
	t.like(seen[3].headers, {'if-none-match': '"1"'});
});

test('a challenge to a refresh in the background keeps the entry, and signs the next refresh', async t => {
	const entry: [number, Record<string, string>] = [200, {'cache-control': 'max-age=0, stale-while-revalidate=60'}];
	const {url, seen} = await serveStatuses(t, [refusal('a'), entry, refusal('b'), entry]);
	const cached = got.extend({...ada, cache: new Map(), cacheOptions: {shared: false}});
	await cached(url);
	while (seen.length < 4) {
		t.true((await cached(url)).isFromCache);
		await nextTurn();
	}

	t.is(answerOf(seen[3])!.nonce, 'b');
});

test('equal calls side by side share one challenge and one answer', async t => {
	const {url, client, seen} = await serveDigest(t, {reply: (_request, response) => response.writeHead(200, {'cache-control': 'max-age=60'}).end('text')});
	const cached = client.extend({cache: new Map(), cacheOptions: {shared: false}});
	t.deepEqual([...new Set(await Promise.all(Array.from({length: 8}, async () => cached(url).text())))], ['text']);
	t.is(seen.length, 2);
});

test('signs the path, and not the whole URL, through a proxy', async t => {
	const proxy = await serveProxy(t);
	for (const protocol of ['http', 'https', 'http2'] as const) {
		const {url, client} = await serveDigest(t, {protocol});
		t.is(await client(`${url}/a?b`, {proxy: proxy.url}).text(), 'ada');
	}

	t.true(proxy.seen.length >= 4);
});

testProtocols('a stream sees only the last response', async (t, protocol) => {
	const {url, client} = await serveDigest(t, {protocol});
	const statuses: number[] = [];
	t.is(await text(client.stream.post(url, {body: 'text'}).on('response', ({statusCode}) => statuses.push(statusCode))), 'ada');
	t.is(await text(client.extend().stream.post(url).end()), 'ada');
	t.deepEqual(statuses, [200]);
});

test('`auth-int` signs the empty body of a stream that was ended without a write', async t => {
	const {url, client} = await serveDigest(t, {challenge: 'Digest realm="a", nonce="n", qop="auth-int"'});
	t.is(await text(client.extend().stream.post(url).end()), 'ada');
	t.is(await (await client.extend().fetch(url, {method: 'POST'})).text(), 'ada');
});

testProtocols('a body that cannot be sent again fails, unless the challenge is already known', async (t, protocol) => {
	const {url, client, seen} = await serveDigest(t, {protocol});
	const expectation = {instanceOf: RequestError, message: 'Cannot answer a Digest challenge with a non-replayable body'};
	await t.throwsAsync(text(client.extend().stream.post(url).end('text')), expectation);
	await t.throwsAsync(client.put(url, {body: Readable.from(['text'])}), expectation);
	t.is(await client.put(url, {body: Readable.from(['text'])}).text(), 'ada');
	t.is(seen.length, 3);
});

testProtocols('a challenge that comes in place of `100 Continue` is answered with the whole body', async (t, protocol) => {
	const {url, client, server} = await serve(t, async (request, response) => response.end(String((await buffer(request)).length)), protocol);
	server.on('checkContinue', (request: IncomingMessage, response: ServerResponse) => {
		if (request.headers.authorization) {
			response.writeContinue();
			server.emit('request', request, response);
		} else {
			response.writeHead(...refusal('a')).end();
		}
	});
	const body = new Uint8Array(4_000_000);
	t.is(await client.put(url, {...ada, body, headers: {expect: '100-continue'}}).text(), String(body.length));
});

test('a multipart form is sent again', async t => {
	const {url, client, seen} = await serveDigest(t);
	const body = new FormData();
	body.append('file', new Blob(['content']));
	await client.post(url, {body});
	t.deepEqual(seen[1].body, seen[0].body);
	t.true(seen[1].body.includes('content'));
});

test('pages, downloads, events and `fetch` are signed', async t => {
	const {url, client} = await serveDigest(t, {
		reply: (request, response) => request.url === '/events'
			? response.writeHead(200, {'content-type': 'text/event-stream'}).end('data: a\n\n')
			: response.writeHead(200, request.url === '/' ? {link: '</2>; rel="next"'} : {}).end(JSON.stringify([request.url])),
	});
	t.deepEqual(await client.extend().paginate.all(url), ['/', '/2']);
	t.like((await client.extend().events(`${url}/events`).next()).value, {data: 'a'});
	t.deepEqual(await (await client.extend().fetch(new Request(url, {method: 'POST', body: 'text'}))).json(), ['/']);

	const folder = await mkdtemp(path.join(tmpdir(), 'begot-digest-'));
	t.teardown(async () => rm(folder, {recursive: true}));
	await client.extend().download(url, path.join(folder, 'file'));
	t.is(await readFile(path.join(folder, 'file'), 'utf8'), '["/"]');
});

test('a challenge whose body never ends is still answered', async t => {
	const {url} = await serve(t, ({headers}, response) => headers.authorization ? response.end('in') : response.writeHead(...refusal('a')).write('more'));
	t.is(await got(url, ada).text(), 'in');
});

test('a cancel between the two hops sends no answer', async t => {
	const {url, client, seen} = await serveDigest(t);
	const promise: any = client(url, {
		hooks: {
			beforeRequest: [() => {
				if (seen.length > 0) {
					promise.cancel();
				}
			}],
		},
	});
	await t.throwsAsync(promise, {instanceOf: CancelError});
	await client(url);
	t.deepEqual(seen.map(request => answerOf(request)?.nc), [undefined, '00000001']);
});

test.serial('works while a fake clock stands still', async t => {
	const {url, client} = await serveDigest(t);
	const clock = FakeTimers.install({toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'Date', 'performance']});
	try {
		t.is(await client(url).text(), 'ada');
	} finally {
		clock.uninstall();
	}
});

test('the challenge to a refresh in the background does not count against the call', async t => {
	let isStored = false;
	const {url, seen} = await serveRecording(t, async ({url, headers}, response) => {
		if (url === '/' && !isStored) {
			response.writeHead(302, {location: '/target', 'cache-control': 'public, max-age=0, stale-while-revalidate=600'}).end();
		} else if (url === '/') {
			await until(() => seen.some(({url}, index) => index > 1 && url === '/target'));
			response.writeHead(...refusal('refresh')).end();
			response.on('finish', async () => roundTrip().then(() => {
				hasRefused = true;
			}));
		} else if (isStored && !headers.authorization?.includes('nonce="target"')) {
			await until(() => hasRefused);
			response.writeHead(...refusal('target')).end();
		} else {
			response.end('ok');
		}
	});
	let hasRefused = false;
	const client = got.extend({...ada, cache: new Map()});
	await client(url);
	isStored = true;
	t.is(await client(url).text(), 'ok');
});
