import {once} from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import test from 'ava';
import wrapper from 'http2-wrapper';
import got from '../../source/index.js';
import {authority, serverIdentity} from '../helpers/certificates.js';
import {runScript} from '../helpers/run-script.js';
import {listen, serve} from '../helpers/server.js';
import {has, testIf} from '../helpers/test-if.js';
import {serveTls, toLoopback, trusting} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';

const version = (request, response) => response.end(request.httpVersion);
const times = async <T>(count: number, make: (index: number) => Promise<T>) => Promise.all(Array.from({length: count}, async (_, index) => make(index)));
const client = trusting.extend({http2: true});
const serveMute = async t => listen(t, net.createServer(socket => socket.resume()), 'https');

test('a cold origin costs one handshake, however many requests wait for it', async t => {
	const {url, counts} = await serveTls(t, 'http2', version);
	t.deepEqual(new Set(await times(50, async () => client(url).text())), new Set(['2.0']));
	await got(url, {http2: true, https: {certificateAuthority: authority}});
	t.is(counts.connections, 1);
});

for (const [name, options] of Object.entries({'picks HTTP/1.1': {}, 'ignores ALPN': {ALPNProtocols: []}})) {
	test(`the handshake with a server that ${name} is used, and kept alive`, async t => {
		const {url, counts} = await serveTls(t, 'https', version, options);
		t.is(await client(url).text(), '1.1');
		t.is(await client(url).text(), '1.1');
		t.is(counts.connections, 1);
	});
}

test('many first requests all fall back to HTTP/1.1', async t => {
	const {url, counts} = await serveTls(t, 'https', version);
	t.deepEqual(new Set(await times(5, async () => client(url).text())), new Set(['1.1']));
	t.true(counts.connections <= 5);
});

test.serial('an origin that picked HTTP/1.1 is asked again later', async t => {
	let protocol = 'http/1.1';
	const {url} = await serveTls(t, 'http2', version, {allowHTTP1: true, ALPNCallback: () => protocol});
	t.is(await client(url).text(), '1.1');

	protocol = 'h2';
	const {now} = Date;
	Date.now = () => now() + 61_000;
	t.teardown(() => {
		Date.now = now;
	});
	t.is(await client(url).text(), '2.0');
});

test('`http:` URLs, `alpnProtocols` without `h2` and a custom `agent.https` stay on HTTP/1.1', async t => {
	const {url} = await serveTls(t, 'http2', version, {allowHTTP1: true});
	const agent = {https: new https.Agent()};
	t.is(await client((await serve(t, version)).url).text(), '1.1');
	t.is(await client(url, {https: {alpnProtocols: ['http/1.1']}}).text(), '1.1');
	t.is(await client(url, {agent}).text(), '1.1');
	t.is(await client(url, {agent, https: {alpnProtocols: ['h2', 'http/1.1']}}).text(), '1.1');
	t.is(await client(url).text(), '2.0');
});

testIf(has.ipv6Loopback)('an IPv6 literal works, and falls back with an `http2-wrapper` Agent, which would crash on it', async t => {
	const server = http2.createSecureServer({...serverIdentity, allowHTTP1: true}, (request, response) => response.end(`${request.httpVersion} ${request.headers.host ?? request.authority}`));
	t.teardown(() => server.close());
	await once(server.listen(0, '::1'), 'listening');

	const host = `[::1]:${(server.address() as net.AddressInfo).port}`;
	// Some versions of Node cannot match an IPv6 address against a certificate.
	const lenient = client.extend({https: {checkServerIdentity: () => undefined}});
	t.is(await lenient(`https://${host}`, {agent: {http2: false}}).text(), `2.0 ${host}`);
	t.is(await lenient(`https://${host}`, {agent: {http2: new wrapper.Agent(), https: false}}).text(), `1.1 ${host}`);
});

test('requests above the stream limit get further connections', async t => {
	const held: any[] = [];
	const {url, counts} = await serveTls(t, 'http2', (_request, response) => {
		if (held.push(response) === 7) {
			for (const response of held) {
				response.end('ok');
			}
		}
	}, {settings: {maxConcurrentStreams: 3}});

	await times(7, async () => client.post(url));
	t.is(held.length, 7);
	t.is(counts.connections, 3);
});

test('push is off', async t => {
	const {url} = await serveTls(t, 'http2', (request: any, response) => response.end(String(request.stream.pushAllowed)));
	t.is(await client(url).text(), 'false');
});

test('other DNS or local-address settings get other connections', async t => {
	const {url, counts} = await serveTls(t, 'http2', version);
	const variants = [{}, {dnsLookup: toLoopback}, {dnsLookupIpVersion: 4 as const}, {localAddress: '127.0.0.1'}];
	for (const options of [...variants, ...variants]) {
		await client(url, options);
	}

	t.is(counts.connections, variants.length);
});

test('an abort affects only its own stream', async t => {
	const held: any[] = [];
	const {url, counts} = await serveTls(t, 'http2', (_request, response) => held.push(response));
	const controller = new AbortController();
	const first = client(url, {signal: controller.signal});
	const second = client(url);
	await until(() => held.length === 2);
	controller.abort();
	await t.throwsAsync(first, {name: 'AbortError'});

	held[1].end('ok');
	t.is(await second.text(), 'ok');
	t.is(counts.connections, 1);
});

