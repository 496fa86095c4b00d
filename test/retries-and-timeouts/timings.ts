import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import {setImmediate, setTimeout as sleep} from 'node:timers/promises';
import test, {type ExecutionContext} from 'ava';
import got, {HTTPError, RequestError, TimeoutError} from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {noRetry, serve, testProtocols} from '../helpers/server.js';

function checkOrder(t: ExecutionContext, since: number, stamps: Array<number | undefined>) {
	const all = [since, ...stamps, Date.now()] as number[];
	t.true(all.every(stamp => Number.isFinite(stamp)), `missing stamp in ${all.join(', ')}`);
	t.deepEqual(all, all.toSorted((a, b) => a - b));
}

function checkNumbers(t: ExecutionContext, {phases, ...stamps}: any) {
	t.deepEqual(Object.entries({...stamps, ...phases}).filter(([, value]) => value !== undefined && !((value as number) >= 0)), []);
}

for (const protocol of ['http', 'https'] as const) {
	test(`phases are the differences between the stamps (${protocol})`, async t => {
		const {port, client} = await serveStatuses(t, [200], protocol);
		const since = Date.now();
		const dnsLookup: any = async (_hostname, _options, callback) => callback(null, await sleep(10, '127.0.0.1'), 4);
		const {timings} = await client(`${protocol}://localhost:${port}`, {dnsLookup}) as any;
		const connected = protocol === 'https' ? timings.secureConnect : timings.connect;
		checkOrder(t, since, [timings.start, timings.socket, timings.lookup, timings.connect, connected, timings.upload, timings.response, timings.end]);
		t.like(timings, {error: undefined, abort: undefined});
		t.like(timings.phases, {
			wait: timings.socket - timings.start,
			dns: timings.phases.tcp === 0 ? 0 : timings.lookup - timings.socket,
			tcp: timings.connect - timings.lookup,
			tls: protocol === 'https' ? timings.secureConnect - timings.connect : undefined,
			request: timings.upload - connected,
			firstByte: timings.response - timings.upload,
			download: timings.end - timings.response,
			total: timings.end - timings.start,
		});
	});
}

test('an address takes no time to look up', async t => {
	const {url} = await serveStatuses(t, [200]);
	const {timings} = await got(url);
	t.like(timings, {lookup: timings.socket, phases: {dns: 0}});
});

test('a reused socket repeats the durations of its connection', async t => {
	const {url, client, counts} = await serveStatuses(t, [200], 'https');
	const {dns, tcp, tls} = (await client(url)).timings.phases;
	await setImmediate();
	const {timings} = await client(url);
	t.is(counts.connections, 1);
	t.like(timings, {
		lookup: timings.socket, connect: timings.socket, secureConnect: timings.socket, phases: {dns, tcp, tls},
	});
});

test('HTTP/2 leaves the connection stamps and phases undefined', async t => {
	const {url, client} = await serveStatuses(t, [200], 'http2');
	for (let count = 0; count < 2; count++) {
		const since = Date.now();
		const {timings} = await client(url) as any;
		checkOrder(t, since, [timings.start, timings.socket, timings.upload, timings.response, timings.end]);
		t.like(timings, {lookup: undefined, connect: undefined, secureConnect: undefined});
		t.like(timings.phases, {
			dns: undefined, tcp: undefined, tls: undefined, request: undefined, firstByte: timings.response - timings.upload, total: timings.end - timings.start,
		});
	}
});

testProtocols('stream, response and error share one object, and each hop has its own', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [[302, {location: '/moved'}], 404], protocol);
	const stream = client.stream(url);
	const failure = t.throwsAsync(text(stream), {instanceOf: HTTPError});
	const [, redirect] = await once(stream, 'redirect');
	const error = await failure;
	t.truthy(redirect.timings.response);
	t.not(error.timings, redirect.timings);
	t.is(error.timings, stream.timings!);
	t.is(error.timings, error.response.timings);
	t.is(error.timings.phases.total, error.timings.end! - error.timings.start);
});

testProtocols('stamps are undefined until reached, and destroying a stream in mid-body fills the last', async (t, protocol) => {
	const {url, client} = await serveUnfinished(t, protocol, (_request, response) => response.write('start'));
	const stream = client.stream(url);
	await once(stream, 'response');
	const timings = stream.timings!;
	t.like(timings, {end: undefined, phases: {download: undefined, total: undefined}});
	await once(stream.destroy(), 'close');
	checkOrder(t, timings.start, [timings.response, timings.end]);
	t.like(timings.phases, {download: timings.end! - timings.response!, total: timings.end! - timings.start});
});

testProtocols('a failed connection has an error stamp and a total', async (t, protocol) => {
	const url = `${protocol === 'http' ? 'http' : 'https'}://127.0.0.1:${await closedPort(t)}`;
	const {timings} = await t.throwsAsync(got(url, {...noRetry, http2: protocol === 'http2'}), {instanceOf: RequestError}) as any;
	checkOrder(t, timings.start, [timings.error]);
	t.like(timings, {connect: undefined, response: undefined, phases: {total: timings.error - timings.start}});
	checkNumbers(t, timings);
});

testProtocols('a timeout has a total', async (t, protocol) => {
	const {url, client} = await serveUnfinished(t, protocol);
	const {timings} = await t.throwsAsync(client(url, {...noRetry, timeout: {response: 20}}), {instanceOf: TimeoutError}) as any;
	t.like(timings, {response: undefined, phases: {firstByte: undefined, total: (timings.error ?? timings.abort) - timings.start}});
	checkNumbers(t, timings);
});

testProtocols('destroying a stream before the response sets abort', async (t, protocol) => {
	const {url, client, arrived} = await serveUnfinished(t, protocol);
	const stream = client.stream(url);
	await arrived;
	await once(stream.destroy(), 'close');
	const timings = stream.timings!;
	checkOrder(t, timings.start, [timings.abort]);
	t.like(timings, {end: undefined, phases: {total: timings.abort! - timings.start}});
});

testProtocols('a response that comes before the upload ends gives no NaN or negative phase', async (t, protocol) => {
	const {url, client} = await serve(t, (request, response) => request.pipe(response), protocol);
	const stream = client.stream.post(url);
	stream.write('start');
	await once(stream, 'response');
	checkNumbers(t, stream.timings);
	await sleep(5);
	await text(stream.end());
	checkNumbers(t, stream.timings);
});
