import {AsyncLocalStorage} from 'node:async_hooks';
import {text} from 'node:stream/consumers';
import test from 'ava';
import {CookieJar} from 'tough-cookie';
import got, {type OptionsInit, type Request} from '../../source/index.js';
import {serveDigest} from '../digest/helpers/serve-digest.js';
import {closedPort} from '../helpers/closed-port.js';
import {undici} from '../helpers/engine.js';
import {answerAnyKind, kinds} from '../helpers/every-kind.js';
import {fakeLimits} from '../helpers/fake-limits.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {roundTrip} from '../helpers/round-trip.js';
import {
	quickRetry, serve, serveRecording, type Recorded,
} from '../helpers/server.js';
import {testIf} from '../helpers/test-if.js';
import {until} from '../helpers/until.js';
import {deferred, lasting, serveApi} from './helpers/serve-api.js';

const authorizations = ({seen}: {seen: Recorded[]}) => seen.map(({headers}) => headers.authorization);
const retrying = {retry: {...quickRetry.retry, limit: 2}};

test('a redirect to another origin has no token, and its 401 causes no refresh', async t => {
	const other = await serveRecording(t, (_request, response) => response.writeHead(401).end('[1]'));
	const {client, asked} = await serveApi(t, {reply: (_request, response) => response.writeHead(302, {location: other.url}).end()});
	await Promise.allSettled([...Object.values(kinds).map(async call => call(client, 'a')), client('a', {bearerAuth: 'fixed'})]);
	t.deepEqual(authorizations(other), Array.from({length: 9}));
	t.is(asked.length, 1);
});

test('a redirect within the origin has the token, as does one that comes back', async t => {
	const other = await serveRecording(t, (_request, response) => response.writeHead(302, {location: `${home.url}/back`}).end());
	const home = await serveApi(t, {reply: ({url}, response) => url === '/back' ? undefined : response.writeHead(302, {location: url === '/a' ? '/b' : other.url}).end()});
	await home.client('a');
	await t.throwsAsync(home.client('a', {headers: {authorization: 'mine'}}), {name: 'HTTPError'});
	t.deepEqual(home.tokens(), ['t1', 't1', 't1', 'mine', 'mine', undefined]);
});

test('with a prefix, a URL on another origin has no token, in any kind of call', async t => {
	const other = await serveRecording(t, answerAnyKind);
	const {client, asked} = await serveApi(t);
	await Promise.all(Object.values(kinds).map(async call => call(client, other.url)));
	await client(new URL(other.url));
	await client.fetch(new Request(other.url));
	t.deepEqual(authorizations(other), Array.from({length: 10}));
	t.is(asked.length, 0);
});

test('without a prefix, the home is the URL that was passed, in any kind of call', async t => {
	const {url, bearerAuth, tokens} = await serveApi(t);
	await Promise.all(Object.values(kinds).map(async call => call(got.extend({bearerAuth}), url)));
	t.deepEqual(tokens(), Array.from({length: 8}, () => 't1'));
});

