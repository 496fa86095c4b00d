import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import process from 'node:process';
import {fileURLToPath} from 'node:url';
import {inspect} from 'node:util';
import test, {type ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {authority, clientIdentity} from '../helpers/certificates.js';
import {serveProxy, serveSocks} from '../helpers/proxy-servers.js';
import {runScript} from '../helpers/run-script.js';
import {listen, serve, serveRecording} from '../helpers/server.js';
import {serveTls, toLoopback, trusting} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';

const credentials = 'me:hunter/2';
const withLogin = (url: string, login = 'me:hunter%2F2') => url.replace('//', `//${login}@`);
const named = (url: string) => url.replace('127.0.0.1', 'origin.begot.test');
const version = (request, response) => response.end(request.httpVersion);
const kinds = {HTTP: serveProxy, SOCKS: serveSocks};

for (const [kind, serveKind] of Object.entries(kinds)) {
	for (const protocol of ['http', 'https', 'http2'] as const) {
		test(`requests share one connection through the ${kind} proxy, whose credentials stop there (${protocol})`, async t => {
			const proxy = await serveKind(t, {credentials});
			const {url, client, seen, counts} = await serveRecording(t, undefined, protocol);
			for (const body of ['one', 'two']) {
				const response = await client.post(`${url}/a?b`, {proxy: withLogin(proxy.url), body});
				t.is(response.httpVersion, protocol === 'http2' ? '2.0' : '1.1');
				t.false('proxy-authorization' in response.request.options.headers);
			}

			t.deepEqual(seen.map(({url, body, headers}) => [url, body.toString(), headers['proxy-authorization']]), [['/a?b', 'one', undefined], ['/a?b', 'two', undefined]]);
			t.deepEqual([proxy.counts.connections, counts.connections], [1, 1]);
		});
	}

	for (const protocol of ['https', 'http2'] as const) {
		test(`a tunnel that the ${kind} proxy refuses is a ProxyError without the password (${protocol})`, async t => {
			const proxy = await serveKind(t, {credentials});
			const {url, client, counts} = await serveTls(t, protocol, version);
			await client(url, {proxy: withLogin(proxy.url)});
			const error: any = await t.throwsAsync(client(url, {proxy: withLogin(proxy.url, 'me:swordfish'), throwHttpErrors: false}), {name: 'ProxyError', code: 'ERR_PROXY'});

			t.is(error.statusCode, kind === 'HTTP' ? 407 : undefined);
			t.is(error.response, undefined);
			t.notRegex([error.stack, inspect(error, {depth: 10}), JSON.stringify(error)].join('\n'), new RegExp(`swordfish|${Buffer.from('me:swordfish').toString('base64')}`));
			t.is(counts.connections, 1);
		});

		test(`timeouts and cancelling cover the set-up of a ${kind} tunnel (${protocol})`, async t => {
			const mute = await listen(t, net.createServer(socket => socket.resume()), kind === 'HTTP' ? 'http' : 'socks5');
			const {url, client, counts} = await serveTls(t, protocol, version);
			const promise = client(url, {proxy: mute.url});
			await once(mute.server, 'connection');
			promise.cancel();
			await t.throwsAsync(promise, {name: 'CancelError'});

			for (const event of ['connect', 'request']) {
				t.like(await t.throwsAsync(client(url, {proxy: mute.url, timeout: {[event]: 20}})), {name: 'TimeoutError', event});
			}

			await until(() => mute.sockets.size === 0);
			t.is(counts.connections, 0);
		});

		test(`the \`https\` options apply to the origin behind the ${kind} proxy (${protocol})`, async t => {
			const {url: proxy} = await serveKind(t);
			const {url, client} = await serveTls(t, protocol, (request: any, response) => response.end(request.socket.getPeerCertificate().subject.CN), {requestCert: true, ca: authority});
			for (const name of ['client-a', 'client-b'] as const) {
				const {pfx, passphrase} = clientIdentity(name);
				t.is(await client(url, {proxy, https: {pfx: [{buffer: pfx, passphrase}]}}).text(), name);
			}

			await t.throwsAsync(got(url, {proxy, http2: protocol === 'http2'}), {code: 'SELF_SIGNED_CERT_IN_CHAIN'});
			await t.throwsAsync(client(url.replace('127.0.0.1', 'other.test'), {proxy, dnsLookup: toLoopback}), {code: 'ERR_TLS_CERT_ALTNAME_INVALID'});
		});
	}

	test(`\`http2\` falls back to HTTP/1.1 inside one ${kind} tunnel`, async t => {
		const proxy = await serveKind(t);
		const {url, counts} = await serveTls(t, 'https', version);
		t.is(await trusting(url, {proxy: proxy.url, http2: true}).text(), '1.1');
		t.deepEqual([proxy.counts.connections, counts.connections], [1, 1]);
	});
}

test('plain HTTP goes in absolute form and HTTPS through CONNECT, on every hop', async t => {
	const proxy = await serveProxy(t);
	const secure = await serve(t, version, 'https');
	const plain = await serveRecording(t, (_request, response) => response.writeHead(302, {location: named(secure.url)}).end());
	await trusting(`${withLogin(named(plain.url))}/a?b#c`, {proxy: new URL(proxy.url)});

	t.deepEqual(proxy.lines(), [`GET ${named(plain.url)}/a?b`, `CONNECT origin.begot.test:${secure.port}`]);
	t.is(plain.seen[0].headers.host, `origin.begot.test:${plain.port}`);
});

test('a direct connection is not used for a proxied request, nor the reverse', async t => {
	const proxy = await serveProxy(t);
	const {url, client, counts} = await serveTls(t, 'http2', version);
	for (const setting of [false, proxy.url, false, proxy.url] as const) {
		await client(url, {proxy: setting});
	}

	t.deepEqual([proxy.counts.connections, counts.connections], [1, 2]);
});

test('a `proxy-authorization` header goes to the proxy, not into the tunnel', async t => {
	const proxy = await serveProxy(t, {credentials});
	const {url, client, seen} = await serveRecording(t, undefined, 'https');
	await client(url, {proxy: proxy.url, headers: {'Proxy-Authorization': `Basic ${Buffer.from(credentials).toString('base64')}`}});
	t.false('proxy-authorization' in seen[0].headers);
});

test('the timings of a tunnel are in order', async t => {
	const {url: proxy} = await serveProxy(t);
	const {url, client} = await serveTls(t, 'https', version);
	const {start, socket, lookup, connect, secureConnect, upload, response} = (await client(url, {proxy})).timings;
	const stamps = [start, socket, lookup, connect, secureConnect, upload, response] as number[];
	t.true(stamps.every(stamp => stamp > 0));
	t.deepEqual(stamps, stamps.toSorted((a, b) => a - b));
});

test('a proxy that hangs up fails the request', async t => {
	const proxy = await listen(t, net.createServer(socket => socket.resume().end()));
	const {url, client, counts} = await serveTls(t, 'https', version);
	await t.throwsAsync(client(url, {proxy: proxy.url}), {code: 'ECONNRESET'});
	t.is(counts.connections, 0);
});

test('`socks5:` resolves the name here, and `socks5h:` leaves it to the proxy', async t => {
	const proxy = await serveSocks(t);
	const {url} = await serve(t, version);
	await got(named(url), {proxy: proxy.url, dnsLookup: toLoopback});
	await got(named(url), {proxy: proxy.url.replace('socks5', 'socks5h'), dnsLookup: toLoopback});
	t.deepEqual(proxy.targets, ['127.0.0.1', 'origin.begot.test']);
});

test('a name or password that SOCKS has no room for fails the request, and is not quoted', async t => {
	const proxy = await serveSocks(t, {credentials: `me:${'p'.repeat(255)}`});
	const {url, port} = await serve(t, version);
	const as = (login: string) => ({proxy: proxy.url.replace('socks5://', `socks5h://${login}@`)});
	await t.throwsAsync(got(url, as(`me:${'é'.repeat(128)}`)), {message: 'A SOCKS proxy takes no password of more than 255 bytes'});
	await t.throwsAsync(got(url, as(`${'u'.repeat(256)}:p`)), {message: /no username/});
	await t.throwsAsync(got(`http://${'a.'.repeat(128)}begot.test:${port}`, as('me:p')), {message: /no host/});
	t.is(await got(url, as(`me:${'p'.repeat(255)}`)).text(), '1.1');
});

test('without the `socks` package the error says what to install', async t => {
	const proxy = await serveSocks(t);
	const hide = 'export const resolve = (name, context, next) => next(name === "socks" ? "not-installed" : name, context)';
	const {stdout} = await runScript(`
		(await import('node:module')).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hide)}`)});
		await got('${(await serve(t, version)).url}', {proxy: '${proxy.url}'}).catch(error => console.log(error.message));
	`);
	t.regex(stdout, /npm install socks/);
});

test('an HTTPS proxy is checked against the system\'s authorities, not the `https` options', async t => {
	const proxy = await serveProxy(t, {secure: true});
	const origins = await Promise.all((['http', 'https', 'http2'] as const).map(async protocol => (await serve(t, version, protocol)).url));
	for (const url of origins) {
		await t.throwsAsync(trusting(url, {proxy: proxy.url, https: {rejectUnauthorized: false}}), {code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'});
	}

	const {stdout} = await runScript(`
		for (const url of ${JSON.stringify(origins)}) {
			console.log(await got(url, {proxy: '${proxy.url}', http2: true}).text());
		}
	`, {env: {NODE_EXTRA_CA_CERTS: fileURLToPath(new URL('../fixtures/tls/authority.crt', import.meta.url))}});
	t.is(stdout, '1.1\n1.1\n2.0\n');
	t.is(proxy.seen.length, 3);
});

test('`proxy` with another way to connect is an error that names both', async t => {
	const {url: proxy} = await serveProxy(t);
	const plain = await serve(t, version);
	const secure = await serve(t, version, 'https');
	const rivals = [
		[plain, 'agent.http', {agent: {http: new http.Agent()}}],
		[secure, 'agent.https', {agent: {https: new https.Agent()}}],
		[secure, 'agent.http2', {agent: {http2: {}}, http2: true}],
		[plain, 'createConnection', {createConnection: () => net.connect(plain.port, '127.0.0.1')}],
	] as const;
	for (const [{url}, name, options] of rivals) {
		await t.throwsAsync(trusting(url, {proxy, ...options}), {name: 'RequestError', message: `The \`proxy\` and \`${name}\` options cannot be used together`});
	}

	t.is(await trusting(secure.url, {proxy, agent: {http: new http.Agent(), https: false}}).text(), '1.1');
});