test('a shared handshake outlives the request that began it', async t => {
	const {server} = await serveTls(t, 'http2', version);
	const {url, server: gate, counts} = await listen(t, net.createServer({pauseOnConnect: true}), 'https');
	const first = client(url);
	const second = client(url);
	const [socket] = await once(gate, 'connection');
	first.cancel();
	await t.throwsAsync(first, {name: 'CancelError'});

	server.emit('connection', socket);
	t.is(await second.text(), '2.0');
	t.is(counts.connections, 1);
});

test('a handshake that nobody waits for is closed', async t => {
	const {url, sockets, server} = await serveMute(t);
	const promise = client(url);
	await once(server, 'connection');
	promise.cancel();
	await t.throwsAsync(promise, {name: 'CancelError'});
	await until(() => sockets.size === 0);
});

test('each request that shares a handshake has its own timeouts', async t => {
	const {url, server} = await serveMute(t);
	const patient = client(url);
	await once(server, 'connection');
	t.like(await t.throwsAsync(client(url, {timeout: {secureConnect: 20}})), {name: 'TimeoutError', event: 'secureConnect'});

	patient.cancel();
	await t.throwsAsync(patient, {name: 'CancelError'});
});

test('the `lookup` timeout applies', async t => {
	const error = await t.throwsAsync(client('https://stuck.begot.test', {dnsLookup() {}, timeout: {lookup: 20}}));
	t.like(error, {name: 'TimeoutError', event: 'lookup'});
});

test('a server that picks `h2` and then says nothing meets the `response` timeout', async t => {
	const {url} = await listen(t, tls.createServer({...serverIdentity, ALPNProtocols: ['h2']}), 'https');
	const patient = client(url);
	t.like(await t.throwsAsync(client(url, {timeout: {response: 20}})), {name: 'TimeoutError', event: 'response'});

	patient.cancel();
	await t.throwsAsync(patient, {name: 'CancelError'});
});

test('a failed handshake fails all who waited, and is not remembered', async t => {
	const hangUp = await listen(t, net.createServer(socket => socket.end()), 'https');
	await times(3, async () => t.throwsAsync(client(hangUp.url), {code: 'ECONNRESET'}));
	await t.throwsAsync(client(hangUp.url), {code: 'ECONNRESET'});
	t.is(hangUp.counts.connections, 2);
});

test('`agent.http2: false` gives a connection that is closed after its request', async t => {
	const {url, counts, sockets} = await serveTls(t, 'http2', version);
	t.deepEqual(await times(2, async () => client(url, {agent: {http2: false}}).text()), ['2.0', '2.0']);
	t.is(counts.connections, 2);
	await until(() => sockets.size === 0);
});

for (const [protocol, expected] of [['http2', '2.0'], ['https', '1.1']] as const) {
	test(`\`createConnection\` makes the one connection of a request, and the server picks (${protocol})`, async t => {
		const {url, counts, sockets} = await serveTls(t, protocol, version);
		const returning: any = options => tls.connect(options);
		const callingBack: any = (options, callback) => {
			const socket = tls.connect(options, () => callback(null, socket));
		};

		t.is(await client(url, {createConnection: returning}).text(), expected);
		t.is(await client(url, {createConnection: callingBack, agent: {https: new https.Agent()}}).text(), expected);
		t.is(counts.connections, 2);
		await until(() => sockets.size === 0);
	});
}

test.serial('only a hundred idle connections are kept', async t => {
	const {url, sockets, counts} = await serveTls(t, 'http2', version);
	await times(110, async () => client(url, {https: {checkServerIdentity: () => undefined}}));
	await until(() => sockets.size <= 100);
	t.is(counts.connections, 110);
});

test('`h2session` carries requests over cleartext, and stays open', async t => {
	const {url, counts} = await listen(t, http2.createServer((request, response) => response.end(`${request.scheme} ${request.httpVersion}`)));
	const h2session = http2.connect(url);
	t.teardown(() => {
		h2session.destroy();
	});

	t.is(await got(url, {h2session}).text(), 'http 2.0');
	t.is(await got(url, {
		hooks: {
			beforeRequest: [options => {
				options.h2session = h2session;
			}],
		},
	}).text(), 'http 2.0');
	t.false(h2session.closed || h2session.destroyed);
	t.is(counts.connections, 1);

	h2session.close();
	await t.throwsAsync(got(url, {h2session}), {message: 'The `h2session` has been closed'});
});

test('a connection holds the process open only while it is in use', async t => {
	const {url} = await serveTls(t, 'http2', (request, response) => request.url === '/' && setTimeout(() => response.end('ok'), 20));
	const {stdout, stderr} = await runScript(`
		const client = got.extend(${JSON.stringify({http2: true, https: {certificateAuthority: authority}, retry: {limit: 0}})});
		console.log(await client('${url}').text(), await client('${url}').text());
		await client('${url}/hang', {timeout: {response: 10}}).catch(error => console.log(error.name));
	`, {timeout: 25_000});
	t.is(stdout, 'ok ok\nTimeoutError\n');
	t.is(stderr, '');
});

test('requests through the built-in `request` function share a connection, whatever their `cacheOptions`', async t => {
	const {url, counts} = await serveTls(t, 'http2', version);
	const wrapping = client.extend({
		hooks: {
			beforeRequest: [options => {
				options.request = options.getFallbackRequestFunction();
			}],
		},
	});
	for (const cacheOptions of [{}, {shared: false}, {maxEntrySize: 1}, {staleIfError: 1}, {connectionName: 'a'}]) {
		t.is(await wrapping(url, {cacheOptions}).text(), '2.0');
	}

	t.is(counts.connections, 1);
});