for (const prefixed of [true, false]) {
	const title = (text: string) => `${text}, ${prefixed ? 'with' : 'without'} a prefix`;
	const clientOf = ({url, bearerAuth}: Awaited<ReturnType<typeof serveApi>>) => got.extend({...retrying, bearerAuth, prefixUrl: prefixed ? url : ''});

	test(title('pages inherit the home'), async t => {
		const other = await serveRecording(t, (_request, response, index) => response.setHeader('link', `<${index === 0 ? '/more' : `${home.url}/last`}>; rel=next`).end('[2]'));
		const home = await serveApi(t, {reply: ({url}, response) => url === '/' ? response.setHeader('link', `<${other.url}>; rel=next`).end('[0]') : undefined});
		t.deepEqual(await clientOf(home).paginate.all(home.url), [0, 2, 2, 1]);
		t.deepEqual(authorizations(other), [undefined, undefined]);
		t.deepEqual(home.tokens(), ['t1', 't1']);
	});

	test(title('retries, retry streams, resumed bodies and reconnections inherit the home'), async t => {
		const counts = new Map<string, number>();
		const other = await serveRecording(t, (request, response) => {
			const count = counts.set(request.url, (counts.get(request.url) ?? 0) + 1).get(request.url)!;
			if (request.url === '/feed') {
				response.writeHead(count < 3 ? 200 : 204, {'content-type': 'text/event-stream'}).end('retry: 1\ndata: a\n\n');
			} else if (request.url === '/cut' && count === 1) {
				response.writeHead(200, {etag: '"a"', 'content-length': 4, 'accept-ranges': 'bytes'}).write('ab', () => response.socket!.end());
			} else if (request.url === '/cut') {
				response.writeHead(206, {etag: '"a"', 'content-range': 'bytes 2-3/4'}).end('cd');
			} else {
				response.writeHead(count === 1 ? 503 : 200).end();
			}
		});
		const home = await serveApi(t, {reply: ({url}, response) => response.writeHead(302, {location: other.url + url}).end()});
		const client = clientOf(home);
		await client(`${home.url}/promise`);
		await text(await new Promise<Request>(resolve => {
			client.stream(`${home.url}/stream`).once('retry', (_count, _error, create) => {
				resolve(create());
			});
		}));
		t.is(await text(client.stream(`${home.url}/cut`, {resume: true})), 'abcd');
		for await (const {data} of client.events(`${home.url}/feed`, {reconnect: true})) {
			t.is(data, 'a');
		}

		t.deepEqual(authorizations(other), Array.from({length: 9}));
	});

	test(title('a hook that moves the request does not move the home'), async t => {
		const other = await serveRecording(t);
		const home = await serveApi(t, {reply: (_request, response) => response.writeHead(503).end()});
		const client = clientOf(home);
		await client(home.url, {
			hooks: {
				beforeRequest: [options => {
					Object.assign(options, {url: other.url});
				}],
			},
		});
		await client(home.url, {
			hooks: {
				beforeRetry: [({options}) => {
					Object.assign(options, {url: other.url});
				}],
			},
		});
		await client(home.url, {hooks: {afterResponse: [(_response, retry) => retry({url: other.url})]}});
		t.deepEqual(authorizations(other), Array.from({length: 3}));
	});
}

test('a handler may choose the prefix, but does not move the home by changing the URL', async t => {
	const {url, seen} = await serveRecording(t);
	const moving = (changes: OptionsInit) => got.extend({bearerAuth: 'a', handlers: [(options, next) => next(Object.assign(options, changes))]});
	await moving({url})('http://api.invalid');
	await moving({url})('a', {prefixUrl: 'http://api.invalid'});
	await moving({prefixUrl: url})('a', {prefixUrl: 'http://api.invalid'});
	t.deepEqual(authorizations({seen}), [undefined, undefined, 'Bearer a']);
});

test('an explicit undefined leaves the token out, and a hook\'s does for that hop', async t => {
	const {url, seen} = await serveRecording(t, ({url}, response) => response.writeHead(url === '/' ? 302 : 200, {location: '/b'}).end());
	await got(url, {bearerAuth: 'a', headers: {authorization: undefined}});
	await got(url, {
		bearerAuth: 'a', hooks: {
			beforeRequest: [({url, headers}) => {
				if (url!.pathname === '/') {
					Object.assign(headers, {authorization: undefined});
				}
			}],
		},
	});
	t.deepEqual(authorizations({seen}), [undefined, undefined, undefined, 'Bearer a']);
});

test('a retry, a later page and a reconnection leave with the current token', async t => {
	const {client, revoked, tokens} = await serveApi(t, {
		reply({url, headers}, response, index) {
			if (index % 3 === 0) {
				revoked.add(headers.authorization!.slice(7));
				return response.writeHead(url === '/retry' ? 503 : 200, {link: '</next>; rel=next', 'content-type': 'text/event-stream'}).end(url === '/feed' ? 'retry: 1\ndata: a\n\n' : '[]');
			}

			return url === '/feed' ? response.writeHead(204).end() : undefined;
		},
	});
	t.like(await client('retry', retrying), {retryCount: 1});
	await client.paginate.all('pages');
	for await (const {data} of client.events('feed', {reconnect: true})) {
		t.is(data, 'a');
	}

	t.deepEqual(tokens(), ['t1', 't1', 't2', 't2', 't2', 't3', 't3', 't3', 't4']);
});

test('a feed recovers from a revoked token at each reconnection', async t => {
	const {client, revoked, asked} = await serveApi(t, {
		reply({headers}, response) {
			revoked.add(headers.authorization!.slice(7));
			return response.writeHead(asked.length < 4 ? 200 : 204, {'content-type': 'text/event-stream'}).end('retry: 1\ndata: a\n\n');
		},
	});
	const all = [];
	for await (const {data} of client.events('feed', {reconnect: true})) {
		all.push(data);
	}

	t.deepEqual(all, ['a', 'a', 'a']);
});

