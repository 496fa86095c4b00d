import test from 'ava';
import {
	fresh, httpDate, passTime, serveCached,
} from './helpers/serve-cached.js';

const control = (value: string | string[], others = {}) => ({'cache-control': value, ...others});
const date = 'Sun, 06 Nov 1994 08:49:37 GMT';
const tenDaysBefore = 'Thu, 27 Oct 1994 08:49:37 GMT';
const day = 86_400;

// Each row gives the lifetime in seconds that a response must get.
const lifetimes: Array<[string, Record<string, any>, number, Record<string, unknown>?]> = [
	['no freshness information', {}, 0],
	['max-age', fresh, 60],
	['max-age=0', control('max-age=0'), 0],
	['names in any case', control('MaX-AgE=60'), 60],
	['a quoted value', control('max-age="60"'), 60],
	['leading zeros', control('max-age=0060'), 60],
	['a value too large to hold', control('max-age=99999999999999999999999'), 2 ** 31],
	['several header lines', control(['public', 'max-age=60']), 60],
	['empty members and unknown directives', control(', foo=bar,, max-age=60 ,baz'), 60],
	['the first of two values', control('max-age=60, max-age=600'), 60],
	['a directive inside a quoted value', control('foo="a, max-age=600, no-store", max-age=60'), 60],
	['an escaped quote inside a value', control(String.raw`foo="a\", no-store", max-age=60`), 60],
	['no-store after an open quote', control('max-age=60, foo="a, no-store'), 0],
	...['-60', '60a', 'a60', '60.5', '\'60\'', '', '6e1'].map(value => [`max-age=${value}`, control(`max-age=${value}`, {expires: httpDate(600)}), 0] as any),
	['max-age without a value', control('max-age', {expires: httpDate(600)}), 0],
	['s-maxage over max-age', control('max-age=60, s-maxage=600'), 600],
	['a shorter s-maxage', control('s-maxage=0, max-age=600'), 0],
	['s-maxage in a private cache', control('max-age=60, s-maxage=600'), 60, {shared: false}],
	['max-age over expires', control('max-age=60', {expires: httpDate(-600)}), 60],
	['expires, counted from date', {date, expires: 'Sun, 06 Nov 1994 08:50:37 GMT'}, 60],
	['expires in RFC 850 form', {date, expires: 'Sunday, 06-Nov-94 08:50:37 GMT'}, 60],
	['expires in asctime form', {date, expires: 'Sun Nov  6 08:50:37 1994'}, 60],
	['expires in any case', {date, expires: 'SUN, 06 NOV 1994 08:50:37 gmt'}, 60],
	['expires before date', {date, expires: tenDaysBefore}, 0],
	...['0', '-1', '3000', '', '2999-01-01T00:00:00Z', 'Tue, 01 Jan 2999 00:00:00 PST', 'Sat, 31 Feb 2999 00:00:00 GMT', 'Tue, 01 Jan 2999 25:00:00 GMT']
		.map(expires => [`expires: ${expires}`, {date, expires, 'last-modified': tenDaysBefore}, 0] as any),
	['a server clock that is far behind', {...fresh, date}, 60],
	['age', {...fresh, age: '20'}, 40],
	['age above the lifetime', {...fresh, age: '61'}, 0],
	['the first of a list of ages', {...fresh, age: '20, 0'}, 40],
	['a malformed age', {...fresh, age: '-20'}, 60],
	['age with expires', {date, expires: 'Sun, 06 Nov 1994 08:50:37 GMT', age: '20'}, 40],
	['the heuristic', {date, 'last-modified': tenDaysBefore}, day],
	['cacheHeuristic', {date, 'last-modified': tenDaysBefore}, 5 * day, {cacheHeuristic: 0.5}],
	['cacheHeuristic: 0', {date, 'last-modified': tenDaysBefore}, 0, {cacheHeuristic: 0}],
	['a malformed last-modified', {'last-modified': '1990'}, 0],
	['immutable', control('immutable'), day],
	['immutableMinTimeToLive', control('immutable'), 60, {immutableMinTimeToLive: 60_000}],
	['immutable with max-age', control('immutable, max-age=60'), 60],
	['must-revalidate', control('max-age=60, must-revalidate'), 60],
	['proxy-revalidate', control('max-age=60, proxy-revalidate'), 60],
	['no-cache', control('max-age=60, No-Cache'), 0],
	['no-cache with field names', control('max-age=60, no-cache="a, b"'), 0],
	['no-store', control('max-age=60, NO-STORE'), 0],
	['must-understand over no-store', control('max-age=60, must-understand, no-store'), 60],
	['pragma alone', {pragma: 'no-cache', expires: httpDate(600)}, 0],
	['pragma beside cache-control', {pragma: 'no-cache', ...fresh}, 60],
	['cargo cult', control('max-age=60, no-cache, no-store, pre-check=0, post-check=0'), 0],
	['ignoreCargoCult', control('max-age=60, no-cache, no-store, pre-check=0, post-check=0'), 60, {ignoreCargoCult: true}],
	['ignoreCargoCult with pre-check alone', control('max-age=60, no-cache, pre-check=0'), 0, {ignoreCargoCult: true}],
];

