import {randomBytes} from 'node:crypto';
import {writeFile} from 'node:fs/promises';
import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import {authority, serverIdentity} from '../helpers/certificates.js';
import {runScript} from '../helpers/run-script.js';
import {trusting} from '../helpers/tls-server.js';
import {trustProxies} from '../helpers/trust-proxies.js';
import {until} from '../helpers/until.js';
import {startDaemon} from './helpers/daemon.js';
import {startNginx} from './helpers/nginx.js';

const page = 'All work and no play. '.repeat(500);
const client = trusting.extend({http2: true});
const addressesOf = ({url, httpsUrl, http2Url}) => [[url, '1.1'], [httpsUrl, '1.1'], [http2Url, '2.0']];

test.serial('nginx serves gzip and large files over HTTP/1.1, TLS and HTTP/2, on one connection each', async t => {
	const large = randomBytes(20 * 1024 * 1024);
	const nginx = await startNginx(t, {files: {page, large}, directives: 'gzip on; location = /page { gzip_types *; } add_header x-request $connection_requests;'});
	for (const [url, httpVersion] of addressesOf(nginx)) {
		const response = await client(`${url}/page`);
		t.like(response, {httpVersion, body: page});
		t.true(response.rawHeaders.includes('gzip'));
		t.true((await client(`${url}/large`).buffer()).equals(large));
		t.is((await client.head(`${url}/page`)).headers['x-request'], '3');
	}
});

test.serial('1,000 concurrent HTTP/2 requests all succeed across a graceful reload, without retries', async t => {
	// The rate limit keeps responses in flight while the old worker drains.
	const nginx = await startNginx(t, {files: {page}, directives: 'limit_rate 8k; add_header x-worker $pid; error_page 405 =200 $uri;'});
	const workers = new Set();
	let requests = 0;
	const isDone = () => workers.size === 2 && requests >= 2000;
	const countAndReload = () => {
		if (++requests === 500) {
			nginx.reload();
		}
	};

	await Promise.all(Array.from({length: 1000}, async (_, lane) => {
		do {
			const response = await client(`${nginx.http2Url}/page`, lane % 2 === 0 ? {} : {method: 'POST', body: 'order'}).on('request', countAndReload);
			t.true(response.body === page && response.httpVersion === '2.0');
			workers.add(response.headers['x-worker']);
		} while (!isDone());
	}));
	// The old worker may outlast the test: nginx does not always send GOAWAY on a connection that opens during the reload.
	await until(() => nginx.output().includes('gracefully shutting down'));
	t.is(workers.size, 2);
});

test.serial('requests succeed although nginx ends each connection after 100', async t => {
	const nginx = await startNginx(t, {directives: 'keepalive_requests 100; return 200 ok;'});
	const bodies = await Promise.all(Array.from({length: 1000}, async () => client.post(nginx.http2Url, {body: 'order'}).text()));
	t.deepEqual(new Set(bodies), new Set(['ok']));
});

test.serial('an upload that nginx refuses early gives its 413', async t => {
	const nginx = await startNginx(t, {directives: 'client_max_body_size 1k;'});
	t.like(await t.throwsAsync(client.post(nginx.http2Url, {body: randomBytes(4 * 1024 * 1024)})), {name: 'HTTPError', response: {statusCode: 413}});
});

async function startTinyproxy(t: ExecutionContext) {
	const {port} = await startDaemon(t, 'tinyproxy', async ({port, directory}) => {
		await writeFile(path.join(directory, 'proxy.conf'), `Port ${port}\nListen 127.0.0.1\nBasicAuth me secret\nLogLevel Error\n`);
		return ['-d', '-c', 'proxy.conf'];
	});
	return `http://me:secret@127.0.0.1:${port}`;
}

async function startMicrosocks(t: ExecutionContext) {
	const {port} = await startDaemon(t, 'microsocks', ({port}) => ['-i', '127.0.0.1', '-p', String(port), '-u', 'me', '-P', 'secret']);
	return `socks5h://me:secret@127.0.0.1:${port}`;
}

/** An HTTPS proxy that offers HTTP/2, in front of tinyproxy. */
async function startNghttpx(t: ExecutionContext) {
	trustProxies();
	const backend = new URL(await startTinyproxy(t));
	const {port, output} = await startDaemon(t, 'nghttpx', async ({port, directory}) => {
		await Promise.all(Object.entries({...serverIdentity, conf: ''}).map(async ([name, content]) => writeFile(path.join(directory, name), content)));
		return [
			'--conf=conf',
			'--http2-proxy',
			'--single-process',
			'--no-ocsp',
			'--accesslog-file=/dev/stderr',
			'--accesslog-format=tunnel $alpn $remote_port',
			`--frontend=127.0.0.1,${port}`,
			`--backend=127.0.0.1,${backend.port}`,
			'key',
			'cert',
		];
	});
	return {url: `https://me:secret@127.0.0.1:${port}`, output};
}

test.serial('nghttpx carries large bodies to both protocols as streams of one connection', async t => {
	const large = randomBytes(20 * 1024 * 1024);
	const nginx = await startNginx(t, {files: {large}});
	const {url: proxy, output} = await startNghttpx(t);
	await Promise.all([nginx.httpsUrl, nginx.http2Url, nginx.httpsUrl, nginx.http2Url].map(async url => {
		t.true(large.equals(await client(`${url}/large`, {proxy, agent: {https: false, http2: false}}).buffer()));
	}));

	const tunnels = () => output().match(/tunnel .*/g) ?? [];
	await until(() => tunnels().length === 4);
	t.is(new Set(tunnels()).size, 1);
	t.regex(tunnels()[0]!, /^tunnel h2 /);
});

const proxies = {tinyproxy: startTinyproxy, microsocks: startMicrosocks, nghttpx: async (t: ExecutionContext) => (await startNghttpx(t)).url};

for (const [name, start] of Object.entries(proxies)) {
	test.serial(`${name} carries every protocol, and refuses a wrong password`, async t => {
		const nginx = await startNginx(t, {files: {page}});
		const proxy = await start(t);
		for (const [url, httpVersion] of addressesOf(nginx)) {
			t.like(await client(`${url}/page`, {proxy}), {httpVersion, body: page});
		}

		await t.throwsAsync(client(`${nginx.http2Url}/page`, {proxy: proxy.replace('secret', 'wrong')}), {name: 'ProxyError'});
	});
}

test.serial('idle connections, direct and proxied, let the process exit', async t => {
	const nginx = await startNginx(t, {directives: 'return 200 ok;'});
	const {stdout} = await runScript(`
		for (const proxy of ${JSON.stringify([false, await startTinyproxy(t), await startMicrosocks(t)])}) {
			for (const [url] of ${JSON.stringify(addressesOf(nginx))}) {
				await got(url, {proxy, http2: true, https: {certificateAuthority: ${JSON.stringify(authority)}}});
			}
		}

		setTimeout(() => console.log('Still running'), 3000).unref();
	`);
	t.is(stdout, '');
});
