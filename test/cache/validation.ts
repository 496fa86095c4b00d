import {gzipSync} from 'node:zlib';
import test from 'ava';
import {testProtocols} from '../helpers/server.js';
import {fresh, serveCached, stale} from './helpers/serve-cached.js';

const modified = 'Sun, 06 Nov 1994 08:49:37 GMT';

testProtocols('a 304 gives the stored status and body, and makes the entry fresh', async (t, protocol) => {
	const {client, url, seen, counts} = await serveCached(t, [
		{status: 203, headers: {...stale, etag: '"a"', 'last-modified': modified}},
		{status: 304, headers: {...fresh, etag: '"a"'}, body: ''},
	], protocol);
	await client(url);
	t.like(await client(url), {statusCode: 203, body: '1', isFromCache: true});
	t.like(seen[1].headers, {'if-none-match': '"a"', 'if-modified-since': modified});
	t.like(await client(url), {body: '1', isFromCache: true});
	t.is(seen.length, 2);
	t.is(counts.connections, 1);
});

for (const [title, stored, answer] of [
	['last-modified alone', {'last-modified': modified}, {'last-modified': modified}],
	['a weak tag', {etag: 'W/"a"'}, {etag: 'W/"a"'}],
	['a tag that became weak on the way', {etag: 'W/"a"'}, {etag: '"a"'}],
	['a 304 that repeats no validator', {etag: '"a"'}, {}],
] as const) {
	test(`revalidates with ${title}`, async t => {
		const {client, url, seen, counts} = await serveCached(t, [{headers: {'cache-control': 'no-cache', ...stored}}, {status: 304, headers: answer}]);
		await client(url);
		t.like(await client(url), {statusCode: 200, body: '1', isFromCache: true});
		t.like(await client(url), {statusCode: 200, body: '1', isFromCache: true});
		t.is(seen.length, 3);
		t.is(seen[1].headers['if-none-match'] ?? seen[1].headers['if-modified-since'], Object.values(stored)[0]);
		t.is(counts.connections, 1);
	});
}

test('a 304 updates and adds headers, but not those that describe the stored bytes', async t => {
	const body = gzipSync('text');
	const bytes = {'content-encoding': 'gzip', 'content-length': String(body.length)};
	const {client, url} = await serveCached(t, [
		{
			body, headers: {
				...stale, ...bytes, etag: '"a"', kept: '1', changed: '1',
			},
		},
		{
			status: 304, headers: {
				...fresh, changed: '2', added: '2', 'content-encoding': 'br', 'content-length': '0', 'content-range': 'bytes 0-0/1',
			},
		},
	]);
	await client(url);
	t.like(await client(url), {body: 'text', headers: {kept: '1', changed: '2', added: '2'}});
	t.like((await client(url, {decompress: false})).headers, {...bytes, changed: '2', 'content-range': undefined});
});

test('a 304 for another version is not trusted', async t => {
	const {client, url, seen} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {status: 304, headers: {etag: '"b"'}}, {headers: {...fresh, etag: '"b"'}}]);
	await client(url);
	t.like(await client(url), {statusCode: 200, body: '3', isFromCache: false});
	t.is(seen[2].headers['if-none-match'], undefined);
});

test('a 304 with no-store answers once and deletes the entry', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {status: 304, headers: {'cache-control': 'no-store'}}]);
	await client(url);
	t.like(await client(url), {statusCode: 200, body: '1'});
	t.is(cache.size, 0);
});

test('a new response replaces the entry', async t => {
	const {client, url} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {headers: {...fresh, etag: '"b"'}}]);
	await client(url);
	t.like(await client(url), {body: '2', isFromCache: false});
	t.like(await client(url), {body: '2', isFromCache: true});
});

for (const [title, reply] of [['no-store', {headers: {'cache-control': 'no-store'}}], ['a 401', {status: 401}], ['a 500', {status: 500}]] as const) {
	test(`${title} deletes the entry and is not replayed`, async t => {
		const {client, url, cache} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, reply]);
		await client(url);
		t.like(await client(url), {body: '2', isFromCache: false});
		t.is(cache.size, 0);
	});
}

for (const [headers, statusCode] of [
	[{'if-none-match': '"a,b"'}, 304],
	[{'if-none-match': 'W/"a,b"'}, 304],
	[{'if-none-match': '"x", "a,b"'}, 304],
	[{'if-none-match': '*'}, 304],
	[{'if-none-match': '"x"'}, 200],
	[{'if-none-match': '"x"', 'if-modified-since': modified}, 200],
	[{'if-modified-since': modified}, 304],
	[{'if-modified-since': 'Mon, 07 Nov 1994 08:49:37 GMT'}, 304],
	[{'if-modified-since': 'Sat, 05 Nov 1994 08:49:37 GMT'}, 200],
	[{'if-modified-since': '3000'}, 200],
] as const) {
	test(`a fresh entry answers ${JSON.stringify(headers)} with ${statusCode}`, async t => {
		const {client, url} = await serveCached(t, [{headers: {...fresh, etag: '"a,b"', 'last-modified': modified}}]);
		await client(url);
		t.like(await client(url, {headers}), {
			statusCode, body: statusCode === 200 ? '1' : '', isFromCache: true, headers: {etag: '"a,b"'},
		});
	});
}

test('a stored error ignores the caller\'s validators', async t => {
	const {client, url} = await serveCached(t, [{status: 404, headers: {...fresh, etag: '"a"'}}]);
	await client(url);
	t.like(await client(url, {headers: {'if-none-match': '"a"'}}), {statusCode: 404, isFromCache: true});
});

for (const [etag, body] of [['"a"', '1'], ['"b"', '3']]) {
	test(`the caller's validator ${etag} goes out unchanged past a stale entry "a", and gets its 304`, async t => {
		const {client, url, seen} = await serveCached(t, [{headers: {...stale, etag: '"a"'}}, {status: 304, headers: {...fresh, etag}}, {}]);
		await client(url);
		t.like(await client(url, {headers: {'if-none-match': etag}}), {statusCode: 304, body: '', isFromCache: false});
		t.is(seen[1].headers['if-none-match'], etag);
		t.like(await client(url), {statusCode: 200, body});
	});
}

for (const [headers, status] of [[{range: 'bytes=0-0,2-2'}, 206], [{'if-match': '"x"'}, 412], [{'if-unmodified-since': modified}, 412]] as const) {
	test(`${Object.keys(headers)[0]} goes to the server and leaves the entry alone`, async t => {
		const {client, url} = await serveCached(t, [{headers: fresh}, {status, headers: fresh}]);
		await client(url);
		t.like(await client(url, {headers}), {statusCode: status, isFromCache: false});
		t.like(await client(url), {statusCode: 200, body: '1'});
	});
}

for (const [etag, body] of [['"a"', '1'], ['"b"', '3']]) {
	test(`a HEAD response with the tag ${etag} ${body === '1' ? 'keeps' : 'removes'} the GET entry "a"`, async t => {
		const {client, url} = await serveCached(t, [{headers: {...fresh, etag: '"a"'}}, {headers: {...fresh, etag}}]);
		await client(url);
		await client.head(url);
		t.is((await client(url)).body, body);
	});
}
