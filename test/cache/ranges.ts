import {Buffer} from 'node:buffer';
import {buffer} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import fc from 'fast-check';
import {testProtocols} from '../helpers/server.js';
import {
	fresh, passTime, type Reply, serveCached,
} from './helpers/serve-cached.js';

const modified = 'Sun, 06 Nov 1994 08:49:37 GMT';
const digits = {headers: {...fresh, etag: '"a"', 'last-modified': modified}, body: '0123456789'};

/** A cache that holds one response. The server answers any later request with a 206 of `origin`. */
async function serveStored(t: ExecutionContext, reply: Reply = digits) {
	const server = await serveCached(t, [reply, {status: 206, headers: fresh, body: 'origin'}]);
	await server.client(server.url, {followRedirect: false});
	return {...server, get: async (headers: Record<string, string>, options = {}) => server.client(server.url, {headers, ...options})};
}

for (const [range, statusCode, body, contentRange] of [
	['bytes=0-0', 206, '0', '0-0'],
	['bytes=2-4', 206, '234', '2-4'],
	['BYTES=07-', 206, '789', '7-9'],
	['bytes=0-', 206, '0123456789', '0-9'],
	['bytes=9-99999999999999999999999', 206, '9', '9-9'],
	['bytes=-2', 206, '89', '8-9'],
	['bytes=-20', 206, '0123456789', '0-9'],
	['bytes=10-', 416, '', '*'],
	['bytes=10-20', 416, '', '*'],
	['bytes=-0', 416, '', '*'],
] as const) {
	test(`${range} is answered from the entry with ${statusCode}`, async t => {
		const {get} = await serveStored(t);
		t.like(await get({range}), {
			statusCode, body, isFromCache: true, headers: {'content-range': `bytes ${contentRange}/10`, 'content-length': String(body.length), etag: '"a"'},
		});
		t.like(await get({}), {statusCode: 200, body: digits.body, isFromCache: true});
	});
}

for (const range of ['bytes=0-1,3-4', 'bytes=4-2', 'bytes=-', 'bytes=a-b', 'bytes=1.5-', 'items=0-1', '']) {
	test(`the range "${range}" is left to the server`, async t => {
		const {get} = await serveStored(t);
		t.like(await get({range}), {body: 'origin', isFromCache: false});
	});
}

for (const [title, validator, headers, isMet] of [
	['the same tag', '"a"', {}, true],
	['another tag', '"b"', {}, false],
	['a weak tag', 'W/"a"', {etag: 'W/"a"'}, false],
	['the strong form of a weak tag', '"a"', {etag: 'W/"a"'}, false],
	['the same date', modified, {}, true],
	['a later date', 'Sun, 06 Nov 1994 08:49:38 GMT', {}, false],
	['a date in the second of the response', modified, {date: modified}, false],
] as const) {
	test(`if-range with ${title} gives ${isMet ? 'the range' : 'the whole entry'}`, async t => {
		const {get} = await serveStored(t, {...digits, headers: {...digits.headers, ...headers}});
		t.like(await get({range: 'bytes=1-2', 'if-range': validator}), {statusCode: isMet ? 206 : 200, body: isMet ? '12' : digits.body, isFromCache: true});
		t.like(await get({range: 'bytes=10-', 'if-range': validator}), {statusCode: isMet ? 416 : 200});
	});
}

test('if-none-match comes before a range', async t => {
	const {get} = await serveStored(t);
	t.like(await get({range: 'bytes=1-2', 'if-none-match': '"a"'}), {statusCode: 304, isFromCache: true});
});

test('a range goes to the server as it is unless the entry is fresh, and the answer is not stored', async t => {
	const {get, cache, seen, client, url} = await serveStored(t, {...digits, headers: {...digits.headers, 'cache-control': 'max-age=60, stale-while-revalidate=600'}});
	const range = 'bytes=1-2';
	t.is((await get({range, 'cache-control': 'no-cache'})).body, 'origin');
	t.is((await client(`${url}/new`, {headers: {range}})).body, 'origin');
	passTime(cache, 100);
	const before = new Map(cache);
	t.is((await get({range})).body, 'origin');
	t.is((await get({range, 'cache-control': 'only-if-cached'})).statusCode, 504);
	t.like(seen.at(-1)!.headers, {range, 'if-none-match': undefined});
	t.deepEqual(cache, before);
});

test('a range is not taken from another user\'s entry', async t => {
	const {client, url} = await serveCached(t, [digits, {status: 403}]);
	await client(url, {headers: {cookie: 'id=ann'}});
	t.like(await client(url, {headers: {cookie: 'id=bob', range: 'bytes=0-1'}}), {statusCode: 403});
});

test('a range does not apply to an entry that is no 200', async t => {
	const {get} = await serveStored(t, {...digits, status: 404});
	t.like(await get({range: 'bytes=1-2'}), {statusCode: 404, body: digits.body, isFromCache: true});
});

test('an empty entry has no first byte, and is its own end', async t => {
	const {get} = await serveStored(t, {...digits, body: ''});
	t.like(await get({range: 'bytes=0-'}), {statusCode: 416, headers: {'content-range': 'bytes */0'}});
	t.like(await get({range: 'bytes=-1'}), {statusCode: 200, body: '', isFromCache: true});
});

test('part of a compressed entry is not given to a caller who would decode it', async t => {
	const {get} = await serveStored(t, {headers: {...fresh, 'content-encoding': 'gzip'}, body: gzipSync('text')});
	t.is((await get({range: 'bytes=1-2'})).body, 'origin');
	t.deepEqual((await get({range: 'bytes=1-2'}, {decompress: false})).rawBody, gzipSync('text').subarray(1, 3));
});

test('a part does not carry the digests of the whole content', async t => {
	const {get} = await serveStored(t, {...digits, headers: {...fresh, 'content-digest': 'whole', 'repr-digest': 'whole'}});
	t.like((await get({range: 'bytes=1-2'})).headers, {'content-digest': undefined, 'repr-digest': 'whole'});
});

testProtocols('a stream gets the right bytes for any range of a large entry', async (t, protocol) => {
	const body = Buffer.from(Array.from({length: 200_000}, (_, index) => (index * 7) % 251));
	const {client, url, seen} = await serveCached(t, [{headers: fresh, body}], protocol);
	await client(url);
	await fc.assert(fc.asyncProperty(fc.nat(body.length - 1), fc.nat(body.length), async (first, more) => {
		const part = await buffer(client.stream(url, {headers: {range: `bytes=${first}-${first + more}`}}));
		return part.equals(body.subarray(first, first + more + 1));
	}), {seed: 9110, numRuns: 60});
	t.is(seen.length, 1);
});