/** Replaces all proxy variables until the test ends. */
function setEnvironment(t: ExecutionContext, variables: Record<string, string>) {
	const {env} = process;
	process.env = {...Object.fromEntries(Object.entries(env).filter(([name]) => !/_proxy$/i.test(name))), ...variables};
	t.teardown(() => {
		process.env = env;
	});
}

const environments: Array<[variables: string, proxied: string[]]> = [
	['', []],
	['http_proxy=URL', ['GET']],
	['HTTPS_PROXY=URL', ['CONNECT']],
	['all_proxy=URL', ['GET', 'CONNECT']],
	['HTTP_PROXY=BARE https_proxy=BARE', ['GET', 'CONNECT']],
	['ALL_PROXY=URL no_proxy=other.test,origin.begot.test', []],
	['ALL_PROXY=URL NO_PROXY=.begot.test', []],
	['ALL_PROXY=URL no_proxy=*', []],
	['ALL_PROXY=URL no_proxy=origin.begot.test:PORT', ['CONNECT']],
];

for (const [variables, proxied] of environments) {
	test.serial(`\`'env'\` with "${variables}" proxies [${proxied.join(', ')}]`, async t => {
		const proxy = await serveProxy(t);
		const secure = await serve(t, version, 'https');
		const plain = await serve(t, (_request, response) => response.writeHead(302, {location: named(secure.url)}).end());
		const filled = variables.replaceAll('URL', proxy.url).replaceAll('BARE', `127.0.0.1:${proxy.port}`).replace('PORT', String(plain.port));
		setEnvironment(t, Object.fromEntries(filled.split(' ').filter(Boolean).map(pair => pair.split('='))));

		await trusting(named(plain.url), {dnsLookup: toLoopback});
		t.is(proxy.seen.length, 0);
		await trusting(named(plain.url), {dnsLookup: toLoopback, proxy: 'env'});
		t.deepEqual(proxy.lines().map(line => line.split(' ')[0]), proxied);
	});
}

test.serial('a host that `\'env\'` reaches directly does not get the `proxy-authorization` header', async t => {
	setEnvironment(t, {ALL_PROXY: (await serveProxy(t)).url, NO_PROXY: '127.0.0.1'});
	for (const protocol of ['http', 'https', 'http2'] as const) {
		const {url, client} = await serve(t, ({headers}, response) => response.end(headers['proxy-authorization'] ?? 'none'), protocol);
		t.is(await client(url, {proxy: 'env', headers: {'Proxy-Authorization': 'Bearer secret'}}).text(), 'none');
	}
});

test.serial('an unusable proxy in the environment is an error that does not quote it', async t => {
	const {url, counts} = await serve(t, version);
	setEnvironment(t, {HTTP_PROXY: 'ftp://me:swordfish@127.0.0.1'});
	await t.throwsAsync(got(url, {proxy: 'env'}), {message: `The proxy that the environment sets for ${url} must be an http, https, socks5 or socks5h URL`});
	t.is(counts.connections, 0);
});
