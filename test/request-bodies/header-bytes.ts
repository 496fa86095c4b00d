import {Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import test from 'ava';
import {CookieJar} from 'tough-cookie';
import got from '../../source/index.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {routes, serveOnRoute} from '../helpers/routes.js';
import {serveRecording} from '../helpers/server.js';

// Node's servers give one character for each byte that they received.
const value = `Zoë ${Buffer.from('報告').toString('latin1')}!`;

const payloads = {
	none: [() => ({}), ''],
	'ASCII text': [() => ({body: 'e'}), 'e'],
	'other text': [() => ({body: 'é'}), 'é'],
	'long text': [() => ({body: 'é'.repeat(70_000)}), 'é'.repeat(70_000)],
	bytes: [() => ({body: Buffer.from('é')}), 'é'],
	json: [() => ({json: ['é']}), '["é"]'],
	form: [() => ({form: {a: 'é'}}), 'a=%C3%A9'],
	stream: [() => ({body: Readable.from(['é'])}), 'é'],
} as const;

for (const route of routes) {
	test(`a header keeps its bytes whatever the body (${route})`, async t => {
		const {url, client} = await serveOnRoute(t, route, async (request, response) => {
			response.end(JSON.stringify([request.headers['x-name'], request.headers['content-disposition'], await text(request)]));
		});
		for (const extra of [{}, {expect: '100-continue'}]) {
			const headers = {...extra, 'x-name': value, 'content-disposition': value};
			for (const [name, [options, body]] of Object.entries(payloads)) {
				t.deepEqual(await client.post(url, {headers, ...options()}).json(), [value, value, body], `with ${name}`);
			}

			const written = client.stream.post(url, {headers: {'content-length': '2', ...headers}}).end('é');
			t.deepEqual(JSON.parse(await text(written)), [value, value, 'é']);
		}
	});

	test(`a validator and a cookie go back as they came (${route})`, async t => {
		const seen: unknown[] = [];
		const {url, client} = await serveOnRoute(t, route, ({headers}, response) => {
			seen.push([headers['if-none-match'], headers.cookie]);
			response.writeHead(headers['if-none-match'] ? 304 : 200, {
				etag: `"${value}"`, 'cache-control': 'no-cache', 'x-name': value, 'set-cookie': `name=${value}`,
			}).end();
		});
		const cached = client.extend({cache: new Map(), cacheOptions: {shared: false}});
		await cached(url);
		t.like(await cached(url), {statusCode: 200, headers: {'x-name': value}});

		const cookieJar = new CookieJar();
		await client(url, {cookieJar});
		await client.post(url, {cookieJar, body: 'text'});
		t.deepEqual(seen, [[undefined, undefined], [`"${value}"`, undefined], [undefined, undefined], [undefined, `name=${value}`]]);
	});
}

test('a header keeps its bytes on the way to a forwarding proxy', async t => {
	const {url} = await serveRecording(t);
	const proxy = await serveProxy(t);
	await got.post(url, {proxy: proxy.url, headers: {'x-name': value, expect: '100-continue'}, body: 'text'});
	t.is(proxy.seen[0].headers['x-name'], value);
});
