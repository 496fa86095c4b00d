import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import {HttpAgent as KeepAliveAgent} from 'agentkeepalive';
import test from 'ava';
import {HttpsProxyAgent} from 'hpagent';
import got from '../../source/index.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {serve, serveRecording} from '../helpers/server.js';
import {trusting} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';

const ok = (_request, response) => response.end('ok');
const idleCount = (agent: http.Agent) => Object.values(agent.freeSockets).flat().length;

test('each hop uses the agent for its scheme', async t => {
	const secure = await serve(t, ok, 'https');
	const plain = await serve(t, (_request, response) => response.writeHead(302, {location: secure.url}).end());
	const agent = {http: new http.Agent({keepAlive: true}), https: new https.Agent({keepAlive: true})};

	t.is(await trusting(plain.url, {agent}).text(), 'ok');
	await until(() => idleCount(agent.http) === 1 && idleCount(agent.https) === 1);
});

test('unset means the global agent, and `false` a one-off connection', async t => {
	const {url, port, counts} = await serve(t, ok);
	await got(url);
	await until(() => http.globalAgent.freeSockets[`127.0.0.1:${port}:`]);
	await got(url, {agent: {http: false}});
	await got(url, {agent: {http: false}});
	await got(url);
	t.is(counts.connections, 3);
});

test('a socket returns to the pool after success, a redirect and an HTTP error', async t => {
	const {url, counts} = await serve(t, (request, response) => response.writeHead(Number(request.url!.slice(1)), {location: '/200'}).end('body'));
	const client = got.extend({prefixUrl: url, agent: {http: new http.Agent({keepAlive: true, maxSockets: 1})}});
	await client('200');
	await client('302');
	await t.throwsAsync(client('404'), {name: 'HTTPError'});
	await client('200');
	t.is(counts.connections, 1);
});

test('third-party and duck-typed agents work', async t => {
	const plain = await serve(t, ok);
	const secure = await serve(t, ok, 'https');
	const proxy = await serveProxy(t);
	const inner: any = new http.Agent();
	const duck: any = {addRequest: (...parameters) => inner.addRequest(...parameters)};

	t.is(await got(plain.url, {agent: {http: new KeepAliveAgent()}}).text(), 'ok');
	t.is(await got(plain.url, {agent: {http: duck}}).text(), 'ok');
	t.is(await trusting(secure.url, {http2: true, agent: {https: new HttpsProxyAgent({proxy: proxy.url})}}).text(), 'ok');
	t.deepEqual([proxy.seen.length, secure.counts.connections], [1, 1]);
});

test('`createConnection` makes the socket', async t => {
	const {port, seen} = await serveRecording(t);
	await got('http://elsewhere.begot.test/', {createConnection: () => net.connect(port, '127.0.0.1')});
	t.is(seen[0].headers.host, 'elsewhere.begot.test');
});

test('`createConnection` leaves the default port out of `host`', async t => {
	const {port, seen} = await serveRecording(t, undefined, 'https');
	const createConnection: any = options => {
		t.is(options.port, 443);
		return tls.connect({...options, host: '127.0.0.1', port});
	};

	await trusting('https://elsewhere.begot.test/', {createConnection, https: {serverName: 'localhost'}});
	t.is(seen[0].headers.host, 'elsewhere.begot.test');
});

test('`localAddress`, `setHost` and `maxHeaderSize` reach Node', async t => {
	const {url} = await serve(t, (_request, response) => response.setHeader('large', 'x'.repeat(2000)).end());
	await t.throwsAsync(got(url, {localAddress: 'not an address'}), {code: 'ERR_INVALID_IP_ADDRESS'});
	await t.throwsAsync(got(url, {setHost: false}), {message: /status code 400/});
	await t.throwsAsync(got(url, {maxHeaderSize: 1000}), {code: 'HPE_HEADER_OVERFLOW'});
});

for (const [protocol, module] of [['http', http], ['https', https]] as const) {
	test.serial(`a patch to \`${protocol}.request\` made after the first request takes effect`, async t => {
		const {url, client, seen} = await serveRecording(t, undefined, protocol);
		await client(url);
		const {request} = module;
		module.request = ((options: any) => request(options).setHeader('traced', 'yes')) as any;
		t.teardown(() => {
			module.request = request;
		});

		await client(url);
		t.deepEqual(seen.map(({headers}) => headers.traced), [undefined, 'yes']);
	});
}
