import {Buffer} from 'node:buffer';
import https from 'node:https';
import test from 'ava';
import got from '../../source/index.js';
import {authority, clientIdentity} from '../helpers/certificates.js';
import {runScript} from '../helpers/run-script.js';
import {serveTls, toLoopback, trusting} from '../helpers/tls-server.js';

const ok = (_request, response) => response.end('ok');
const clientName = (request, response) => response.end(request.socket.getPeerCertificate().subject?.CN ?? 'nobody');
const asksForCertificate = {requestCert: true, rejectUnauthorized: false, ca: authority};

const identityForms: Record<string, (identity: ReturnType<typeof clientIdentity>) => any> = {
	'`key` and `certificate`': ({key, cert}) => ({key, certificate: cert}),
	'`{pem}` keys': ({key, cert}) => ({key: [{pem: key}], certificate: [Buffer.from(cert)]}),
	'`pfx` bytes': ({pfx, passphrase}) => ({pfx, passphrase}),
	'`pfx` objects': ({pfx, passphrase}) => ({pfx: [{buffer: Buffer.from(pfx), passphrase}]}),
};

for (const protocol of ['https', 'http2'] as const) {
	test(`an unknown authority is refused, unless \`rejectUnauthorized\` is off (${protocol})`, async t => {
		const {url} = await serveTls(t, protocol, ok);
		const client = got.extend({http2: protocol === 'http2'});
		t.is(await client(url, {https: {rejectUnauthorized: false}, headers: {host: 'other.test'}}).text(), 'ok');
		t.is(await client(url, {https: {certificateAuthority: [Buffer.from(authority)]}}).text(), 'ok');
		await t.throwsAsync(client(url), {name: 'RequestError', code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'});
	});

	test(`the server name comes from \`serverName\`, else \`host\`, else the URL (${protocol})`, async t => {
		const {url, port, client} = await serveTls(t, protocol, (request: any, response) => response.end(String(request.socket.servername)));
		const headers = {host: 'header.begot.test:8443'};
		t.is(await client(url).text(), 'false');
		t.is(await client(`https://url.begot.test:${port}`, {dnsLookup: toLoopback}).text(), 'url.begot.test');
		t.is(await client(url, {headers}).text(), 'header.begot.test');
		t.is(await client(url, {headers, https: {serverName: 'option.begot.test'}}).text(), 'option.begot.test');
		await t.throwsAsync(client(url, {https: {serverName: 'other.test'}}), {code: 'ERR_TLS_CERT_ALTNAME_INVALID'});
	});

	test(`versions and ciphers reach the handshake (${protocol})`, async t => {
		const {url, client} = await serveTls(t, protocol, (request: any, response) => response.end(request.socket.getCipher().name), {maxVersion: 'TLSv1.2'});
		for (const ciphers of ['ECDHE-ECDSA-AES128-GCM-SHA256', 'ECDHE-ECDSA-CHACHA20-POLY1305']) {
			t.is(await client(url, {https: {ciphers}}).text(), ciphers);
		}

		await t.throwsAsync(client(url, {https: {minVersion: 'TLSv1.3'}}), {name: 'RequestError', message: /protocol version/});
	});

	for (const [form, optionsFor] of Object.entries(identityForms)) {
		test(`a connection serves only its own client certificate, given as ${form} (${protocol})`, async t => {
			const {url, client, counts} = await serveTls(t, protocol, clientName, asksForCertificate);
			for (const name of ['client-a', 'client-b', 'client-a', 'client-b'] as const) {
				t.is(await client(url, {https: optionsFor(clientIdentity(name))}).text(), name);
			}

			t.is(await client(url).text(), 'nobody');
			t.is(counts.connections, 3);
		});
	}

	test(`a wrong passphrase fails even when the right one has a connection (${protocol})`, async t => {
		const {url, client} = await serveTls(t, protocol, clientName, asksForCertificate);
		const {pfx, passphrase} = clientIdentity('client-a');
		t.is(await client(url, {https: {pfx, passphrase}}).text(), 'client-a');
		await t.throwsAsync(client(url, {https: {pfx, passphrase: 'wrong'}}), {name: 'RequestError', message: /mac verify failure/});
	});

	test(`a \`checkServerIdentity\` that throws or is async refuses the certificate (${protocol})`, async t => {
		const {url, client} = await serveTls(t, protocol, () => t.fail('The request was sent'));
		const refuse = () => {
			throw new Error('Not pinned');
		};

		await t.throwsAsync(client(url, {https: {checkServerIdentity: refuse}}), {name: 'RequestError', message: 'Not pinned'});
		await t.throwsAsync(client(url, {https: {checkServerIdentity: (async () => refuse()) as any}}), {message: /must be synchronous/});
	});

	test(`neither a connection nor a resumed session skips another \`checkServerIdentity\` (${protocol})`, async t => {
		const {url, client} = await serveTls(t, protocol, ok);
		const pin = (expected: string) => (hostname, {subject}) => subject.CN === expected ? undefined : new Error(`${hostname} is not ${expected}`);
		await client(url);
		await client(url, {https: {checkServerIdentity: pin('server')}});
		await t.throwsAsync(client(url, {https: {checkServerIdentity: pin('other')}}), {name: 'RequestError', message: '127.0.0.1 is not other'});
	});
}

for (const [name, options] of Object.entries({'a custom agent': {agent: {https: new https.Agent({keepAlive: true})}}, 'a `request` function': {request: https.request}})) {
	test(`identities stay apart with ${name}`, async t => {
		const {url} = await serveTls(t, 'https', clientName, asksForCertificate);
		for (const name of ['client-a', 'client-b'] as const) {
			t.is(await trusting(url, {...options, https: identityForms['`pfx` objects'](clientIdentity(name))}).text(), name);
		}
	});
}

test('`NODE_TLS_REJECT_UNAUTHORIZED` keeps its meaning', async t => {
	const {url} = await serveTls(t, 'http2', (request, response) => response.end(request.httpVersion), {allowHTTP1: true});
	const {stdout} = await runScript(`console.log(await got('${url}').text(), await got('${url}', {http2: true}).text())`, {env: {NODE_TLS_REJECT_UNAUTHORIZED: '0'}});
	t.is(stdout, '1.1 2.0\n');
});
