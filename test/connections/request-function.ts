import {Buffer} from 'node:buffer';
import http from 'node:http';
import https from 'node:https';
import {Readable} from 'node:stream';
import tls from 'node:tls';
import test from 'ava';
import got from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';

const canned = (): any => Object.assign(Readable.from([Buffer.from('canned')]), {statusCode: 200, headers: {}});

/** What a `request` function is given for these options. Nothing is sent. */
async function nativeOptionsFor(url: string, options: any) {
	let given: any;
	await got(url, {
		...options,
		request(_url, nativeOptions) {
			given = nativeOptions;
			return canned();
		},
	});
	return given;
}

test('it is called for each hop, after `beforeRequest`, and the client writes the body', async t => {
	const {url, seen} = await serveRecording(t, (request, response) => response.writeHead(request.url === '/' ? 307 : 200, {location: '/next'}).end());
	const calls: unknown[] = [];
	await got.post(url, {
		body: 'payload',
		hooks: {
			beforeRequest: [options => {
				options.headers.hooked = 'yes';
			}],
		},
		request(url, options, callback) {
			calls.push([url.pathname, options.method, (options.headers as any).hooked, callback]);
			return http.request(url, options as any);
		},
	});

	t.deepEqual(calls, [['/', 'POST', 'yes', undefined], ['/next', 'POST', 'yes', undefined]]);
	t.deepEqual(seen.map(({body}) => body.toString()), ['payload', 'payload']);
});

const results = {
	'a request': [(url, options) => http.request(url, options), 'ok'],
	'a response': [canned, 'canned'],
	nothing: [() => undefined, 'ok'],
} as const;

for (const [name, [request, body]] of Object.entries(results)) {
	test(`it may return ${name}, directly or by promise`, async t => {
		const {url} = await serveRecording(t);
		t.is(await got(url, {request}).text(), body);
		t.is(await got(url, {request: async (url, options) => request(url, options)}).text(), body);
	});
}

test('a throw or a rejection becomes a RequestError', async t => {
	const {url, seen} = await serveRecording(t);
	const fail = () => {
		throw new Error('No route');
	};

	await t.throwsAsync(got(url, {request: fail}), {name: 'RequestError', message: 'No route'});
	await t.throwsAsync(got(url, {request: async () => fail()}), {name: 'RequestError', message: 'No route'});
	t.is(seen.length, 0);
});

test('the `https` options come under Node\'s names', async t => {
	const buffer = Buffer.from('bytes');
	const same = {
		key: 'key',
		passphrase: 'word',
		ciphers: 'HIGH',
		minVersion: 'TLSv1.2',
		maxVersion: 'TLSv1.3',
		ecdhCurve: 'auto',
		dhparam: 'auto',
		rejectUnauthorized: false,
		honorCipherOrder: true,
		secureOptions: 4,
	};
	const options = await nativeOptionsFor('https://canned.begot.test', {
		https: {
			...same,
			certificateAuthority: 'ca',
			certificate: 'cert',
			pfx: [{buffer, passphrase: 'inner'}],
			certificateRevocationLists: 'crl',
			serverName: 'name',
			signatureAlgorithms: 'algorithms',
			tlsSessionLifetime: 5,
			alpnProtocols: ['h2'],
		},
	});

	t.like(options, {
		...same,
		ca: 'ca',
		cert: 'cert',
		pfx: [{buf: buffer, passphrase: 'inner'}],
		crl: 'crl',
		servername: 'name',
		sigalgs: 'algorithms',
		sessionTimeout: 5,
		ALPNProtocols: ['h2'],
		checkServerIdentity: tls.checkServerIdentity,
	});
});

test('`agent` is the one for the scheme, and the whole map only for an HTTP/2 agent', async t => {
	const agent = {http: new http.Agent(), https: new https.Agent(), http2: {}};
	t.is((await nativeOptionsFor('http://canned.begot.test', {agent, http2: true})).agent, agent.http);
	t.is((await nativeOptionsFor('https://canned.begot.test', {agent})).agent, agent.https);
	t.deepEqual((await nativeOptionsFor('https://canned.begot.test', {agent, http2: true})).agent, agent);
});

test('a UNIX socket comes as `socketPath`, `path` and an empty `host`', async t => {
	t.like(await nativeOptionsFor('http://unix:/canned.sock:/path?query', {enableUnixSockets: true}), {socketPath: '/canned.sock', path: '/path?query', host: ''});
});
