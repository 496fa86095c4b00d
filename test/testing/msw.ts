import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import test, {type ExecutionContext} from 'ava';
import {http, HttpResponse, passthrough} from 'msw';
import {setupServer} from 'msw/node';
import got, {HTTPError, TimeoutError} from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';

const mocks = setupServer();

// Were a request to slip past msw, it would meet a closed port of ours.
const mockedUrl = async (t: ExecutionContext, scheme = 'http') => `${scheme}://127.0.0.1:${await closedPort(t)}/items`;

test.before(() => {
	mocks.listen({onUnhandledRequest: 'error'});
});

test.after.always(() => {
	mocks.close();
});

for (const scheme of ['http', 'https']) {
	test(`a handler sees the query, headers and JSON body (${scheme})`, async t => {
		const url = await mockedUrl(t, scheme);
		mocks.use(http.post(url, async ({request}) => HttpResponse.json([new URL(request.url).search, request.headers.get('x-id'), await request.json()])));
		t.deepEqual(await got.post(url, {searchParams: {a: 1}, headers: {'x-id': '2'}, json: {b: 3}}).json(), ['?a=1', '2', {b: 3}]);
	});
}

test('a handler reads a multipart form', async t => {
	const url = await mockedUrl(t);
	// eslint-disable-next-line @typescript-eslint/no-deprecated -- Only discouraged for large bodies.
	mocks.use(http.post(url, async ({request}) => new HttpResponse((await request.formData()).get('file'))));
	const body = new FormData();
	body.set('file', new Blob(['content']), 'a.txt');
	t.is(await got.post(url, {body}).text(), 'content');
});

test('a mocked status is retried, then an HTTPError', async t => {
	const url = await mockedUrl(t);
	mocks.use(http.get(url, () => HttpResponse.text('Busy', {status: 503})));
	const {response} = await t.throwsAsync(got(url, quickRetry), {instanceOf: HTTPError});
	t.like(response, {body: 'Busy', retryCount: 2});
});

test('a mocked network error is a RequestError', async t => {
	const url = await mockedUrl(t);
	mocks.use(http.get(url, () => HttpResponse.error()));
	await t.throwsAsync(got(url, noRetry), {name: 'RequestError', message: 'Network error'});
});

test('a handler that never answers trips the timeout', async t => {
	const url = await mockedUrl(t);
	mocks.use(http.get(url, async () => new Promise<never>(() => {})));
	await t.throwsAsync(got(url, {timeout: {request: 20}, ...noRetry}), {instanceOf: TimeoutError});
});

test('follows a mocked redirect', async t => {
	const url = await mockedUrl(t);
	mocks.use(http.get(url, () => HttpResponse.redirect(`${url}/1`)), http.get(`${url}/1`, () => HttpResponse.text('ok')));
	t.like(await got(url), {body: 'ok', url: `${url}/1`});
});

test('streams down and up', async t => {
	const url = await mockedUrl(t);
	let uploaded;
	mocks.use(
		http.get(url, () => new HttpResponse(new Blob(['a', 'b']).stream())),
		http.put(url, async ({request}) => {
			uploaded = await request.text();
			return new HttpResponse(null, {status: 204});
		}),
	);
	t.is(await text(got.stream(url)), 'ab');
	await pipeline(Readable.from(['c', 'd']), got.stream.put(url));
	t.is(uploaded, 'cd');
});

test('passthrough reaches the real server', async t => {
	const {url, seen} = await serveRecording(t);
	mocks.use(http.post(url, passthrough));
	t.is(await got.post(url, {body: 'data'}).text(), 'ok');
	t.is(seen[0].body.toString(), 'data');
});