for (const [title, headers, lifetime, cacheOptions = {}] of lifetimes) {
	test(`lifetime: ${title}`, async t => {
		const {client, url, cache} = await serveCached(t, [{headers}]);
		await client(url, {cacheOptions});
		if (lifetime > 0) {
			passTime(cache, lifetime - 15);
			t.like(await client(url, {cacheOptions}), {body: '1', isFromCache: true});
			passTime(cache, 15);
		}

		t.like(await client(url, {cacheOptions}), {body: '2', isFromCache: false});
	});
}

const statuses: Array<[number[], string, Record<string, string>, boolean]> = [
	[[200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501], 'is fresh by the heuristic', {'last-modified': tenDaysBefore}, true],
	[[201, 302, 307, 401, 403, 500, 503, 599], 'is not fresh by the heuristic', {'last-modified': tenDaysBefore}, false],
	[[201, 299, 302, 303, 307, 400, 418, 500, 599], 'is stored with max-age', fresh, true],
	[[403], 'is fresh by the heuristic if public', {'last-modified': tenDaysBefore, 'cache-control': 'public'}, true],
	[[206, 304], 'is never stored', fresh, false],
	[[599], 'is not stored with must-understand', control('max-age=60, must-understand'), false],
];

for (const [codes, title, headers, isStored] of statuses) {
	for (const status of codes) {
		test(`status ${status} ${title}`, async t => {
			const {client, url, cache} = await serveCached(t, [{status, headers}]);
			await client(url, {followRedirect: false});
			t.like(await client(url, {followRedirect: false}), {statusCode: status, isFromCache: isStored});
			t.is(cache.size, isStored ? 1 : 0);
		});
	}
}

// The entry has a lifetime of 600 seconds, and the age given.
const requests: Array<[Record<string, string>, number, boolean, string?]> = [
	[control('no-cache'), 0, false],
	[control('NO-CACHE'), 0, false],
	[{pragma: 'no-cache'}, 0, false],
	[control('foo', {pragma: 'no-cache'}), 0, true],
	[control('max-age=0'), 0, false],
	[control('max-age=50'), 100, false],
	[control('max-age=200'), 100, true],
	[control('min-fresh=550'), 100, false],
	[control('min-fresh=400'), 100, true],
	[control('max-stale'), 9000, true],
	[control('max-stale=200'), 700, true],
	[control('max-stale=50'), 700, false],
	[control('max-stale, max-age=650'), 700, false],
	[control('max-stale'), 700, false, 'must-revalidate'],
	[control('max-stale'), 700, false, 'proxy-revalidate'],
	[control('max-stale'), 700, false, 's-maxage=600'],
	[control('max-stale'), 0, false, 'no-cache'],
	[control('no-store'), 0, true],
	[control('only-if-cached'), 0, true],
] as any;

for (const [headers, age, isFromCache, directive = 'public'] of requests) {
	test(`request with ${JSON.stringify(headers)}, entry ${directive} and ${age} s old`, async t => {
		const {client, url, cache} = await serveCached(t, [{headers: control(`max-age=600, ${directive}`, {etag: '"a"'})}]);
		await client(url);
		passTime(cache, age);
		t.like(await client(url, {headers}), {isFromCache, body: isFromCache ? '1' : '2'});
	});
}

test('the response to a no-store request is not stored', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: fresh}]);
	await client(url, {headers: {'cache-control': 'no-store'}});
	t.is(cache.size, 0);
});

test('the response to a no-cache request replaces the entry', async t => {
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	await client(url);
	await client(url, {headers: {'cache-control': 'no-cache'}});
	t.like(await client(url), {body: '2', isFromCache: true});
});

test('only-if-cached gives 504 rather than use the network', async t => {
	const {client, url, cache, seen} = await serveCached(t, [{headers: fresh}]);
	const headers = {'cache-control': 'only-if-cached'};
	t.like(await client(url, {headers}), {statusCode: 504, body: '', isFromCache: false});
	t.like(await client.put(url, {headers}), {statusCode: 504});
	await client(url);
	passTime(cache, 100);
	t.like(await client(url, {headers}), {statusCode: 504});
	t.is(seen.length, 1);
});

test('age adds the time in the store, and date is kept', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: {'cache-control': 'max-age=6000', age: '1000', date}}]);
	await client(url);
	passTime(cache, 2000);
	const {headers} = await client(url);
	t.regex(headers.age!, /^30\d\d$/);
	t.is(headers.date, date);
});

test('an entry from a clock that is ahead has no negative age', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: fresh}]);
	await client(url);
	passTime(cache, -1000);
	t.regex((await client(url)).headers.age!, /^\d+$/);
});
