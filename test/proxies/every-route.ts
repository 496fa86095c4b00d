import {Buffer} from 'node:buffer';
import {randomBytes} from 'node:crypto';
import {Readable} from 'node:stream';
import {buffer, text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import test from 'ava';
import {routes, serveOnRoute} from '../helpers/routes.js';
import {until} from '../helpers/until.js';

// What holds on a direct connection must hold through every kind of proxy.

for (const route of routes) {
	const isSecure = !route.endsWith('http');

	test(`secrets reach their own origin alone, after a redirect or a hook's move (${route})`, async t => {
		const secrets = ({headers}, response) => response.end([headers.authorization, headers.cookie].join(''));
		const other = await serveOnRoute(t, route, secrets);
		const {url, client} = await serveOnRoute(t, route, (request, response) => request.url === '/away' ? response.writeHead(302, {location: other.url}).end() : secrets(request, response));
		const move = (options: any) => {
			options.url = new URL(other.url);
			options.headers = {...options.headers, 'x-moved': 'yes'};
		};

		const signedIn = client.extend({headers: {authorization: 'one', cookie: 'two=2'}});
		for (const read of [async (url: string, options?: any) => signedIn(url, options).text(), async (url: string, options?: any) => text(signedIn.stream(url, options))]) {
			t.deepEqual([await read(url), await read(`${url}/away`), await read(url, {hooks: {beforeRequest: [move]}})], ['onetwo=2', '', '']);
		}
	});

	test(`a body that is not as long as its \`content-length\` says never passes for whole (${route})`, async t => {
		const whole: string[] = [];
		const {url, client} = await serveOnRoute(t, route, async (request, response) => {
			// Node's HTTP/2 server ends a request that was reset like any other.
			const body = await text(request).catch(() => '');
			if (body.length === 6) {
				whole.push(body);
			}

			response.end();
		});
		const headers = {'content-length': '6'};
		for (const parts of [['abc', 'def', 'g'], ['abcdefg'], ['abc']]) {
			await t.throwsAsync(client.post(url, {headers, body: Readable.from(parts)}), {message: /content-length/i});
			await t.throwsAsync(pipeline(Readable.from(parts), client.stream.post(url, {headers})), {message: /content-length/i});
		}

		await client.post(url, {headers, body: Readable.from(['123', '456'])});
		t.deepEqual(whole, ['123456']);
	});

	test(`a binary result has memory of its own (${route})`, async t => {
		const {url, client} = await serveOnRoute(t, route, async (request, response) => response.end(await buffer(request)));
		for (const body of [randomBytes(5), randomBytes(300_000)]) {
			const result = await client.post(url, {body}).buffer();
			t.true(body.equals(Buffer.from(result.buffer)));
		}
	});

	test(`an early refusal of a large upload is heard (${route})`, async t => {
		const {url, client} = await serveOnRoute(t, route, (_request, response) => response.writeHead(413).end('too large'));
		t.like(await t.throwsAsync(client.post(url, {body: Buffer.alloc(8 * 1024 * 1024)})), {name: 'HTTPError', response: {statusCode: 413, body: 'too large'}});
	});

	test(`\`timeout.socket\` ends a silence, and is gone from the connection afterwards (${route})`, async t => {
		const {url, client} = await serveOnRoute(t, route, (request, response) => request.url === '/silent' || setTimeout(() => response.end('ok'), Number(request.url!.slice(1))));
		await client(`${url}/0`);
		t.like(await t.throwsAsync(client(`${url}/silent`, {timeout: {socket: 50}})), {name: 'TimeoutError', event: 'socket'});
		t.is(await client(`${url}/150`).text(), 'ok');
	});

	test(`with \`agent: false\` the connection to the origin is closed after its request (${route})`, async t => {
		const {url, client, sockets} = await serveOnRoute(t, route, (_request, response) => response.end('ok'));
		t.is(await client(url, {agent: {http: false, https: false, http2: false}}).text(), 'ok');
		await until(() => sockets.size === 0);
	});

	if (isSecure) {
		test(`\`checkServerIdentity\` is asked once for a connection that is kept (${route})`, async t => {
			const {url, client, counts} = await serveOnRoute(t, route, (_request, response) => response.end('ok'));
			const asked: string[] = [];
			const checkServerIdentity = (name: string) => {
				asked.push(name);
			};

			for (const addressGuard of [false, {allow: ['127.0.0.1'], trustProxy: true}] as const) {
				const pinning = client.extend({https: {checkServerIdentity}, addressGuard: addressGuard as any});
				await pinning(url);
				await text(pinning.stream(url));
				await pinning.post(url, {body: 'order'});
			}

			t.deepEqual([counts.connections, asked], [2, ['127.0.0.1', '127.0.0.1']]);
			await t.throwsAsync(client(url, {https: {checkServerIdentity: () => new Error('Not pinned')}}), {message: 'Not pinned'});
		});
	}
}
