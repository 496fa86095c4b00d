import {text} from 'node:stream/consumers';
import test from 'ava';
import got from '../../source/index.js';
import {testProtocols} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	fresh, gate, type Reply, serveCached,
} from './helpers/serve-cached.js';

/** A response that went stale 40 seconds ago. */
const staleWith = (directives: string) => ({headers: {'cache-control': `max-age=60, ${directives}`, age: '100', etag: '"a"'}});
const forbidding = ['must-revalidate', 'proxy-revalidate', 'no-cache', 's-maxage=60'];

for (const [title, reply, body] of [['a new body', {headers: fresh}, '2'], ['a 304', {status: 304, headers: fresh, body: ''}, '1']] as const) {
	testProtocols(`stale-while-revalidate answers at once and refreshes once, with ${title}`, async (t, protocol) => {
		const {open, after} = gate();
		const {client, url, seen} = await serveCached(t, async (_request, index) => index === 0 ? staleWith('stale-while-revalidate=600') : after(reply), protocol);
		await client(url);
		for (const response of [...await Promise.all([client(url), client(url)]), await client(url)]) {
			t.like(response, {body: '1', isFromCache: true});
		}

		open();
		await until(async () => Number((await client(url)).headers.age) < 60);
		t.like(await client(url), {body, isFromCache: true});
		t.is(seen.length, 2);
		t.is(seen[1].headers['if-none-match'], '"a"');
	});
}

for (const failure of ['reset', {status: 503}] satisfies Reply[]) {
	test(`a refresh that fails with ${JSON.stringify(failure)} keeps the entry and is tried again`, async t => {
		const {client, url} = await serveCached(t, [staleWith('stale-while-revalidate=600'), failure, failure, {headers: fresh, body: 'new'}]);
		await client(url);
		await until(async () => {
			const {body, isFromCache} = await client(url);
			t.true(isFromCache);
			return body === 'new';
		});
	});
}

test('a refresh outlives the caller\'s signal', async t => {
	const {open, after} = gate();
	const {client, url, seen} = await serveCached(t, async (_request, index) => index === 0 ? staleWith('stale-while-revalidate=600') : after({headers: fresh}));
	await client(url);
	const controller = new AbortController();
	await client(url, {signal: controller.signal});
	controller.abort();
	open();
	await until(async () => (await client(url)).body === '2');
	t.is(seen.length, 2);
});

for (const directives of ['stale-while-revalidate=30', ...forbidding.map(name => `stale-while-revalidate=600, ${name}`)]) {
	test(`no stale answer with ${directives}`, async t => {
		const {client, url} = await serveCached(t, [staleWith(directives)]);
		await client(url);
		t.like(await client(url), {body: '2', isFromCache: false});
	});
}

for (const directive of ['no-cache', 'max-age=600', 'min-fresh=1']) {
	test(`a request with ${directive} declines stale-while-revalidate`, async t => {
		const {client, url} = await serveCached(t, [staleWith('stale-while-revalidate=600')]);
		await client(url);
		t.is((await client(url, {headers: {'cache-control': directive}})).body, '2');
	});
}

for (const failure of ['reset', {status: 500}, {status: 503}, {status: 521}] satisfies Reply[]) {
	test(`stale-if-error covers ${JSON.stringify(failure)}, again and again`, async t => {
		const {client, url} = await serveCached(t, [staleWith('stale-if-error=600'), failure]);
		await client(url);
		t.like(await client(url), {statusCode: 200, body: '1', isFromCache: true});
		t.like(await client(url), {statusCode: 200, body: '1', isFromCache: true});
	});
}

test('stale-if-error covers a server that does not answer in time', async t => {
	const {client, url} = await serveCached(t, async (_request, index) => index === 0 ? staleWith('stale-if-error=600') : new Promise(() => {}));
	await client(url);
	t.like(await client(url, {timeout: {response: 20}}), {body: '1', isFromCache: true});
});

test('a stale entry also covers the requests that waited for one that does not answer in time', async t => {
	const {client, url} = await serveCached(t, async (_request, index) => index === 0 ? staleWith('stale-if-error=600') : new Promise(() => {}));
	await client(url);
	const options = {timeout: {request: 1000}};
	t.deepEqual(await Promise.all([client(url, options).text(), client(url, options).text(), client(url, options).text()]), ['1', '1', '1']);
});

test('stale-if-error does not cover an abort', async t => {
	const controller = new AbortController();
	const {client, url} = await serveCached(t, async (_request, index) => index === 0
		? staleWith('stale-if-error=600')
		: new Promise(() => {
			controller.abort();
		}));
	await client(url);
	await t.throwsAsync(client(url, {signal: controller.signal}), {code: 'ERR_ABORTED'});
});

test('stale-if-error does not cover a 4xx', async t => {
	const {client, url} = await serveCached(t, [staleWith('stale-if-error=600'), {status: 404}]);
	await client(url);
	t.is((await client(url)).statusCode, 404);
});

test('a request may ask for stale-if-error', async t => {
	const {client, url} = await serveCached(t, [staleWith('public'), {status: 503}]);
	await client(url);
	t.is((await client(url, {headers: {'cache-control': 'stale-if-error=600'}})).body, '1');
});

