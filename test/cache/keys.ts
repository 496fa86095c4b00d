import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import test from 'ava';
import {until} from '../helpers/until.js';
import {fresh, gate, serveCached} from './helpers/serve-cached.js';

test('URLs are told apart exactly, except for the fragment', async t => {
	const {client, url, cache} = await serveCached(t, request => ({headers: fresh, body: request.url}));
	const paths = ['/?q=a%2Bb', '/?q=a+b', '/?q=a%20b', '/?a=1&b=2', '/?b=2&a=1', '/a', '/a/', '/A', '/a?utm_source=x', '//a'];
	for (const isFromCache of [false, true]) {
		for (const path of paths) {
			t.like(await client(`${url}${path}#${isFromCache}`), {body: path, isFromCache});
		}
	}

	t.is(cache.size, paths.length);
});

test('the host header tells entries apart', async t => {
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	const get = async (host?: string) => client(url, {headers: {host}}).text();
	t.deepEqual([await get('a.test'), await get('b.test'), await get(), await get('a.test'), await get()], ['1', '2', '3', '1', '3']);
});

test('HEAD and GET have entries of their own', async t => {
	const {client, url} = await serveCached(t, [{headers: {...fresh, 'content-length': 1}}]);
	await client.head(url);
	t.like(await client(url), {body: '2', isFromCache: false});
	t.like(await client.head(url), {body: '', isFromCache: true, headers: {'content-length': '1'}});
});

test('an explicitly fresh POST is found by its body and type', async t => {
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	const post = async (body: string | Uint8Array, headers = {}) => client.post(url, {body, headers}).text();
	t.deepEqual([await post('a'), await post('b'), await post(new Uint8Array([97])), await post('a', {'content-type': 'text/html'})], ['1', '2', '1', '3']);
	t.is(await client(url).text(), '4');
});

test('a POST is not fresh by the heuristic', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: {'cache-control': 'public', 'last-modified': 'Sun, 06 Nov 1994 08:49:37 GMT'}}]);
	await client.post(url, {body: 'a'});
	t.is(cache.size, 0);
});

test('a stale POST is sent again in full', async t => {
	const {client, url, seen} = await serveCached(t, [{headers: {'cache-control': 'max-age=60, stale-while-revalidate=600', age: '100', etag: '"a"'}}]);
	await client.post(url, {body: 'a'});
	t.is(await client.post(url, {body: 'a'}).text(), '2');
	t.is(seen[1].headers['if-none-match'], undefined);
});

const formData = () => {
	const form = new FormData();
	form.set('a', 'b');
	return form;
};

for (const [title, send] of Object.entries<(client: any, url: string) => Promise<unknown>>({
	PUT: (client, url) => client.put(url, {body: 'a'}),
	DELETE: (client, url) => client.delete(url),
	OPTIONS: (client, url) => client(url, {method: 'OPTIONS'}),
	'a stream body': (client, url) => client.post(url, {body: Readable.from(['a'])}),
	'an iterable body': (client, url) => client.post(url, {body: ['a'].values()}),
	'a FormData body': (client, url) => client.post(url, {body: formData()}),
	'a written body': (client, url) => text(client.stream.post(url).end('a')),
	'GET with a body': (client, url) => client(url, {body: 'a', allowGetBody: true}),
})) {
	test(`nothing is stored for ${title}`, async t => {
		const {client, url, cache, seen} = await serveCached(t, [{headers: fresh}]);
		await send(client, url);
		await send(client, url);
		t.deepEqual([seen.length, cache.size], [2, 0]);
	});
}

