import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import zlib from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import got, {HTTPError, TimeoutError} from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';

// Loaded after the client, as in a test file that imports the code under test first.
const {default: nock} = await import('nock');

// Were a request to slip past nock, it would meet a closed port of ours.
const mockedOrigin = async (t: ExecutionContext, scheme = 'http') => `${scheme}://127.0.0.1:${await closedPort(t)}`;

test.afterEach.always(() => {
	nock.abortPendingRequests();
	nock.cleanAll();
	nock.enableNetConnect();
});

for (const scheme of ['http', 'https']) {
	test.serial(`matches the path, query, headers and JSON body (${scheme})`, async t => {
		const origin = await mockedOrigin(t, scheme);
		const scope = nock(origin, {reqheaders: {authorization: 'Bearer a'}}).post('/v1/users', {name: 'a'}).query({notify: 'true'}).reply(201, {id: 1});
		const api = got.extend({prefixUrl: `${origin}/v1`, headers: {authorization: 'Bearer a'}});
		t.deepEqual(await api.post('users', {json: {name: 'a'}, searchParams: {notify: true}}).json(), {id: 1});
		t.true(scope.isDone());
	});
}

test.serial('matches basic credentials and a form', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).post('/token', {scope: 'a b'}).basicAuth({user: 'id', pass: 'secret'}).reply(200, 'token');
	t.is(await got.post(`${origin}/token`, {username: 'id', password: 'secret', form: {scope: 'a b'}}).text(), 'token');
});

test.serial('a mocked status is an HTTPError with its body', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).get('/').reply(404, {message: 'None'});
	const error = await t.throwsAsync(got(origin, {responseType: 'json'}), {instanceOf: HTTPError});
	t.deepEqual(error.response.body, {message: 'None'});
});

test.serial('mocked statuses and network errors are retried', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).get('/').reply(503).get('/').replyWithError(Object.assign(new Error('Reset'), {code: 'ECONNRESET'})).get('/').reply(200, 'ok');
	t.like(await got(origin, quickRetry), {body: 'ok', retryCount: 2});
});

test.serial('follows a mocked redirect and decompresses', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).get('/').reply(302, '', {location: '/next'}).get('/next').reply(200, zlib.gzipSync('ok'), {'content-encoding': 'gzip'});
	t.like(await got(origin), {body: 'ok', url: `${origin}/next`});
});

for (const event of ['request', 'connect', 'socket']) {
	test.serial(`a delayed reply trips timeout.${event}`, async t => {
		const origin = await mockedOrigin(t);
		nock(origin).get('/').delay(30_000).reply(200);
		t.like(await t.throwsAsync(got(origin, {timeout: {[event]: 20}, ...noRetry}), {instanceOf: TimeoutError}), {event});
	});
}

test.serial('a prompt reply trips no timeout, and has timings', async t => {
	const origin = await mockedOrigin(t, 'https');
	nock(origin).get('/').reply(200, 'ok');
	const timeout = Object.fromEntries(['lookup', 'connect', 'secureConnect', 'socket', 'send', 'response', 'request'].map(phase => [phase, 30_000]));
	const {body, timings} = await got(origin, {timeout});
	t.is(body, 'ok');
	t.true(timings.phases.total! >= 0);
});

test.serial('streams down and up', async t => {
	const origin = await mockedOrigin(t);
	const scope = nock(origin).get('/').reply(200, () => Readable.from(['a', 'b'])).put('/', 'cd').reply(204);
	t.is(await text(got.stream(origin)), 'ab');
	await pipeline(Readable.from(['c', 'd']), got.stream.put(origin));
	t.true(scope.isDone());
});

test.serial('sends multipart forms', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).post('/', /name="title"\r\n\r\nHello\r\n/).reply(200, 'ok');
	const body = new FormData();
	body.set('title', 'Hello');
	t.is(await got.post(origin, {body}).text(), 'ok');
});

test.serial('a mocked answer is cached', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).get('/').once().reply(200, 'ok', {'cache-control': 'max-age=600'});
	const api = got.extend({cache: new Map()});
	await api(origin);
	t.like(await api(origin), {body: 'ok', isFromCache: true});
});

test.serial('a request that matches nothing fails with nock\'s error', async t => {
	const origin = await mockedOrigin(t);
	nock(origin).get('/a').reply(200);
	await t.throwsAsync(got(`${origin}/b`), {code: 'ERR_NOCK_NO_MATCH'});
});

test.serial('disableNetConnect stops what is not mocked, and enableNetConnect lets it through', async t => {
	const {url, seen} = await serveRecording(t);
	nock.disableNetConnect();
	await t.throwsAsync(got(url, noRetry), {message: /Disallowed net connect/});
	t.is(seen.length, 0);
	nock.enableNetConnect('127.0.0.1');
	t.is(await got(url).text(), 'ok');
});
