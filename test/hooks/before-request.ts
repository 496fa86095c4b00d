import {Buffer} from 'node:buffer';
import http from 'node:http';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import got, {HTTPError, RequestError, TimeoutError} from '../../source/index.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';

const before = (...beforeRequest: any[]) => ({hooks: {beforeRequest}});
const assign = (fields: unknown) => (options: any) => {
	Object.assign(options, fields);
};

const assignHeaders = (fields: unknown) => (options: any) => {
	Object.assign(options.headers, fields);
};

const responseLike = (body: string | Buffer, statusCode = 200, headers = {}) => Object.assign(Readable.from([Buffer.from(body)], {objectMode: false}), {statusCode, headers});
const cookieJar = {setCookie: async () => undefined, getCookieString: async () => 'a=1'};

test('beforeRequest runs for every hop and attempt, with the retry count', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 503, 200][index], {location: '/next'}).end());
	const log: string[] = [];
	await got(url, {
		...quickRetry, ...before((options: any, {retryCount}: any) => {
			log.push(`${options.url.pathname} ${retryCount}`);
		}),
	});
	t.deepEqual(log, ['/ 0', '/next 0', '/next 1', '/next 2']);
});

test('beforeRequest runs for cache hits', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(200, {'cache-control': 'max-age=600'}).end());
	let calls = 0;
	const client = got.extend({
		cache: new Map(), ...before(() => {
			calls++;
		}),
	});
	await client(url);
	t.true((await client(url)).isFromCache);
	t.is(calls, 2);
});

test('beforeRequest sees the serialised body and the automatic headers', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.end('{}'));
	t.plan(2);
	await got.post(url, {
		json: {a: 1},
		username: 'me',
		cookieJar,
		...before((options: any) => {
			t.regex(options.headers['accept-encoding'], /^gzip, deflate, br/);
			t.like(options, {
				body: '{"a":1}',
				json: undefined,
				headers: {
					accept: 'application/json', 'content-type': 'application/json', 'content-length': '7', authorization: 'Basic bWU6', cookie: 'a=1',
				},
			});
		}),
	}).json();
});

test('beforeRequest may change the URL, method, headers and agent', async t => {
	const {url, seen} = await serveRecording(t);
	const agent = new http.Agent({keepAlive: false});
	const response = await got(`${url}/old`, before(assign({url: `${url}/new`, method: 'delete', agent: {http: agent}}), assignHeaders({Added: '1'})));
	t.like(seen[0], {url: '/new', method: 'DELETE', headers: {added: '1', connection: 'close'}});
	t.deepEqual([response.requestUrl.href, response.url], [`${url}/old`, `${url}/new`]);
});

test('beforeRequest may set a timeout', async t => {
	const {url} = await serveRecording(t, () => {});
	await t.throwsAsync(got(url, {...noRetry, ...before(assign({timeout: {request: 1}}))}), {instanceOf: TimeoutError});
});

test('a body from beforeRequest gets its own length', async t => {
	const {url, seen} = await serveRecording(t);
	await got.post(url, {json: {a: 1}, ...before(assign({body: 'é'}))});
	await got.post(url, {body: 'a', headers: {'content-length': '1'}, ...before(assign({body: Buffer.from('longer')}))});
	await got.post(url, {body: 'a', ...before(assign({body: Readable.from(['streamed'])}))});
	await got.post(url, before(assign({body: 'added'})));
	await got.post(url, {body: 'a', ...before(assign({body: undefined}))});

	t.deepEqual(seen.map(({body}) => body.toString()), ['é', 'longer', 'streamed', 'added', '']);
	t.deepEqual(seen.slice(0, 4).map(({headers}) => headers['content-length']), ['2', '6', undefined, '5']);
});

test('a length that beforeRequest sets with the body is kept', async t => {
	const {url, seen} = await serveRecording(t);
	await got.post(url, {body: 'a', ...before(assign({body: Readable.from(['abc'])}), assignHeaders({'content-length': '3'}))});
	await got.post(url, {body: 'old', ...before(assignHeaders({'content-length': '3'}), assign({body: Readable.from(['abc'])}))});
	t.deepEqual(seen.map(({headers, body}) => [headers['content-length'], body.toString()]), [['3', 'abc'], ['3', 'abc']]);
});

