import {once} from 'node:events';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {setImmediate} from 'node:timers/promises';
import test from 'ava';
import got, {HTTPError, RequestError, TimeoutError} from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {oneShotBodies, replayableBodies} from '../helpers/payloads.js';
import {runScript} from '../helpers/run-script.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {
	quickRetry, serve, serveRaw, serveRecording, testProtocols,
} from '../helpers/server.js';

const quick = (retry = {}) => ({retry: {...quickRetry.retry, ...retry}});
const retriesOf = async promise => promise.then(response => response.retryCount, (error: RequestError) => error.request!.retryCount);
const bodiesOf = seen => seen.map(({body}) => String(body));

test('the defaults', t => {
	const {retry} = got.defaults.options;
	t.like(retry, {
		limit: 2, maxRetryAfter: undefined, backoffLimit: Infinity, noise: 100, enforceRetryRules: true,
	});
	t.deepEqual(new Set(retry.methods), new Set(['GET', 'PUT', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE', 'QUERY']));
	t.deepEqual(retry.statusCodes, [408, 413, 429, 500, 502, 503, 504, 521, 522, 524]);
	t.deepEqual(retry.errorCodes, ['ETIMEDOUT', 'ECONNRESET', 'EADDRINUSE', 'ECONNREFUSED', 'EPIPE', 'ENOTFOUND', 'ENETUNREACH', 'EAI_AGAIN']);
});

testProtocols('a request is retried until it succeeds', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [503, 500, 200], protocol);
	t.like(await client(url, quickRetry), {body: 'answer 3', retryCount: 2});
});

testProtocols('limit bounds the retries, and the last error is raised', async (t, protocol) => {
	for (const [retry, attempts] of [[{}, 3], [{limit: 0}, 1], [{limit: 4}, 5], [{limit: -1}, 1], [{limit: 1.5}, 2]] as const) {
		const {url, client} = await serveStatuses(t, [503], protocol);
		const error = await t.throwsAsync(client(url, quick(retry)), {instanceOf: HTTPError});
		t.like(error.response, {body: `answer ${attempts}`, retryCount: attempts - 1});
	}
});

testProtocols('only listed methods are retried', async (t, protocol) => {
	const {url, client} = await serve(t, (_request, response) => response.writeHead(503).end(), protocol);
	const methods = ['GET', 'PUT', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE', 'QUERY', 'POST', 'PATCH'];
	t.deepEqual(await Promise.all(methods.map(async method => retriesOf(client(url, {method, ...quickRetry})))), [2, 2, 2, 2, 2, 2, 2, 0, 0]);
	t.is(await retriesOf(client.post(url, quick({methods: ['post']}))), 2);
	t.is(await retriesOf(client.get(url, quick({methods: ['post']}))), 0);
});

testProtocols('only listed statuses are retried', async (t, protocol) => {
	const {url, client} = await serve(t, (request, response) => response.writeHead(Number(request.url!.slice(1))).end(), protocol);
	for (const [statuses, retry, retries] of [
		[[408, 429, 500, 502, 503, 504, 521, 522, 524], {}, 2],
		[[400, 404, 413, 501, 505], {}, 0],
		[[404], {statusCodes: [404]}, 2],
		[[503], {statusCodes: [404]}, 0],
	] as const) {
		for (const status of statuses) {
			t.is(await retriesOf(client(`${url}/${status}`, quick(retry))), retries, `status ${status}`);
		}
	}
});

testProtocols('only listed error codes are retried', async (t, protocol) => {
	const url = `${protocol === 'http' ? 'http' : 'https'}://127.0.0.1:${await closedPort(t)}`;
	const client = got.extend({http2: protocol === 'http2'});
	const error = await t.throwsAsync(client(url, quickRetry), {instanceOf: RequestError, code: 'ECONNREFUSED'});
	t.is(error.request!.retryCount, 2);
	t.is(await retriesOf(client(url, quick({errorCodes: ['EPIPE']}))), 0);
});

testProtocols('a connection lost before the response is retried', async (t, protocol) => {
	const {url, client, sockets} = await serveRecording(t, (_request, response, index) => index === 0 ? [...sockets][0].destroy() : response.end('ok'), protocol);
	t.like(await client(url, quickRetry), {body: 'ok', retryCount: 1});
});

for (const [name, headers] of [['a length', {'content-length': 10}], ['no length', {}]] as const) {
	testProtocols(`a cut body with ${name} is retried, and none of it is kept`, async (t, protocol) => {
		const {url, client, sockets} = await serveRecording(t, (_request, response, index) => index === 0 ? response.writeHead(200, headers).write('half') : response.end('whole'), protocol);
		t.like(await client(url, quickRetry).once('downloadProgress', () => [...sockets][0].destroy()), {body: 'whole', retryCount: 1});
	});
}

test('a short body is not retried where ECONNRESET is not', async t => {
	const {url} = await serveRaw(t, socket => socket.end('HTTP/1.1 200 OK\r\ncontent-length: 10\r\n\r\nhalf'));
	t.is(await retriesOf(got(url, quick({errorCodes: ['ECONNRESET']}))), 2);
	t.is(await retriesOf(got(url, quick({errorCodes: ['EPIPE']}))), 0);
});

testProtocols('a timeout is retried, unless retryOnTimeout is false', async (t, protocol) => {
	const {url, client} = await serveUnfinished(t, protocol);
	for (const [retryOnTimeout, retries] of [[undefined, 2], [false, 0]] as const) {
		const error = await t.throwsAsync(client(url, {timeout: {response: 10}, ...quick({retryOnTimeout})}), {instanceOf: TimeoutError});
		t.is(error.request.retryCount, retries);
	}
});

testProtocols('shouldRetry true retries any method and status, up to the limit', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [400, 413, 400], protocol);
	const asked: unknown[] = [];
	const shouldRetry = async ({error, retryCount}) => asked.push([error.response.statusCode, retryCount]) > 0;
	t.is(await retriesOf(client.post(url, quick({shouldRetry}))), 2);
	t.deepEqual(asked.slice(0, 2), [[400, 1], [413, 2]]);
});

