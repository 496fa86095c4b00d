import {text} from 'node:stream/consumers';
import {setImmediate} from 'node:timers/promises';
import test from 'ava';
import {CookieJar} from 'tough-cookie';
import got, {HTTPError, RequestError} from '../../source/index.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {quickRetry, serveRecording, testProtocols} from '../helpers/server.js';

const cookiesSent = seen => seen.map(({headers}) => headers.cookie);

function jarWith(cookie: string, url: string) {
	const jar = new CookieJar();
	jar.setCookieSync(cookie, url);
	return jar;
}

const jars: Record<string, (jar: CookieJar) => any> = {
	'a tough-cookie jar': jar => jar,
	'a synchronous jar': jar => ({
		getCookieString: url => jar.getCookieStringSync(url),
		setCookie: (raw, url) => jar.setCookieSync(raw, url),
	}),
	'a jar with callbacks': jar => ({
		getCookieString(...arguments_) {
			jar.getCookieString(arguments_[0], arguments_.at(-1));
		},
		setCookie(raw, url, options, callback) {
			jar.setCookie(raw, url, callback ?? options);
		},
	}),
};

for (const [name, wrap] of Object.entries(jars)) {
	testProtocols(`${name} gathers cookies from redirects, retries, errors and streams`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [
			[302, {location: '/moved', 'set-cookie': ['a=1', 'b=2']}],
			[503, {'set-cookie': 'c=3'}],
			[404, {'set-cookie': 'a=4'}],
			[200, {'set-cookie': 'd=5'}],
		], protocol);
		const jar = new CookieJar();
		const session = client.extend({cookieJar: wrap(jar), ...quickRetry});
		await t.throwsAsync(session(url), {instanceOf: HTTPError});
		await text(session.stream(url));
		t.deepEqual(cookiesSent(seen), [undefined, 'a=1; b=2', 'a=1; b=2; c=3', 'a=4; b=2; c=3']);
		t.is(jar.getCookieStringSync(url), 'a=4; b=2; c=3; d=5');
	});
}

test('cookies are stored one after another, with string URLs, before the request goes on', async t => {
	const {url} = await serveStatuses(t, [[200, {'set-cookie': ['a=1', 'b=2']}]]);
	const calls: unknown[] = [];
	const cookieJar = {
		async getCookieString(url: string) {
			calls.push(['get', url]);
			return '';
		},
		async setCookie(raw: string, url: string) {
			calls.push([raw, url]);
			await setImmediate();
			calls.push('stored');
		},
	};
	await text(got.stream(url, {cookieJar}).on('response', () => calls.push('response')));
	t.deepEqual(calls, [['get', `${url}/`], ['a=1', `${url}/`], 'stored', ['b=2', `${url}/`], 'stored', 'response']);
});

test('the jar replaces the caller\'s cookie, unless it has none', async t => {
	const {url, seen} = await serveRecording(t);
	await got(url, {cookieJar: jarWith('jar=1', url), headers: {cookie: 'own=1'}});
	await got(url, {cookieJar: new CookieJar(), headers: {cookie: 'own=1'}});
	t.deepEqual(cookiesSent(seen), ['jar=1', 'own=1']);
});

test('an undefined cookie header, or cookieJar, turns the jar off', async t => {
	const {url, seen} = await serveRecording(t);
	const session = got.extend({cookieJar: jarWith('jar=1', url)});
	await session(url, {headers: {cookie: undefined}});
	await session(url, {cookieJar: undefined});
	await session(url);
	t.deepEqual(cookiesSent(seen), [undefined, undefined, 'jar=1']);
});

for (const [name, status] of [['redirect', 302], ['retry', 503]] as const) {
	testProtocols(`a cookie that expired is not sent on a ${name}`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [[status, {location: '/moved', 'set-cookie': 'id=; Max-Age=0'}], 200], protocol);
		await client(url, {cookieJar: jarWith('id=1', url), ...quickRetry});
		t.deepEqual(cookiesSent(seen), ['id=1', undefined]);
	});
}

test('each hop gets the cookies of its own path and host', async t => {
	const other = await serveRecording(t);
	const otherUrl = `http://localhost:${other.port}`;
	const {url, seen} = await serveStatuses(t, [[302, {location: '/public'}], [302, {location: otherUrl}]]);
	const cookieJar = jarWith('home=1; Path=/private', url);
	cookieJar.setCookieSync('other=2', otherUrl);
	await got(`${url}/private`, {cookieJar, dnsLookupIpVersion: 4});
	t.deepEqual(cookiesSent([...seen, ...other.seen]), ['home=1', undefined, 'other=2']);
});

test('beforeRequest sees the cookie of the jar, and its own wins', async t => {
	const {url, seen} = await serveRecording(t);
	for (const cookie of ['hook=1', undefined]) {
		const beforeRequest = [options => {
			t.is(options.headers.cookie, 'jar=1');
			options.headers.cookie = cookie;
			options.url.pathname = '/elsewhere';
		}];
		await got(url, {cookieJar: jarWith('jar=1', url), hooks: {beforeRequest}});
	}

	t.deepEqual(cookiesSent(seen), ['hook=1', undefined]);
});

test('the jar is read for the URL as beforeRequest left it', async t => {
	const {url, seen} = await serveRecording(t);
	const cookieJar = jarWith('a=1; Path=/a', url);
	cookieJar.setCookieSync('b=2; Path=/b', url);
	for (const pathname of ['/b', '/c']) {
		const beforeRequest = [options => {
			options.url.pathname = pathname;
		}];
		await got(`${url}/a`, {cookieJar, hooks: {beforeRequest}});
	}

	t.deepEqual(cookiesSent(seen), ['b=2', undefined]);
});

test('a cookie that the jar refuses fails the request, unless ignoreInvalidCookies is on', async t => {
	const {url} = await serveStatuses(t, [[200, {'set-cookie': ['foreign=1; Domain=begot.test', 'good=2']}]]);
	const cookieJar = new CookieJar();
	await t.throwsAsync(got(url, {cookieJar}), {instanceOf: RequestError, message: /domain/});
	await got(url, {cookieJar, ignoreInvalidCookies: true});
	t.is(cookieJar.getCookieStringSync(url), 'good=2');
});

test('a jar that cannot be read fails the request before it is sent', async t => {
	const {url, seen} = await serveRecording(t);
	const cookieJar = {
		async getCookieString() {
			throw new Error('jar failed');
		},
		async setCookie() {},
	};
	await t.throwsAsync(got(url, {cookieJar}), {instanceOf: RequestError, message: 'jar failed'});
	t.deepEqual(seen, []);
});

test('cookies of a cached response are not stored again', async t => {
	const {url} = await serveStatuses(t, [[200, {'set-cookie': 'a=1', 'cache-control': 'public, max-age=60'}]]);
	const stored: string[] = [];
	const client = got.extend({cache: new Map(), cookieJar: {getCookieString: async () => '', setCookie: async (raw: string) => stored.push(raw)}});
	await client(url);
	t.true((await client(url)).isFromCache);
	t.deepEqual(stored, ['a=1']);
});
