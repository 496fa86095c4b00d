import process from 'node:process';
import type {TLSSocket} from 'node:tls';
import test, {type ExecutionContext} from 'ava';
import {authority, clientIdentity} from '../helpers/certificates.js';
import {serveHttp2Proxy, serveProxy, serveSocks} from '../helpers/proxy-servers.js';
import {serveTls, toLoopback} from '../helpers/tls-server.js';
import {trustProxies} from '../helpers/trust-proxies.js';
import {until} from '../helpers/until.js';

trustProxies();

function noteHandshakes({server}) {
	const resumed: boolean[] = [];
	server.on('secureConnection', (socket: TLSSocket) => resumed.push(socket.isSessionReused()));
	return resumed;
}

/** A server that closes each connection after one answer. `ask` waits for that. */
async function serveClosing(t: ExecutionContext, protocol: 'https' | 'http2', settings = {}) {
	const server = await serveTls(t, protocol, (request: any, response) => {
		const session = request.stream?.session;
		response.writeHead(200, session ? {} : {connection: 'close'}).end(request.socket.getPeerCertificate()?.subject?.CN, () => session?.close());
	}, settings);
	const ask = async (options: any, url = server.url) => {
		const response = await server.client(url, options);
		await until(() => server.sockets.size === 0);
		return response;
	};

	return {...server, ask, resumed: noteHandshakes(server)};
}

const ways = {
	'http2: true': async () => ({http2: true}),
	'an HTTP proxy': async t => ({proxy: (await serveProxy(t)).url}),
	'a SOCKS proxy': async t => ({proxy: (await serveSocks(t)).url}),
	'an HTTP/2 proxy': async t => ({proxy: (await serveHttp2Proxy(t)).url, http2: true}),
};

for (const protocol of ['https', 'http2'] as const) {
	for (const [way, optionsFor] of Object.entries(ways)) {
		for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
			test(`a new connection resumes the session (${protocol}, ${way}, ${maxVersion})`, async t => {
				const {ask, resumed} = await serveClosing(t, protocol, {maxVersion});
				const options = await optionsFor(t);
				for (let count = 0; count < 3; count++) {
					await ask(options);
				}

				t.deepEqual(resumed, [false, true, true]);
			});
		}
	}

	test(`a session serves no other identity, name or check (${protocol})`, async t => {
		const {url, ask, resumed} = await serveClosing(t, protocol, {requestCert: true, ca: authority});
		const as = (name: 'client-a' | 'client-b', more = {}) => {
			const {pfx, passphrase} = clientIdentity(name);
			return {http2: true, dnsLookup: toLoopback, https: {pfx, passphrase, ...more}};
		};

		t.deepEqual([(await ask(as('client-a'))).body, (await ask(as('client-b'))).body], ['client-a', 'client-b']);
		await t.throwsAsync(ask(as('client-a'), url.replace('127.0.0.1', 'other.test')), {code: 'ERR_TLS_CERT_ALTNAME_INVALID'});

		let checks = 0;
		const checkServerIdentity = () => {
			checks++;
		};

		await ask(as('client-a', {checkServerIdentity}));
		await ask(as('client-a', {checkServerIdentity}));
		t.is(checks, 2);
		t.false(resumed.includes(true));
	});
}

test('the session with an HTTPS proxy is resumed too', async t => {
	const proxy = await serveProxy(t, {secure: true});
	const resumed = noteHandshakes(proxy);
	const {ask} = await serveClosing(t, 'https');
	await ask({proxy: proxy.url});
	await ask({proxy: proxy.url});
	t.deepEqual(resumed, [false, true]);
});

test.serial('a session from a time when names went unchecked is not resumed', async t => {
	const {url, ask} = await serveClosing(t, 'http2');
	const askByWrongName = async () => ask({dnsLookup: toLoopback}, url.replace('127.0.0.1', 'other.test'));
	const {emitWarning} = process;
	Object.assign(process, {emitWarning: () => undefined}).env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
	await askByWrongName().finally(() => {
		delete Object.assign(process, {emitWarning}).env.NODE_TLS_REJECT_UNAUTHORIZED;
	});
	await t.throwsAsync(askByWrongName(), {code: 'ERR_TLS_CERT_ALTNAME_INVALID'});
});
