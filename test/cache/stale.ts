import test from 'ava';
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