test('json cannot replace the serialised body in beforeRequest', async t => {
	const {url, seen} = await serveRecording(t);
	await t.throwsAsync(got.post(url, {json: 1, ...before(assign({json: 2}))}), {instanceOf: RequestError});
	t.is(seen.length, 0);
});

test('basic authentication follows credentials that beforeRequest changes', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({username: 'me', password: 'old'});
	await client(url, before(assign({password: 'new'})));
	await client(url, before((options: any) => {
		options.url.username = 'you';
	}));
	await client(url, before(assign({username: '', password: ''})));
	await client(url, before(assignHeaders({authorization: 'Bearer a'})));

	const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`;
	t.deepEqual(seen.map(({headers}) => headers.authorization), [basic('me:new'), basic('you:old'), undefined, 'Bearer a']);
});

test('beforeRequest may omit authorization and cookie', async t => {
	const {url, seen} = await serveRecording(t);
	await got(url, {username: 'me', cookieJar, ...before(assignHeaders({authorization: undefined, cookie: undefined}))});
	t.like(seen[0].headers, {authorization: undefined, cookie: undefined});
});

test('beforeRequest cannot switch to a bodiless method and keep the body', async t => {
	const {url, seen} = await serveRecording(t);
	for (const method of ['GET', 'HEAD']) {
		await t.throwsAsync(got.post(url, {body: 'a', ...before(assign({method}))}), {instanceOf: RequestError, message: `The \`${method}\` method cannot be used with a body`});
	}

	t.is(seen.length, 0);
});

const standIns = {
	'a readable': responseLike,
	'a plain object': (body: string | Buffer, statusCode = 200, headers = {}) => ({statusCode, headers, body}),
};

for (const [name, standIn] of Object.entries(standIns)) {
	test(`${name} from beforeRequest stands in for the network and skips later hooks`, async t => {
		const {url, counts} = await serveRecording(t);
		const client = got.extend(before(async () => standIn('{"a":1}', 201, {token: 'a'}), () => t.fail('A later hook ran')));

		const response = await client(url, {responseType: 'json'}).on('request', () => t.fail('A request was made'));

		t.like(response, {
			statusCode: 201, statusMessage: 'Created', ok: true, body: {a: 1}, headers: {token: 'a'}, url: `${url}/`, ip: undefined, timings: undefined,
		});
		t.is(await text(client.stream(url)), '{"a":1}');
		t.is(await client.post(url, {body: 'unsent'}).text(), '{"a":1}');
		t.is(counts.connections, 0);
	});

	test(`${name} from beforeRequest is decoded, followed, retried and refused like a real response`, async t => {
		const {url} = await serveRecording(t);
		const once = (response: unknown) => {
			const queue = [response];
			return {...quickRetry, ...before(() => queue.shift())};
		};

		t.is((await got(url, once(standIn(gzipSync('packed'), 200, {'content-encoding': 'gzip'})))).body, 'packed');
		t.like(await got(url, once(standIn('', 302, {location: '/next'}))), {url: `${url}/next`, body: 'ok'});
		t.like(await got(url, once(standIn('', 503))), {retryCount: 1, body: 'ok'});
		t.is((await t.throwsAsync<HTTPError>(got(url, once(standIn('gone', 404))), {instanceOf: HTTPError})).response.body, 'gone');
	});
}

test('a plain response needs only a status code', async t => {
	const {url} = await serveRecording(t);
	const response = await got(url, before(() => ({statusCode: 200})));
	t.deepEqual([response.body, {...response.headers}], ['', {}]);
});

test('a ClientRequest from beforeRequest is written and ended', async t => {
	const {url, seen} = await serveRecording(t);
	t.is((await got.post(`${url}/unused`, {body: 'a', ...before(() => http.request(`${url}/mine`, {method: 'PUT'}))})).body, 'ok');
	t.deepEqual(seen.map(({method, url, body}) => [method, url, body.toString()]), [['PUT', '/mine', 'a']]);
});

test('any other value from beforeRequest is an error, not a hang', async t => {
	const {url} = await serveRecording(t);
	for (const value of ['text', 1, true, {}]) {
		await t.throwsAsync(got(url, before(() => value)), {instanceOf: RequestError, message: /beforeRequest/});
	}
});