test('the answer to a 401 runs beforeRequest again and has its cookies, and only the last response is seen', async t => {
	const {client, seen} = await serveApi(t, {reply: (_request, response, index) => index === 0 ? response.writeHead(401, {'set-cookie': 'a=b'}).end() : undefined});
	const log: unknown[] = [];
	await client('a', {
		cookieJar: new CookieJar(),
		hooks: {
			beforeRequest: [({headers}) => {
				log.push(headers.authorization);
			}],
			afterResponse: [response => log.push(response.statusCode) ? response : response],
		},
	}).on('response', ({statusCode}) => log.push(statusCode));
	t.deepEqual(log, [undefined, undefined, 200, 200]);
	t.is(seen[1].headers.cookie, 'a=b');
});

test('Digest credentials win over the token', async t => {
	const {client, url} = await serveDigest(t);
	t.is(await client(url, {bearerAuth: () => t.fail()}).text(), 'ada');
});

test('a response from a hook needs no token, and its 401 causes no refresh', async t => {
	const {client, asked} = await serveApi(t);
	await t.throwsAsync(client('a', {hooks: {beforeRequest: [(): any => ({statusCode: 401, headers: {}, body: ''})]}}), {name: 'HTTPError'});
	t.is(asked.length, 0);
});

testIf(!undici)('the token passes through a proxy, and a 407 causes no refresh', async t => {
	const proxy = await serveProxy(t);
	const {client, revoked, tokens, asked} = await serveApi(t, {reply: ({url}, response) => url === '/proxy' ? response.writeHead(407).end() : undefined});
	revoked.add('t1');
	await client('a', {proxy: proxy.url});
	await t.throwsAsync(client('proxy', {proxy: proxy.url}));
	t.deepEqual([tokens(), asked.length], [['t1', 't2', 't2'], 2]);
});

test('a replica is home: a POST moves with its token and key, and is signed for where it goes', async t => {
	const dead = `http://127.0.0.1:${await closedPort(t)}`;
	const {client, url, revoked, seen, tokens} = await serveApi(t);
	const keys = new Set<unknown>();
	revoked.add('t1');
	await client.post('a', {
		prefixUrl: dead,
		replicas: {origins: [dead, url], order: 'listed'},
		idempotencyKey: true,
		hooks: {
			beforeSend: [({headers, url}) => {
				keys.add(headers['idempotency-key']);
				headers.signature = url!.origin;
			}],
		},
	});
	t.deepEqual([tokens(), seen.map(({headers}) => headers.signature)], [['t1', 't2'], [url, url]]);
	t.deepEqual([...keys], [seen[0].headers['idempotency-key']]);
});

test('a call that waited for another\'s refresh goes on in its own async context', async t => {
	const storage = new AsyncLocalStorage<number>();
	const {client, revoked} = await serveApi(t, {issue: async token => roundTrip().then(() => token)});
	revoked.add('t1');
	await Promise.all([1, 2, 3].map(async id => storage.run(id, async () => {
		const check = () => {
			t.is(storage.getStore(), id);
		};

		await client('a', {hooks: {beforeRequest: [check], beforeSend: [check]}});
	})));
});

test('the cache keeps users apart by the token that is sent', async t => {
	const {client, seen} = await serveApi(t, {reply: ({headers}, response) => response.setHeader('cache-control', 'private, max-age=600').end(headers.authorization)});
	const cache = new Map();
	const cached = client.extend({cache, cacheOptions: {shared: false}});
	const users = [async () => 'ada', async () => 'bob', 'eve', 'ada'];
	const round = async () => Promise.all(users.map(async bearerAuth => cached('me', {bearerAuth}).text()));
	const expected = ['Bearer ada', 'Bearer bob', 'Bearer eve', 'Bearer ada'];
	t.deepEqual(await round(), expected);
	seen.length = 0;
	t.deepEqual(await round(), expected);
	t.like(await cached('me', {bearerAuth: false, headers: {authorization: 'Bearer bob'}}), {isFromCache: true, body: 'Bearer bob'});
	t.is(seen.length, 0);
	await t.throwsAsync(cached('me', {bearerAuth: false}), {name: 'HTTPError'});
	t.notRegex([...cache.keys()].join(','), /ada|bob/);
});

test('a shared cache does not store the answer to a token, and vary sees the token', async t => {
	const {client, seen} = await serveApi(t, {
		reply: ({url, headers}, response) => response
			.writeHead(200, url === '/plain' ? {'cache-control': 'max-age=600'} : {'cache-control': 'public, max-age=600', vary: 'authorization'})
			.end(headers.authorization),
	});
	const cached = client.extend({cache: new Map()});
	for (const path of ['plain', 'varies']) {
		for (const user of ['ada', 'bob', 'ada']) {
			t.is(await cached(path, {bearerAuth: () => user}).text(), `Bearer ${user}`);
		}
	}

	t.is(seen.length, 5);
});

