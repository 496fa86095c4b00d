import {AsyncLocalStorage} from 'node:async_hooks';
import {mkdtemp, readdir, rm} from 'node:fs/promises';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {text} from 'node:stream/consumers';
import FakeTimers from '@sinonjs/fake-timers';
import test from 'ava';
import got, {AddressError} from '../../source/index.js';
import {runScript} from '../helpers/run-script.js';
import {
	quickRetry, serve, serveRecording, testProtocols, testProtocolsSerially,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	answering, assertRefused, assertUnchecked, local, named, setting,
} from './helpers/guards.js';

const inside = (url: string) => url.replace('127.0.0.1', '127.0.0.2');
const ok = (_request, response) => response.end('ok');

async function collect(items: AsyncIterable<unknown>, into: unknown[] = []) {
	for await (const item of items) {
		into.push(item);
	}
}

testProtocols('a redirect is judged', async (t, protocol) => {
	const {client, url} = await serve(t, (request, response) => response.writeHead(302, {location: request.headers['x-next'] as string}).end(), protocol);
	const guarded = client.extend({addressGuard: local, dnsLookup: answering(['127.0.0.2']).dnsLookup});
	for (const next of [inside(url), named(url)]) {
		const error = await assertRefused(t, guarded(url, {headers: {'x-next': next}}), '127.0.0.2');
		t.is(String(error.options.url), `${next}/`);
		t.is(error.response, undefined);
	}
});

testProtocols('the address judged is the one that hooks leave', async (t, protocol) => {
	const {client, url} = await serve(t, (request, response) => response.writeHead(Number(request.url!.slice(1)), {location: '/200'}).end('ok'), protocol);
	const guarded = client.extend({addressGuard: local, ...quickRetry});
	const move = setting({url: inside(url)});
	const beforeRetry = [({options}) => {
		move(options);
	}];

	await assertRefused(t, guarded(`${url}/200`, {hooks: {beforeRequest: [move]}}), '127.0.0.2');
	await assertRefused(t, guarded(`${url}/302`, {hooks: {beforeRedirect: [move]}}), '127.0.0.2');
	await assertRefused(t, guarded(`${url}/503`, {hooks: {beforeRetry}}), '127.0.0.2');
	await assertRefused(t, guarded(`${url}/200`, {hooks: {afterResponse: [(_response, retry) => retry({url: inside(url)})]}}), '127.0.0.2');
	await assertRefused(t, client(`${url}/200`, {hooks: {beforeRequest: [setting({addressGuard: true})]}}));
	t.is(await guarded(inside(url), {hooks: {beforeRequest: [setting({url: `${url}/200`})]}}).text(), 'ok');
});

test('a response from a hook dials nothing, and the built-in request function is guarded too', async t => {
	const {url, counts} = await serve(t, ok);
	const guarded = got.extend({addressGuard: true, dnsLookup: answering(['127.0.0.1']).dnsLookup});
	const byHand = {hooks: {beforeRequest: [options => options.getRequestFunction()(options.url, options.createNativeRequestOptions())]}};
	t.is(await guarded(url, {hooks: {beforeRequest: [() => ({statusCode: 200, headers: {}, body: 'mock'}) as any]}}).text(), 'mock');
	await assertRefused(t, guarded(url, byHand));
	await assertRefused(t, guarded(named(url), byHand));
	t.is(counts.connections, 0);
	t.is(await guarded(named(url), {...byHand, addressGuard: local}).text(), 'ok');
});

test('a retry is judged afresh, and a refusal is final whatever the rules say', async t => {
	const {url, seen} = await serveRecording(t, (_request, response) => response.writeHead(503, {connection: 'close'}).end());
	const {dnsLookup, asked} = answering(['127.0.0.1'], ['127.0.0.2']);
	const failures: string[] = [];
	const guarded = got.extend({
		addressGuard: local,
		dnsLookup,
		retry: {
			limit: 5, errorCodes: ['ERR_ADDRESS_REFUSED', 'ERR_ADDRESS_UNCHECKED'], shouldRetry: () => true, calculateDelay: () => 1, enforceRetryRules: false,
		},
		hooks: {
			beforeRetry: [error => {
				failures.push(error.name);
			}],
			beforeError: [error => Object.assign(error, {wasSeen: true})],
		},
	});
	t.like(await assertRefused(t, guarded(named(url)), '127.0.0.2'), {wasSeen: true});
	await t.throwsAsync(guarded(url, {createConnection: () => undefined}), {code: 'ERR_ADDRESS_UNCHECKED'});
	t.deepEqual([seen.length, asked.length, failures], [1, 2, ['HTTPError']]);
});

testProtocols('streams are guarded', async (t, protocol) => {
	const {client, url, counts} = await serve(t, (request, response) => request.pipe(response), protocol);
	const guarded = client.extend({addressGuard: true, dnsLookup: answering(['127.0.0.1']).dnsLookup});
	await assertRefused(t, text(guarded.stream(url)));
	await assertRefused(t, text(guarded.stream.post(named(url)).end('secret')));
	t.is(counts.connections, 0);
	t.is(await text(guarded.stream.post(named(url), {addressGuard: local}).end('echo')), 'echo');
});

