import {Buffer} from 'node:buffer';
import test from 'ava';
import fc from 'fast-check';
import {CookieJar} from 'tough-cookie';
import {fresh, serveCached, stale} from './helpers/serve-cached.js';

const ann = {authorization: 'Bearer ann'};
const bob = {authorization: 'Bearer bob'};
const annCookie = {cookie: 'id=ann'};

// Who is given the response that was fetched with the first headers: the same user, and another.
for (const [control, headers, shared, same, other] of [
	['private', {}, true, false, false],
	['PRIVATE="x"', {}, true, false, false],
	['private, public', ann, true, false, false],
	['', ann, true, false, false],
	['', {authorization: ''}, true, false, false],
	['public', ann, true, true, true],
	['s-maxage=60', ann, true, true, true],
	['must-revalidate', ann, true, true, false],
	['', annCookie, true, true, false],
	['public', annCookie, true, true, true],
	['', {'x-api-key': 'ann'}, true, true, false],
	['', {}, true, true, true],
	['private', ann, false, true, false],
	['private, s-maxage=60', ann, false, true, false],
	['', annCookie, false, true, false],
] as const) {
	test(`"${control}" for ${JSON.stringify(headers)} in a ${shared ? 'shared' : 'private'} cache`, async t => {
		const {client, url} = await serveCached(t, [{headers: {'cache-control': `max-age=60, ${control}`}}, {}]);
		const isHit = async (headers: any) => (await client(url, {headers, cacheOptions: {shared}})).isFromCache;
		await isHit(headers);
		t.deepEqual([await isHit(headers), await isHit(bob), await isHit({cookie: 'id=bob'}), await isHit({})], [same, other, other, other]);
	});
}

test('a shared client does not use what only a private one may store', async t => {
	const {client, url} = await serveCached(t, [{headers: {'cache-control': 'private, max-age=60'}}]);
	await client(url, {cacheOptions: {shared: false}});
	t.is(await client(url).text(), '2');
	t.is(await client(url, {cacheOptions: {shared: false}}).text(), '1');
});

test('credentials in the URL count as authorization', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: fresh}]);
	await client(url.replace('//', '//ann:secret@'));
	t.is(cache.size, 0);
});

for (const [control, shared, isStored] of [['', true, false], ['public', true, true], ['immutable', true, true], ['', false, true]] as const) {
	test(`set-cookie with "${control}" is ${isStored ? '' : 'not '}stored in a ${shared ? 'shared' : 'private'} cache`, async t => {
		const {client, url, cache} = await serveCached(t, [{headers: {'cache-control': `max-age=60, ${control}`, etag: '"a"', 'set-cookie': ['a=1', 'b=2']}}]);
		await client(url, {cacheOptions: {shared}});
		t.is(cache.size, isStored ? 1 : 0);
		t.like(await client(url, {cacheOptions: {shared}}), {isFromCache: isStored, headers: {'set-cookie': ['a=1', 'b=2']}});
	});
}

test('a stored set-cookie does not reach the jar', async t => {
	const {client, url} = await serveCached(t, [{headers: {'cache-control': 'public, max-age=60', 'set-cookie': 'a=1'}}]);
	const jars = [new CookieJar(), new CookieJar()];
	await client(url, {cookieJar: jars[0]});
	t.true((await client(url, {cookieJar: jars[1]})).isFromCache);
	t.deepEqual(jars.map(jar => jar.getCookieStringSync(url)), ['a=1', '']);
});

test('a cookie set by a 304 reaches its caller and nobody else', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {status: 304, headers: {...fresh, 'set-cookie': 'id=ann'}}]);
	await client(url);
	const cookieJar = new CookieJar();
	t.like(await client(url, {cookieJar}), {body: '1', headers: {'set-cookie': ['id=ann']}});
	t.is(cookieJar.getCookieStringSync(url), 'id=ann');
	t.is(cache.size, 0);
});

for (const shared of [true, false]) {
	test(`the store holds no request secrets (shared: ${shared})`, async t => {
		const {client, url, cache} = await serveCached(t, [{headers: {'cache-control': 'public, max-age=60', vary: 'authorization, cookie, x-token', 'set-cookie': 'id=hunter2'}}]);
		const options = {
			username: 'ann', password: 'hunter2', headers: {cookie: 'id=hunter2', 'x-token': 'hunter2'}, cacheOptions: {shared},
		};
		await client.post(url, {...options, body: 'hunter2'});
		await client(url, options);
		t.true((await client(url, options)).isFromCache);
		t.is(cache.size, 2);
		t.notRegex(JSON.stringify([...cache]), new RegExp(`hunter2|${Buffer.from('ann:hunter2').toString('base64').slice(0, 12)}`));
	});
}

test('whatever the directives and the order, a response that is not public stays with its user', async t => {
	let control = '';
	const {client, url, cache} = await serveCached(t, ({headers}) => ({
		status: headers['if-none-match'] ? 304 : 200,
		headers: {'cache-control': control, etag: '"same"'},
		body: headers.authorization ?? headers.cookie,
	}));
	const directives = fc.subarray(['max-age=60', 'private', 'no-cache', 'must-revalidate', 'immutable', 'stale-if-error=60']);
	const request = fc.record({
		name: fc.constantFrom('authorization', 'cookie'), user: fc.constantFrom('ann', 'bob'), shared: fc.boolean(), asks: fc.constantFrom(undefined, 'max-stale', 'no-cache'),
	});
	await fc.assert(fc.asyncProperty(directives, fc.array(fc.array(request, {maxLength: 3}), {maxLength: 4}), async (names, batches) => {
		control = names.join(', ');
		cache.clear();
		for (const batch of batches) {
			await Promise.all(batch.map(async ({name, user, shared, asks}) => {
				t.is(await client(url, {headers: {[name]: user, 'cache-control': asks}, cacheOptions: {shared}}).text(), user);
			}));
		}
	}), {seed: 9111, numRuns: 60});
});

test('a 401 is neither served to a request with authorization nor stored for one', async t => {
	const {client, url, seen} = await serveCached(t, [{status: 401, headers: {'cache-control': 'public, max-age=60'}}]);
	for (const headers of [{}, {}, ann, ann]) {
		await client(url, {headers});
	}

	t.deepEqual(seen.map(({headers}) => headers.authorization), [undefined, ann.authorization, ann.authorization]);
});
