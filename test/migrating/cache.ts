// Got 11's cache hangs on the versions of Node that begot supports. Unless a case says otherwise, it expects what got 11.8 gives on Node 14.
import {gzipSync} from 'node:zlib';
import test from 'ava';
import v11 from '../../source/editions/v11/index.js';
import v14 from '../../source/editions/v14/index.js';
import {serveRecording} from '../helpers/server.js';

type Reply = {status?: number; headers?: Record<string, string>; body?: string | Uint8Array};
type Case = {replies: Reply[]; options?: Record<string, unknown>; second?: Record<string, unknown>; expected: Record<string, unknown>};

const fresh = (headers = {}, reply: Reply = {}): Reply => ({...reply, headers: {'cache-control': 'max-age=600', ...headers}});
const tagged = (headers = {}, reply: Reply = {}): Reply => ({...reply, headers: {etag: '"a"', ...headers}});
const hit = {
	isFromCache: true, fromCache: true, statusCode: 200, body: 'first',
};
const miss = {isFromCache: false, fromCache: false, body: 'later'};
const unshared = {cacheOptions: {shared: false}};

const asInGot: Record<string, Case> = {
	'a fresh entry': {replies: [fresh()], expected: hit},
	'a revalidated entry': {replies: [tagged(), tagged({}, {status: 304})], expected: hit},
	'a changed entry': {replies: [tagged()], expected: miss},
	'JSON in gzip': {replies: [fresh({'content-encoding': 'gzip'}, {body: gzipSync('[1]')})], options: {responseType: 'json'}, expected: {...hit, body: [1]}},
	'a 404': {replies: [fresh({}, {status: 404})], options: {throwHttpErrors: false}, expected: {...hit, statusCode: 404}},
	'a redirect': {replies: [fresh({location: '/next'}, {status: 301}), fresh({}, {body: 'first'})], expected: hit},
	'a private response': {replies: [fresh({'cache-control': 'private, max-age=600'})], expected: miss},
	'a private response in a private cache': {replies: [fresh({'cache-control': 'private, max-age=600'})], options: unshared, expected: hit},
	'a request with credentials': {replies: [fresh()], options: {headers: {authorization: 'a'}}, expected: miss},
	'another variant': {replies: [fresh({vary: 'x-a'})], second: {headers: {'x-a': '1'}}, expected: miss},
	'a request with no-cache': {replies: [fresh()], second: {headers: {'cache-control': 'no-cache'}}, expected: miss},
	'the same POST': {replies: [fresh()], options: {method: 'POST', json: 1}, expected: hit},
	'cache false': {replies: [fresh()], second: {cache: false}, expected: {isFromCache: false, body: 'later'}},
};

const asListed: Record<string, Case> = {
	'other credentials': {
		replies: [fresh()], options: {...unshared, headers: {authorization: 'a'}}, second: {headers: {authorization: 'b'}}, expected: miss,
	},
	'a query in another order': {
		replies: [fresh()], options: {searchParams: 'a=1&b=2'}, second: {searchParams: 'b=2&a=1'}, expected: miss,
	},
	'the caller\'s own validator': {replies: [fresh({etag: '"a"'})], second: {headers: {'if-none-match': '"a"'}}, expected: {statusCode: 304}},
	'stale-while-revalidate': {replies: [tagged({'cache-control': 'max-age=0, stale-while-revalidate=600'})], expected: hit},
	'a header that only the 304 has': {replies: [tagged(), tagged({'x-new': '1'}, {status: 304})], expected: {...hit, headers: {'x-new': '1'}}},
	'a POST with another body': {
		replies: [fresh()], options: {method: 'POST', json: 1}, second: {json: 2}, expected: miss,
	},
};

for (const [name, got] of Object.entries<any>({v11, v14})) {
	for (const [title, {replies, options, second, expected}] of Object.entries({...asInGot, ...asListed})) {
		test(`${name}: ${title}`, async t => {
			const {url} = await serveRecording(t, (_request, response, index) => {
				const {status = 200, headers, body = index === 0 ? 'first' : 'later'} = replies[index] ?? {};
				response.writeHead(status, headers).end(body);
			});
			const api = got.extend({cache: new Map(), ...options});
			await api(url);
			t.like(await api(url, second), expected);
		});
	}

	test(`${name}: simultaneous misses share a request, and a hit puts no cookie in the jar`, async t => {
		const {url, seen} = await serveRecording(t, (_request, response) => response.writeHead(200, fresh({'set-cookie': 'a=1'}).headers).end());
		const cookies: string[] = [];
		const api = got.extend({...unshared, cache: new Map(), cookieJar: {getCookieString: async () => '', setCookie: async (cookie: string, _url: string) => cookies.push(cookie)}});
		await Promise.all([api(url), api(url)]);
		await api(url);
		t.deepEqual([seen.length, cookies], [1, ['a=1']]);
	});
}

test('v11: a store needs clear(), and the options of got 11\'s cache library have no effect', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(200, fresh().headers).end());
	const api = (v11 as any).extend({cache: new Map(), forceRefresh: true, automaticFailover: true});
	await api(url);
	t.like(await api(url), {isFromCache: true});

	const store = {get: () => undefined, set: () => true, delete: () => true};
	await t.throwsAsync(api(url, {cache: store}), {name: 'CacheError', message: 'Invalid storage adapter'});
	const fail = () => {
		throw new Error('down');
	};

	await t.throwsAsync(api(url, {cache: {...store, clear: fail, get: fail}}), {name: 'CacheError', message: 'down'});
});