test('a refusal gives its place in a throttle back', async t => {
	const {url} = await serve(t, ok);
	const guarded = got.extend({addressGuard: true, throttle: {concurrency: 1, key: () => 'all'}, dnsLookup: answering(['127.0.0.1']).dnsLookup});
	await Promise.all([assertRefused(t, guarded(url)), assertRefused(t, guarded(named(url))), assertUnchecked(t, guarded(url, {request: () => undefined}), 'request')]);
	t.is(await guarded(url, {addressGuard: local}).text(), 'ok');
});

test('a next page is judged', async t => {
	const {url} = await serve(t, (_request, response) => response.setHeader('link', `<${inside(url)}>; rel="next"`).end('[1]'));
	const items = [];
	await assertRefused(t, collect(got.paginate(url, {addressGuard: local}), items), '127.0.0.2');
	t.deepEqual(items, [1]);
});

test('a download is judged, and so is its resumption', async t => {
	const folder = await mkdtemp(path.join(tmpdir(), 'begot-guard-'));
	t.teardown(async () => rm(folder, {recursive: true}));
	const {url} = await serve(t, (_request, response) => response.writeHead(200, {etag: '"1"', 'content-length': 9, 'accept-ranges': 'bytes'}).write('half', () => response.destroy()));
	await assertRefused(t, got.download(url, path.join(folder, 'file'), {addressGuard: true}));
	t.deepEqual(await readdir(folder), []);

	const {dnsLookup, asked} = answering(['127.0.0.1'], ['127.0.0.2']);
	await assertRefused(t, got.download(named(url), path.join(folder, 'file'), {addressGuard: local, dnsLookup, ...quickRetry}), '127.0.0.2');
	t.is(asked.length, 2);
});

test('a feed does not reconnect after a refusal', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(200, {'content-type': 'text/event-stream', connection: 'close'}).end('retry: 1\ndata: a\n\n'));
	const {dnsLookup, asked} = answering(['127.0.0.1'], ['127.0.0.2']);
	const events = [];
	await assertRefused(t, collect(got.events(named(url), {addressGuard: local, dnsLookup, reconnect: true}), events), '127.0.0.2');
	t.deepEqual([events.length, asked.length], [1, 2]);
});

test('fetch fails with the refusal as its cause', async t => {
	const {url} = await serve(t, (request, response) => response.writeHead(request.url === '/' ? 200 : 307, {location: inside(url)}).end('ok'));
	const {fetch} = got.extend({addressGuard: local});
	const {cause} = await t.throwsAsync(fetch(`${url}/away`), {instanceOf: TypeError});
	t.true(cause instanceof AddressError);
	t.is(await (await fetch(url)).text(), 'ok');
});

testProtocols('a request that is canceled during its lookup dials nothing', async (t, protocol) => {
	const {client, url, counts} = await serve(t, ok, protocol);
	const callbacks: any[] = [];
	const dnsLookup: any = (_hostname, _options, callback) => callbacks.push(callback);
	for (const [index, address] of ['127.0.0.1', '127.0.0.2'].entries()) {
		const request = client(named(url), {addressGuard: local, dnsLookup});
		await until(() => callbacks[index]);
		request.cancel();
		await t.throwsAsync(request, {name: 'CancelError'});
		callbacks[index](null, address, 4);
	}

	await client(url, {addressGuard: local});
	t.is(counts.connections, 1);
});

testProtocols('lookups and hooks run in the async context of their own call', async (t, protocol) => {
	const {client, url} = await serve(t, ok, protocol);
	const storage = new AsyncLocalStorage<string>();
	const seen: string[] = [];
	const guarded = client.extend({
		addressGuard: true,
		dnsLookup: ((hostname, _options, callback) => {
			t.is(hostname[0], storage.getStore()![0]);
			callback(null, '127.0.0.1', 4);
		}) as any,
		hooks: {
			beforeError: [error => {
				seen.push(`${error.options.url!.pathname} ${storage.getStore()}`);
				return error;
			}],
		},
	});
	await Promise.all(['a1', 'a2', 'b1'].map(async user => storage.run(user, async () => assertRefused(t, guarded(`${named(url, user[0])}/${user}`)))));
	t.deepEqual(seen.sort(), ['/a1 a1', '/a2 a2', '/b1 b1']);
});

testProtocolsSerially('a fake clock holds nothing back', async (t, protocol) => {
	const {client, url} = await serve(t, ok, protocol);
	const {dnsLookup} = answering(['127.0.0.1']);
	// Node's own sockets stop without the real `process.nextTick`.
	const clock = FakeTimers.install({toNotFake: ['nextTick'], shouldClearNativeTimers: true});
	t.teardown(() => {
		clock.uninstall();
	});
	await assertRefused(t, client(named(url), {addressGuard: true, dnsLookup}));
	t.is(await client(named(url), {addressGuard: local, dnsLookup}).text(), 'ok');
});

test('a guarded connection that is kept alive lets the process end', async t => {
	const {url, server} = await serve(t, ok);
	Object.assign(server, {keepAliveTimeout: 0});
	const {stdout} = await runScript(`
		await got('${url}', {addressGuard: {allow: ['127.0.0.1']}});
		await new Promise(resolve => setImmediate(resolve));
		console.log(process.getActiveResourcesInfo().filter(name => /TCP|Timeout/.test(name)).join());
	`);
	t.is(stdout, '\n');
});