test('shouldRetry false stops, and undefined leaves it to the rules', async t => {
	const {url} = await serveStatuses(t, [503]);
	t.is(await retriesOf(got(url, quick({shouldRetry: () => false}))), 0);
	t.is(await retriesOf(got(url, quick({shouldRetry: async () => undefined}))), 2);
	t.is(await retriesOf(got.post(url, quick({shouldRetry: () => undefined}))), 0);
});

for (const option of ['shouldRetry', 'calculateDelay', 'delay', 'jitter']) {
	test(`what retry.${option} throws becomes the error`, async t => {
		const {url, seen} = await serveStatuses(t, [503]);
		await t.throwsAsync(got(url, quick({
			[option]() {
				throw new Error('undecided');
			},
		})), {instanceOf: RequestError, message: 'undecided'});
		t.is(seen.length, 1);
	});
}

test('a constant calculateDelay changes only the delay', async t => {
	const {url} = await serve(t, (request, response) => response.writeHead(Number(request.url!.slice(1))).end());
	const retry = {statusCodes: [403], calculateDelay: () => 1};
	t.is(await retriesOf(got(`${url}/403`, {retry})), 2);
	t.is(await retriesOf(got(`${url}/404`, {retry})), 0);
	t.is(await retriesOf(got.post(`${url}/403`, {retry})), 0);
});

test('without enforceRetryRules, calculateDelay overrules the rules', async t => {
	const {url} = await serveStatuses(t, [404]);
	const proposals: number[] = [];
	const calculateDelay = ({computedValue}) => proposals.push(computedValue) < 5 ? 1 : 0;
	t.is(await retriesOf(got.post(url, {retry: {enforceRetryRules: false, calculateDelay}})), 4);
	t.deepEqual(proposals, [0, 0, 0, 0, 0]);
});

