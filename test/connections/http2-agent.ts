import {once} from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import {text} from 'node:stream/consumers';
import test, {type ExecutionContext} from 'ava';
import wrapper from 'http2-wrapper';
import {authority, clientIdentity} from '../helpers/certificates.js';
import {serveFrames} from '../helpers/frame-server.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {serveTls, trusting} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';

const version = (request, response) => response.end(request.httpVersion);

function clientOf(t: ExecutionContext, agent = new wrapper.Agent()) {
	t.teardown(() => {
		agent.destroy();
	});
	return trusting.extend({http2: true, agent: {http2: agent}});
}

test('`agent.http2` supplies the streams, over one handshake', async t => {
	const {url, counts} = await serveTls(t, 'http2', (request, response) => request.pipe(response));
	const agent = new wrapper.Agent();
	const client = clientOf(t, agent);

	t.deepEqual(await Promise.all([client.delete(url, {body: 'a'}).text(), client.post(url, {body: 'b'}).text()]), ['a', 'b']);
	t.is(agent.sessionCount, 1);
	t.is(counts.connections, 1);
});

test('any object with `request` will do', async t => {
	const {url} = await serveTls(t, 'http2', version);
	const session = http2.connect(url, {ca: authority});
	t.teardown(() => {
		session.destroy();
	});
	const agent = {
		async request(origin: URL, options, headers) {
			t.deepEqual([origin.origin, options.ca, headers[':path']], [url, authority, '/path']);
			return session.request(headers);
		},
	};

	t.is(await trusting(`${url}/path`, {http2: true, agent: {http2: agent}}).text(), '2.0');
	await t.throwsAsync(trusting(url, {http2: true, agent: {http2: {}}}), {message: /`agent.http2` option must be/});
});

test('a server without HTTP/2 is reached through `agent.https`', async t => {
	const {url, counts} = await serveTls(t, 'https', version);
	const agent = new https.Agent({keepAlive: true});
	const client = clientOf(t).extend({agent: {https: agent}});

	t.is(await client(url).text(), '1.1');
	const {connections} = counts;
	await until(() => Object.keys(agent.freeSockets).length === 1);
	t.is(await client(url).text(), '1.1');
	t.is(counts.connections, connections);
});

test('nothing goes around a proxy agent', async t => {
	const proxy = await serveProxy(t);
	const modern = await serveTls(t, 'http2', version);
	const old = await serveTls(t, 'https', version);
	const client = clientOf(t, new wrapper.proxies.Http2OverHttp({proxyOptions: {url: proxy.url}}));

	t.is(await client(`https://localhost:${modern.port}`).text(), '2.0');
	await t.throwsAsync(client(`https://localhost:${old.port}`), {name: 'RequestError'});
	t.deepEqual([proxy.seen.length, modern.counts.connections, old.counts.connections], [2, 1, 1]);
});

test('`host` guides SNI', async t => {
	const {url} = await serveTls(t, 'http2', (request: any, response) => response.end(request.socket.servername));
	const {port} = new URL(url);
	t.is(await clientOf(t)(url, {headers: {host: `api.begot.test:${port}`}}).text(), 'api.begot.test');
});

test('its sessions are not shared across identities', async t => {
	const {url} = await serveTls(t, 'http2', (request: any, response) => response.end(request.socket.getPeerCertificate().subject.CN), {requestCert: true, ca: authority});
	const client = clientOf(t);
	for (const name of ['client-a', 'client-b'] as const) {
		const {pfx, passphrase} = clientIdentity(name);
		t.is(await client(url, {https: {pfx: [{buffer: pfx, passphrase}]}}).text(), name);
	}

	const {pfx, passphrase} = clientIdentity('client-a');
	await t.throwsAsync(client(url, {https: {pfx: [{buffer: pfx, passphrase}], checkServerIdentity: () => new Error('Not pinned')}}), {message: 'Not pinned'});
});

test('new requests succeed while a GOAWAY drains', async t => {
	const {url, peers} = await serveFrames(t, ({peer, stream}) => {
		if (peer.index === 0) {
			peer.goaway(stream);
			peer.head(stream);
		} else {
			peer.respond(stream, 'new');
		}
	});
	const client = clientOf(t);
	const old = client.stream(url);
	await once(old, 'response');
	t.is(await client.post(url).text(), 'new');

	peers[0].data(1, 'old', true);
	t.is(await text(old), 'old');
});

test('a cut body is an error', async t => {
	const {url} = await serveFrames(t, ({peer, stream}) => {
		peer.head(stream);
		peer.data(stream, 'half');
		peer.reset(stream, http2.constants.NGHTTP2_NO_ERROR);
	});
	await t.throwsAsync(clientOf(t)(url), {name: 'ReadError'});
});

test('a signal aborts only its own stream', async t => {
	const held: any[] = [];
	const {url} = await serveTls(t, 'http2', (_request, response) => held.push(response));
	const client = clientOf(t);
	const controller = new AbortController();
	const first = client(url, {signal: controller.signal});
	await until(() => held.length === 1);
	const second = client(url);
	await until(() => held.length === 2);
	controller.abort();
	await t.throwsAsync(first, {name: 'AbortError'});

	held[1].end('ok');
	t.is(await second.text(), 'ok');
});

test('a silent session is retired', async t => {
	const {url, peers} = await serveFrames(t, ({peer, stream}) => {
		peer.respond(stream, String(peer.index));
	});
	const client = clientOf(t);
	await client(url);
	peers[0].silent = true;

	await t.throwsAsync(client(url, {timeout: {response: 20}}), {name: 'TimeoutError'});
	await until(() => peers[0].socket.destroyed);
	t.is(await client(url).text(), '1');
});

test('`request: http2wrapper.auto` works for both protocols', async t => {
	t.teardown(() => {
		wrapper.globalAgent.destroy();
	});
	for (const [protocol, expected] of [['http2', '2.0'], ['https', '1.1']] as const) {
		const {port} = await serveTls(t, protocol, version);
		t.is(await trusting(`https://localhost:${port}`, {request: wrapper.auto as any, dnsLookupIpVersion: 4}).text(), expected);
	}
});
