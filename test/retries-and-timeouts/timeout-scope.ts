import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import {setTimeout as sleep} from 'node:timers/promises';
import test from 'ava';
import got, {TimeoutError} from '../../source/index.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {
	noRetry, quickRetry, serve, serveRecording, testProtocols,
} from '../helpers/server.js';

// Each of these needs some steps to finish within a limit, and then has to outlast it. They run side by side, with little else to do.
const limit = 2000;
const outlast = async () => sleep(limit + 100);

test.serial('the modules of both protocols are loaded before any limit runs', async t => {
	const {url, client} = await serveStatuses(t, [200], 'http2');
	t.is((await client(url)).httpVersion, '2.0');
});

testProtocols('the limits of finished phases do not cover a slow body', async (t, protocol) => {
	const {url, client} = await serve(t, async (_request, response) => {
		response.write('slow ');
		await outlast();
		response.end('body');
	}, protocol);
	const timeout = {
		lookup: limit, connect: limit, secureConnect: limit, send: limit, response: limit,
	};
	t.is(await client(url.replace('127.0.0.1', 'localhost'), {...noRetry, timeout, dnsLookupIpVersion: 4}).text(), 'slow body');
});

testProtocols('activity in either direction renews timeout.socket', async (t, protocol) => {
	async function * drip() {
		for (let count = 0; count < 16; count++) {
			yield await sleep(limit / 15, '.');
		}
	}

	const {url, client} = await serveRecording(t, async (request, response) => {
		for await (const drop of request.method === 'GET' ? drip() : [request.body]) {
			response.write(drop);
		}

		response.end();
	}, protocol);
	const options = {...noRetry, timeout: {socket: limit}};
	t.deepEqual(await Promise.all([client(url, options).text(), client.put(url, {...options, body: drip()}).text()]), ['.'.repeat(16), '.'.repeat(16)]);
});

testProtocols('the limits of phases restart for each hop', async (t, protocol) => {
	const {url, client} = await serve(t, async (request, response) => {
		const hop = Number(request.url!.slice(1));
		await sleep(limit / 7);
		response.writeHead(hop < 8 ? 302 : 200, {location: `/${hop + 1}`}).end('arrived');
	}, protocol);
	t.is(await client(`${url}/1`, {...noRetry, timeout: {response: limit, read: limit}}).text(), 'arrived');
});

testProtocols('timeout.request restarts for each attempt, and does not cover the wait', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [503, 200], protocol);
	t.is(await client(url, {timeout: {request: limit}, retry: {limit: 1, calculateDelay: () => limit + 100}}).text(), 'answer 2');
});

testProtocols('timeout.request starts after the first beforeRequest hooks', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [200], protocol);
	t.is(await client(url, {...noRetry, timeout: {request: limit}, hooks: {beforeRequest: [outlast]}}).text(), 'answer 1');
});

testProtocols('timeout.request ends with the body, before afterResponse', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [200], protocol);
	const afterResponse = [async response => sleep(limit + 100, response)];
	t.is(await client(url, {...noRetry, timeout: {request: limit, read: limit, socket: limit}, hooks: {afterResponse}}).text(), 'answer 1');
});

testProtocols('no limit fires on a stream that has ended', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [200], protocol);
	const stream = client.stream(url, {timeout: {request: limit, total: limit, socket: limit}});
	await once(stream.resume(), 'end');
	await outlast();
	t.false(stream.destroyed);
});

testProtocols('no limit fires on a confirmed upload whose answer is read late', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [200], protocol);
	const stream = client.stream.put(url, {timeout: {request: limit, total: limit, read: limit}});
	await once(stream.end('payload'), 'finish');
	await outlast();
	t.is(await text(stream), 'answer 1');
});

const never = async () => new Promise<never>(() => {});

for (const [name, options] of Object.entries({
	beforeRequest: {hooks: {beforeRequest: [never]}},
	beforeRedirect: {hooks: {beforeRedirect: [never]}},
	afterResponse: {hooks: {afterResponse: [never]}},
	beforeRetry: {hooks: {beforeRetry: [never]}},
	calculateDelay: {retry: {calculateDelay: never}},
	shouldRetry: {retry: {shouldRetry: never}},
	'a cookie jar': {cookieJar: {getCookieString: never, setCookie: never}},
})) {
	test(`timeout.total gets out of ${name} that never finishes`, async t => {
		const {url} = await serveStatuses(t, [[302, {location: '/moved'}], 503]);
		const error = await t.throwsAsync(got.extend(quickRetry)(url, {...options, timeout: {total: limit}}), {instanceOf: TimeoutError});
		t.is(error.event, 'total');
	});
}