testProtocols('a retry resumes at the redirected URL with the edits of hooks, without handlers or init', async (t, protocol) => {
	const {url, client, seen} = await serveStatuses(t, [[302, {location: '/moved'}], 503, 200], protocol);
	const steps: string[] = [];
	const tracing = client.extend({
		handlers: [(options, next) => steps.push('handler') && next(options)] as any,
		retry: {calculateDelay: () => steps.push('delay') && 1},
		hooks: {
			init: [() => steps.push('init')],
			beforeRetry: [(_error, retryCount) => {
				steps.push(`beforeRetry ${retryCount}`);
			}],
			beforeRequest: [(options, {retryCount}) => {
				steps.push(`beforeRequest ${retryCount}`);
				options.headers['x-trail'] = `${String(options.headers['x-trail'] ?? '')}>`;
			}],
		},
	});
	steps.length = 0;
	await tracing(url, {});
	t.deepEqual(steps, ['init', 'handler', 'beforeRequest 0', 'beforeRequest 0', 'delay', 'beforeRetry 1', 'beforeRequest 1']);
	t.like(seen[2], {url: '/moved', headers: {'x-trail': '>>>'}});
});

test('the wait for a retry keeps the process alive', async t => {
	const {url} = await serveStatuses(t, [[503, {connection: 'close'}], 200]);
	t.is((await runScript(`got('${url}', {retry: {calculateDelay: () => 100}}).text().then(console.log);`)).stdout, 'answer 2\n');
});

for (const [name, makeBody] of Object.entries(replayableBodies)) {
	testProtocols(`${name} is sent again on a retry`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [503, 200], protocol);
		await client.put(url, {body: makeBody(), ...quickRetry});
		t.deepEqual(bodiesOf(seen), ['payload', 'payload']);
	});
}

test('json and form are sent again with their headers', async t => {
	for (const payload of [{json: {a: 1}}, {form: {a: 1}}]) {
		const {url, seen} = await serveStatuses(t, [503, 200]);
		await got.put(url, {...payload, ...quickRetry});
		t.deepEqual(seen[1], seen[0]);
	}
});

for (const [name, makeBody] of Object.entries(oneShotBodies)) {
	testProtocols(`${name} is never retried as an empty body`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [503, 200], protocol);
		const promise = client.put(url, {body: makeBody(), ...quickRetry, hooks: {beforeError: [() => new Error('beforeError ran')]}});
		const error = await t.throwsAsync(promise, {instanceOf: HTTPError, message: 'Cannot retry with consumed body stream'});
		t.is(error.response.statusCode, 503);
		t.deepEqual(bodiesOf(seen), ['payload']);
	});

	test(`beforeRetry may replace ${name} with a fresh one`, async t => {
		const {url, seen} = await serveStatuses(t, [503, 503, 200]);
		const beforeRetry = [error => {
			error.options.body = makeBody();
		}];
		await got.put(url, {body: makeBody(), ...quickRetry, hooks: {beforeRetry}});
		t.deepEqual(bodiesOf(seen), ['payload', 'payload', 'payload']);
	});
}

test('a retry from afterResponse does not send a spent body either', async t => {
	const {url, seen} = await serveStatuses(t, [401, 200]);
	const afterResponse = [(_response, retry) => retry({})];
	await t.throwsAsync(got.put(url, {body: Readable.from(['payload']), hooks: {afterResponse}}), {message: 'Cannot retry with consumed body stream'});
	t.is(seen.length, 1);
});

test('a replacement body that is spent is refused', async t => {
	const {url, seen} = await serveStatuses(t, [503, 200]);
	const beforeRetry = [async error => {
		const body = Readable.from(['fresh']);
		error.options.body = body;
		await text(body);
	}];
	await t.throwsAsync(got.put(url, {body: Readable.from(['payload']), ...quickRetry, hooks: {beforeRetry}}), {
		message: 'The reassigned stream body must be readable. Ensure you provide a fresh, readable stream in the beforeRetry hook.',
	});
	t.is(seen.length, 1);
});

