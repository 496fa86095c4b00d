import test from 'ava';
import {RequestError} from '../../source/index.js';
import {testProtocols} from '../helpers/server.js';
import {fresh, serveCached, stale} from './helpers/serve-cached.js';

const withHooks = (...beforeCache: any[]) => ({hooks: {beforeCache}});

test('runs in order, for network responses only', async t => {
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	const calls: string[] = [];
	const options = withHooks(...['a', 'b'].map(name => ({statusCode}: any) => {
		calls.push(`${name} ${statusCode}`);
	}));
	await client(url, {...options, cache: false});
	await client(url, options);
	await client(url, options);
	t.deepEqual(calls, ['a 200', 'b 200']);
});

testProtocols('header edits affect only what is stored', async (t, protocol) => {
	const {client, url} = await serveCached(t, [{headers: {'cache-control': 'no-store', secret: 'a', 'set-cookie': ['a=1']}}], protocol);
	const first = await client(url, withHooks(({headers}: any) => {
		headers['cache-control'] = 'public, max-age=60';
		headers['X-Number'] = 1;
		headers['set-cookie'].push('b=2');
		delete headers.secret;
	}));
	t.like(first.headers, {'cache-control': 'no-store', secret: 'a'});
	t.deepEqual(first.headers['set-cookie'], ['a=1']);
	t.like(await client(url), {isFromCache: true, headers: {secret: undefined, 'x-number': '1', 'set-cookie': ['a=1', 'b=2']}});
});

test('status edits reach the caller too', async t => {
	const {client, url} = await serveCached(t, [{status: 500, headers: fresh}]);
	const first = await client(url, withHooks((response: any) => {
		Object.assign(response, {statusCode: 200, statusMessage: 'Mended'});
	}));
	t.like(first, {statusCode: 200, statusMessage: 'Mended'});
	t.like(await client(url), {statusCode: 200, statusMessage: 'Mended', isFromCache: true});
});

test('edits apply to the headers of a 304', async t => {
	const {client, url} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {status: 304, headers: {...fresh, secret: 'a'}}]);
	const options = withHooks(({headers}: any) => {
		delete headers.secret;
	});
	await client(url, options);
	t.like(await client(url, options), {body: '1', headers: {secret: 'a'}});
	t.like(await client(url, options), {body: '1', headers: {secret: undefined}});
});

test('false prevents storing and skips later hooks', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: fresh}]);
	t.is(await client(url, withHooks(() => false, () => t.fail())).text(), '1');
	t.is(cache.size, 0);
});

test('false for a 304 leaves the entry as it was', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {status: 304, headers: fresh}]);
	await client(url);
	const before = new Map(cache);
	t.like(await client(url, withHooks(() => false)), {statusCode: 200, body: '1'});
	t.deepEqual(cache, before);
});

const mustBeSynchronous = 'beforeCache hooks must be synchronous. The hook returned a Promise, but this hook must return synchronously. If you need async logic, use beforeRequest hook instead.';
const mustBeFalse = 'beforeCache hook must return false or undefined. To modify the response, mutate it directly.';

for (const [title, hook, message] of [
	['throws', () => JSON.parse('{', () => undefined), /JSON/],
	['returns a promise', async () => false, mustBeSynchronous],
	['rejects', async () => JSON.parse('{'), mustBeSynchronous],
	['returns true', () => true, mustBeFalse],
	['returns null', () => null, mustBeFalse],
	['returns the response', (response: unknown) => response, mustBeFalse],
] as const) {
	test(`a hook that ${title} fails the request and stores nothing`, async t => {
		const {client, url} = await serveCached(t, [{headers: fresh}]);
		await t.throwsAsync(client(url, withHooks(hook)), {instanceOf: RequestError, name: 'RequestError', message});
		t.like(await client(url), {body: '2', isFromCache: false});
	});
}