test('calls that share a cache miss all recover from its 401', async t => {
	const {client, revoked, asked} = await serveApi(t, {reply: (_request, response) => response.setHeader('cache-control', 'max-age=600').end('ok')});
	const cached = client.extend({cache: new Map(), cacheOptions: {shared: false}});
	revoked.add('t1');
	t.deepEqual(await Promise.all([1, 2, 3].map(async () => cached('a').text())), ['ok', 'ok', 'ok']);
	t.is(asked.length, 2);
	t.like(await cached('a'), {isFromCache: true});
});

test.serial('a response is stored for the token that left, not the one with which the hop queued', async t => {
	const held = deferred();
	const {client, seen} = await serveApi(t, {
		issue: lasting(100),
		reply: ({url, headers}, response) => url === '/held' ? held.promise.then(() => response.end()) : response.setHeader('cache-control', 'max-age=600').end(headers.authorization),
	});
	const clock = fakeLimits(t);
	const cached = client.extend({cache: new Map(), cacheOptions: {shared: false}, throttle: {concurrency: 1}});
	const calls = Promise.all([cached('held').text(), cached('me').text()]);
	await until(() => seen.length > 0 && cached.stats().queued);
	await clock.tickAsync(100_000);
	held.resolve();
	t.deepEqual(await calls, ['', 'Bearer t2']);
	t.is(await cached('me', {bearerAuth: 't1'}).text(), 'Bearer t1');
});

test('a 401 to a refresh in the background keeps the entry, and the next call has a fresh token', async t => {
	const {client, revoked, seen, asked} = await serveApi(t, {reply: (_request, response) => response.setHeader('cache-control', 'public, max-age=0, stale-while-revalidate=600').end('ok')});
	const cached = client.extend({cache: new Map()});
	await cached('a');
	revoked.add('t1');
	await until(async () => await cached('a').text() === 'ok' && seen.at(-1)!.headers.authorization === 'Bearer t2');
	t.is(asked[1].rejected, 't1');
});

test.serial('a hop that leaves the queue late in the token\'s life starts the renewal', async t => {
	const held = deferred();
	const {client, seen, asked, tokens} = await serveApi(t, {issue: lasting(100), reply: ({url}, response) => url === '/held' ? held.promise.then(() => response.end()) : undefined});
	const clock = fakeLimits(t);
	const throttled = client.extend({throttle: {concurrency: 1}});
	const calls = Promise.all([throttled('held'), throttled('a'), throttled('b')]);
	await until(() => seen.length > 0 && throttled.stats().queued === 2);
	await clock.tickAsync(99_000);
	held.resolve();
	await calls;
	t.deepEqual([tokens(), asked.length], [['t1', 't1', 't2'], 2]);
});

test('no slot is held while the provider runs, at first or after a 401', async t => {
	const {client, revoked, tokens} = await serveApi(t, {
		async issue(token) {
			await throttled('other', {bearerAuth: 'fixed'});
			return token;
		},
	});
	const throttled = client.extend({throttle: {concurrency: 1}});
	revoked.add('t1');
	await throttled('a');
	t.deepEqual(tokens(), ['fixed', 't1', 'fixed', 't2']);
});

test.serial('a hop whose token expired in the queue gives up its slot, and rejoins at the front', async t => {
	const [held, renewal, blocker] = [deferred(), deferred(), deferred()];
	const {client, seen, asked, tokens} = await serveApi(t, {
		issue: async token => (token === 't2' ? renewal.promise : Promise.resolve()).then(() => lasting(100)(token)),
		reply: ({url}, response) => ({'/held': held, '/blocker': blocker})[url]?.promise.then(() => response.end()),
	});
	const clock = fakeLimits(t);
	const throttled = client.extend({throttle: {concurrency: 1}});
	const calls = [throttled('held'), throttled('expires')];
	await until(() => seen.length > 0 && throttled.stats().queued);
	calls.push(throttled('blocker', {bearerAuth: 'fixed'}), throttled('last', {bearerAuth: 'fixed'}));
	await until(() => throttled.stats().queued === 3);
	await clock.tickAsync(100_000);
	held.resolve();
	await until(() => seen.length === 2 && asked.length === 2);
	renewal.resolve();
	await until(() => throttled.stats().queued === 2);
	blocker.resolve();
	await Promise.all(calls);
	t.deepEqual(seen.map(({url}) => url), ['/held', '/blocker', '/expires', '/last']);
	t.is(tokens()[2], 't2');
});