for (const directives of ['public', 'stale-if-error=30', ...forbidding.map(name => `stale-if-error=600, ${name}`)]) {
	test(`failures reach the caller with ${directives}`, async t => {
		let failure: Reply = 'reset';
		const {client, url} = await serveCached(t, (_request, index) => index === 0 ? staleWith(directives) : failure);
		await client(url);
		await t.throwsAsync(client(url), {code: 'ECONNRESET'});
		failure = {status: 503};
		t.is((await client(url)).statusCode, 503);
	});
}

test('a private cache disregards proxy-revalidate and s-maxage', async t => {
	const {client, url} = await serveCached(t, [staleWith('stale-if-error=600, proxy-revalidate, s-maxage=60'), {status: 503}]);
	await client(url, {cacheOptions: {shared: false}});
	t.is((await client(url, {cacheOptions: {shared: false}})).body, '1');
});

for (const failure of ['reset', {status: 500}, {status: 503}] satisfies Reply[]) {
	testProtocols(`cacheOptions.staleIfError covers ${JSON.stringify(failure)} until the server is back`, async (t, protocol) => {
		const {client, url} = await serveCached(t, [{headers: {...fresh, age: '100'}}, failure, failure, {headers: fresh}], protocol);
		const options = {cacheOptions: {staleIfError: 50_000}};
		await client(url, options);
		t.like(await client(url, options), {statusCode: 200, body: '1', isFromCache: true});
		t.is(await text(client.stream(url, options)), '1');
		t.like(await client(url, options), {body: '4', isFromCache: false});
	});
}

for (const [directives, staleIfError, asks, isCovered] of [
	['public', 30_000, undefined, false],
	['public', 0, undefined, false],
	['public', Infinity, undefined, true],
	['stale-if-error=10', 50_000, undefined, true],
	['stale-if-error=50', 10_000, undefined, true],
	['stale-if-error=0', 50_000, undefined, false],
	['public', 50_000, 'no-cache', false],
	['public', 50_000, 'stale-if-error=0', false],
	...forbidding.map(name => [name, 50_000, undefined, false] as const),
] as const) {
	test(`a staleIfError of ${staleIfError} with "${directives}"${asks ? ` and a request for ${asks}` : ''} ${isCovered ? 'covers' : 'passes on'} a failure 40 s after expiry`, async t => {
		const {client, url} = await serveCached(t, [staleWith(directives), {status: 503}]);
		await client(url);
		t.is((await client(url, {cacheOptions: {staleIfError}, headers: {'cache-control': asks}})).statusCode, isCovered ? 200 : 503);
	});
}

for (const headers of [{}, fresh]) {
	test(`a 503 with ${JSON.stringify(headers)} for a caller who declines a stale entry leaves it for the others`, async t => {
		const {client, url} = await serveCached(t, [staleWith('public'), {status: 503, headers}]);
		const cacheOptions = {staleIfError: 50_000};
		await client(url, {cacheOptions});
		t.like(await client(url, {cacheOptions, headers: {'cache-control': 'no-cache'}}), {statusCode: 503, body: '2'});
		t.like(await client(url, {cacheOptions}), {statusCode: 200, body: '1'});
	});
}

test('staleIfError hides no mistake in a request, but covers a failure that a TypeError wraps', async t => {
	const {client, url} = await serveCached(t, [staleWith('public')]);
	const lenient = client.extend({cacheOptions: {staleIfError: Infinity}});
	await lenient(url);
	await t.throwsAsync(lenient(url, {headers: {'x-note': 'a\nb'}}), {code: 'ERR_INVALID_CHAR'});
	await t.throwsAsync(lenient(url, {dispatcher: {dispatch: () => true}, dnsCache: true}), {message: /cannot be used together/});
	const request = async () => {
		throw new TypeError('fetch failed', {cause: new Error('other side closed')});
	};

	t.like(await lenient(url, {request}), {body: '1', isFromCache: true});
});

test('staleIfError brings back nothing that was invalidated', async t => {
	const {client, url} = await serveCached(t, [staleWith('public'), {}, {status: 503}]);
	await client(url);
	await client.put(url);
	t.is((await client(url, {cacheOptions: {staleIfError: Infinity}})).statusCode, 503);
});

test('a store is told to keep an entry for as long as staleIfError may use it', async t => {
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	const days: number[] = [];
	const cache = Object.assign(new Map(), {set: (_key: string, _row: string, timeToLive: number) => days.push(Math.round(timeToLive / 86_400_000))});
	await client(url, {cache, cacheOptions: {staleIfError: 7 * 86_400_000}});
	await client(url, {cache, cacheOptions: {staleIfError: Infinity}});
	t.deepEqual(days, [8, 25]);
});

test('staleIfError must be a number that is not negative', t => {
	for (const staleIfError of [-1, Number.NaN, '60', true] as any[]) {
		t.throws(() => got.extend({cacheOptions: {staleIfError}}), {message: /cacheOptions\.staleIfError/});
	}
});

test('one user\'s background refresh does not hold up another\'s', async t => {
	const {open, after} = gate();
	const {client, url, seen} = await serveCached(t, async (_request, index) => index < 2 ? staleWith('stale-while-revalidate=600') : after({headers: fresh}));
	for (const cookie of 'ababab') {
		await client(url, {headers: {cookie}});
	}

	await until(() => seen.length === 4);
	open();
	t.deepEqual([...new Set(seen.slice(2).map(({headers}) => String(headers.cookie)))].sort(), ['a', 'b']);
});