testProtocols('a stream without a retry listener is not retried', async (t, protocol) => {
	const {url, client, seen} = await serveStatuses(t, [503, 200], protocol);
	await t.throwsAsync(text(client.stream(url, quickRetry)), {instanceOf: HTTPError});
	t.is(seen.length, 1);
});

test('a stream takes only one retry listener', async t => {
	const {url} = await serveStatuses(t, [200]);
	const stream = got.stream(url).once('retry', () => {});
	for (const method of ['on', 'once', 'addListener', 'prependListener']) {
		t.throws(() => stream[method]('retry', () => {}), {message: 'A retry listener has been attached already.'});
	}

	await text(stream);
});

testProtocols('a stream is destroyed quietly and offers its next attempt', async (t, protocol) => {
	const {url, client, seen} = await serveStatuses(t, [503, 200], protocol);
	let hookRan = false;
	const beforeRetry = [() => {
		hookRan = true;
	}];
	const first = client.stream.put(url, {...quickRetry, headers: {'x-team': 'blue'}, hooks: {beforeRetry}}).end('one');
	const [retryCount, error, createRetryStream] = await once(first, 'retry');
	t.deepEqual([retryCount, error.response.statusCode, hookRan, first.destroyed, first.errored], [1, 503, true, true, null]);

	const second = createRetryStream({headers: {'x-attempt': '2'}});
	t.is(await text(second.end('two')), 'answer 2');
	t.like(second, {retryCount: 1, response: {retryCount: 1}});
	t.deepEqual(bodiesOf(seen), ['one', 'two']);
	t.like(seen[1].headers, {'x-team': 'blue', 'x-attempt': '2'});
});

testProtocols('stream retries end at the limit', async (t, protocol) => {
	const {url, client, seen} = await serveStatuses(t, [503], protocol);
	const attempt = async stream => attempt((await once(stream, 'retry'))[2]());
	await t.throwsAsync(attempt(client.stream(url, quickRetry)), {instanceOf: HTTPError});
	t.is(seen.length, 3);
});

test('retryCount can be set on a stream that retries by hand', async t => {
	const {url} = await serveStatuses(t, [503]);
	const stream = got.stream(url, quickRetry);
	stream.retryCount = 2;
	await t.throwsAsync(once(stream, 'retry'), {instanceOf: HTTPError});
});

for (const protocol of ['http', 'https', 'http2'] as const) {
	test(`a POST is not lost to a pooled connection that the server has closed (${protocol})`, async t => {
		const {url, client, sockets, seen} = await serveRecording(t, undefined, protocol);
		await client.post(url, {body: 'first'});
		await setImmediate();
		// The client has no turn of the event loop in which to notice.
		[...sockets][0].destroy();
		await client.post(url, {body: 'second'});
		t.deepEqual(bodiesOf(seen), ['first', 'second']);
	});

	test(`a POST that the server may have read is not repeated (${protocol})`, async t => {
		const {url, client, sockets, seen} = await serveRecording(t, (_request, response, index) => index === 1 ? [...sockets][0].destroy() : response.end(), protocol);
		await client.post(url, {body: 'first'});
		await setImmediate();
		await t.throwsAsync(client.post(url, {body: 'second', ...quickRetry}), {code: 'ECONNRESET'});
		t.deepEqual(bodiesOf(seen), ['first', 'second']);
	});
}

test('a streamed POST is not lost to a pooled connection that the server has closed', async t => {
	const {url, sockets, seen} = await serveRecording(t);
	for (const send of [async () => got.post(url, {body: Readable.from(['payload'])}), async () => text(got.stream.post(url).end('payload'))]) {
		await got(url);
		await setImmediate();
		for (const socket of sockets) {
			socket.destroy();
		}

		await send();
	}

	t.deepEqual(bodiesOf(seen), ['', 'payload', '', 'payload']);
});