test('hops that queued with a token that is then refused leave with the new one', async t => {
	const {client, revoked, tokens} = await serveApi(t, {issue: async token => roundTrip().then(() => token)});
	const throttled = client.extend({throttle: {concurrency: 1}});
	revoked.add('t1');
	await Promise.all([1, 2, 3, 4].map(async () => throttled('a')));
	t.deepEqual(tokens(), ['t1', 't2', 't2', 't2', 't2']);
});

test.serial('a slot that was given up unused does not count against the rate', async t => {
	const held = deferred();
	const {client, seen} = await serveApi(t, {issue: lasting(100), reply: ({url}, response) => url === '/held' ? held.promise.then(() => response.end()) : undefined});
	const clock = fakeLimits(t);
	const throttled = client.extend({throttle: {concurrency: 1, limit: 2, interval: 3_600_000}});
	const calls = Promise.all([throttled('held'), throttled('expires')]);
	await until(() => seen.length > 0 && throttled.stats().queued);
	await clock.tickAsync(100_000);
	held.resolve();
	await until(() => seen.length === 2);
	await t.notThrowsAsync(calls);
});

test.serial('a token that lives for less than the throttle\'s interval is still sent', async t => {
	const {client, seen} = await serveApi(t, {issue: lasting(2)});
	const clock = fakeLimits(t);
	const throttled = client.extend({throttle: {limit: 1, interval: 10_000}});
	const calls = Promise.all([throttled('a'), throttled('b'), throttled('c')]);
	for (const count of [1, 2]) {
		await until(() => seen.length === count && throttled.stats().calls === 3 - count);
		await clock.tickAsync(10_100);
	}

	await until(() => seen.length === 3);
	await t.notThrowsAsync(calls);
});

test('a call that has lost its own authorization goes on without the token, in a retry and on the next page', async t => {
	const away = await serveRecording(t, ({url}, response) => url === '/bounce'
		? response.writeHead(307, {location: `${home.url}/back`}).end()
		: response.writeHead(200, {link: `<${home.url}/second>; rel="next"`}).end('[1]'));
	const home: Awaited<ReturnType<typeof serveRecording>> = await serveRecording(t, ({url}, response, index) => {
		const location = {'/start': `${away.url}/bounce`, '/first': `${away.url}/page`}[url];
		response.writeHead(location ? 307 : (index === 1 ? 503 : 200), location ? {location} : {}).end('[2]');
	});
	const client = got.extend(retrying, {prefixUrl: home.url, bearerAuth: 'admin'});
	const headers = {authorization: 'Bearer visitor'};
	await client.delete('start', {headers});
	await client.paginate.all('first', {headers});
	t.deepEqual(authorizations(home), ['Bearer visitor', undefined, undefined, 'Bearer visitor', undefined]);
});

test('a 401 renews a token that beforeSend has put in another form', async t => {
	const {client, revoked, seen} = await serveApi(t);
	revoked.add('Token t1');
	const beforeSend = [({headers}: any) => {
		headers.authorization = headers.authorization.replace('Bearer', 'Token');
	}];
	await client('', {hooks: {beforeSend}});
	t.deepEqual(authorizations({seen}), ['Token t1', 'Token t2']);
});

test('a body that is written after an early 401 or 307 has cut the upload goes whole with the next hop', async t => {
	for (const status of [401, 307]) {
		const stored: string[] = [];
		const [cut, resent] = [deferred(), deferred()];
		const {server, url} = await serve(t, async (request, response) => {
			resent.resolve();
			stored.push(await text(request));
			response.end();
		});
		server.once('checkContinue', (request, response) => {
			request.socket.on('close', cut.resolve);
			response.writeHead(status, {location: '/next', 'set-cookie': 'a=1', connection: 'close'}).end();
		});

		// The jar keeps the call from going on until it has seen the connection close.
		const cookieJar = {getCookieString: async () => '', setCookie: async () => cut.promise.then(roundTrip)};
		let tokens = 0;
		const upload = got.stream.put(url, {
			cookieJar, bearerAuth: () => `t${tokens++}`, headers: {expect: '100-continue'}, dispatcher: false,
		});
		const answer = text(upload);
		await resent.promise;
		upload.end('the dump');
		await answer;
		t.deepEqual(stored, ['the dump']);
	}
});
