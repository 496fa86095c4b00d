import {HttpAgent, HttpsAgent} from 'agentkeepalive';
import test from 'ava';
import {HttpProxyAgent, HttpsProxyAgent} from 'hpagent';
import got from '../../source/index.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {
	noRetry, quickRetry, serve, serveRecording,
} from '../helpers/server.js';

const kinds = [['http', HttpAgent, HttpProxyAgent], ['https', HttpsAgent, HttpsProxyAgent]] as const;

for (const [protocol, KeepAliveAgent, ProxyAgent] of kinds) {
	test(`agentkeepalive keeps one connection over a redirect, a retry and an error (${protocol})`, async t => {
		const {url, client, counts} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 404, 200][index], {location: '/next'}).end('body'), protocol);
		const agent = new KeepAliveAgent({maxSockets: 1});
		t.teardown(() => {
			agent.destroy();
		});
		const api = client.extend({agent: {[protocol]: agent}, ...quickRetry});
		await t.throwsAsync(api(url), {name: 'HTTPError'});
		t.is(await api(url).text(), 'body');
		t.deepEqual([counts.connections, agent.getCurrentStatus().createSocketCount], [1, 1]);
	});

	test(`hpagent tunnels through a proxy, and reuses the tunnel (${protocol})`, async t => {
		const {url, port, client, seen} = await serveRecording(t, undefined, protocol);
		const proxy = await serveProxy(t, {credentials: 'user:secret'});
		const agent = new ProxyAgent({proxy: proxy.url.replace('//', '//user:secret@'), keepAlive: true, maxSockets: 1});
		t.teardown(() => {
			agent.destroy();
		});
		const api = client.extend({agent: {[protocol]: agent}, timeout: {connect: 30_000, secureConnect: 30_000, request: 30_000}});
		t.deepEqual([await api.post(url, {json: 1}).text(), await api(url).text()], ['ok', 'ok']);
		t.deepEqual(proxy.lines(), [`CONNECT 127.0.0.1:${port}`]);
		t.false('proxy-authorization' in seen[0].headers);
	});
}

test('agentkeepalive\'s own timeout fails the request', async t => {
	const {url} = await serve(t, () => {});
	await t.throwsAsync(got(url, {agent: {http: new HttpAgent({timeout: 20})}, ...noRetry}), {code: 'ERR_SOCKET_TIMEOUT'});
});

test('a tunnel that hpagent is refused fails the request', async t => {
	const {url, client} = await serveRecording(t, undefined, 'https');
	const proxy = await serveProxy(t, {credentials: 'user:secret'});
	await t.throwsAsync(client(url, {agent: {https: new HttpsProxyAgent({proxy: proxy.url})}}), {name: 'RequestError', message: /407/});
});