for (const [vary, first, second, isHit] of [
	['a', {a: '1'}, {a: '1', b: '2'}, true],
	['a', {a: '1'}, {a: '2'}, false],
	['a', {a: '1'}, {}, false],
	['a', {}, {a: ''}, false],
	['a', {}, {}, true],
	['a', {a: 'x'}, {a: 'X'}, false],
	['a', {a: ['1', '2']}, {a: '1, 2'}, true],
	[' A ,, B', {a: '1', b: '2'}, {b: '2', a: '1'}, true],
	[['a', 'b'], {a: '1', b: '2'}, {a: '1', b: '3'}, false],
	['a, b', {a: '1'}, {b: '1'}, false],
	['accept-language', {'accept-language': 'en-GB, de'}, {'accept-language': 'en-gb,de'}, true],
	['accept-language', {'accept-language': 'en, de'}, {'accept-language': 'de, en'}, false],
	['constructor, __proto__', {}, {}, true],
	['*', {}, {}, false],
	['a, *', {}, {}, false],
] as any[]) {
	test(`vary ${JSON.stringify([vary, first, second])} is a ${isHit ? 'hit' : 'miss'}`, async t => {
		const {client, url} = await serveCached(t, [{headers: {...fresh, vary}}]);
		await client(url, {headers: first});
		t.is((await client(url, {headers: second})).isFromCache, isHit);
	});
}

test('any number of variants are kept side by side', async t => {
	const {client, url} = await serveCached(t, request => ({headers: {...fresh, vary: 'a'}, body: request.headers.a as string}));
	for (const a of '012345678') {
		await client(url, {headers: {a}});
	}

	for (const a of '876543210') {
		t.like(await client(url, {headers: {a}}), {body: a, isFromCache: true});
	}
});

test('an unstorable answer removes only its own variant', async t => {
	const headers = {...fresh, vary: 'a'};
	const {client, url} = await serveCached(t, [{headers}, {headers}, {status: 403}]);
	await client(url, {headers: {a: '1'}});
	await client(url, {headers: {a: '2'}});
	await client(url, {headers: {a: '2', 'cache-control': 'no-cache'}});
	t.true((await client(url, {headers: {a: '1'}})).isFromCache);
	t.false((await client(url, {headers: {a: '2'}})).isFromCache);
});

for (const [method, status, invalidates] of [
	['POST', 200, true], ['PUT', 204, true], ['PATCH', 303, true], ['DELETE', 200, true], ['PURGE', 200, true], ['POST', 400, false], ['PUT', 500, false], ['OPTIONS', 200, false],
] as const) {
	test(`${method} with ${status} ${invalidates ? 'invalidates' : 'keeps'} its URL`, async t => {
		const {client, url} = await serveCached(t, request => request.method === method ? {status} : {headers: fresh});
		await client(url);
		await client.head(url);
		await client(url, {method, followRedirect: false});
		t.deepEqual([(await client(url)).isFromCache, (await client.head(url)).isFromCache], [!invalidates, !invalidates]);
	});
}

test('a streamed upload invalidates too', async t => {
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	await client(url);
	await client.put(url, {body: Readable.from(['a'])});
	t.is(await client(url).text(), '3');
});

for (const name of ['location', 'content-location']) {
	test(`${name} is invalidated on the same origin only`, async t => {
		const other = await serveCached(t, [{headers: fresh}]);
		const {client, url} = await serveCached(t, request => request.method === 'GET' ? {headers: fresh} : {status: 201, headers: {[name]: request.body.toString()}});
		await client(`${url}/a/b`);
		await client(other.url);
		for (const body of ['b#c', other.url, 'http://[']) {
			await client.post(`${url}/a/`, {body});
		}

		t.deepEqual([(await client(`${url}/a/b`)).isFromCache, (await client(other.url)).isFromCache], [false, true]);
	});
}

test('a response that was on its way during a change is not stored', async t => {
	const {open, after} = gate();
	const {client, url, seen, cache} = await serveCached(t, async request => request.method === 'GET' ? after({headers: fresh}) : {});
	const before = client(url);
	await until(() => seen.length === 1);
	await client.put(url);
	open();
	await before;
	t.is(cache.size, 0);
});
