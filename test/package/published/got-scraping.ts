import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import {
	brotliCompressSync, deflateRawSync, gzipSync,
} from 'node:zlib';
import {CookieJar} from 'tough-cookie';
import {closedPort} from '../../helpers/closed-port.js';
import {serveProxy} from '../../helpers/proxy-servers.js';
import {serve as serveUnrecorded, serveRaw, type Protocol} from '../../helpers/server.js';
import {cutShort, redirect, silence} from '../../migrating/helpers/replies.js';
import {failing, type Job, type Jobs} from './job.js';

// The real generator picks a browser at random.
const browser = {'User-Agent': 'Mozilla/5.0 Chrome/120.0.0.0', Accept: 'text/html', 'Accept-Encoding': 'gzip, deflate, br'};
const scraper = ({gotScraping}: any) => gotScraping.extend({context: {headerGenerator: {getHeaders: () => ({...browser})}}});
const encoded = (coding: string, body: Uint8Array) => ({headers: {'content-encoding': coding}, body: body as any});
const sloppy = 'HTTP/1.1 200 OK\r\nx-sloppy: a\u0001b\r\ncontent-length: 2\r\n\r\nok';

/** It gives a URL's host as the TLS server name, which may not be an address. */
const byName = (job: Jobs[string]): Jobs[string] => Object.assign(async (tools: Parameters<Job>[0]) => job({
	...tools, serveOver: protocol => async (...replies) => (await tools.serveOver(protocol)(...replies)).replace('127.0.0.1', 'localhost'),
}), {failure: job.failure});

const over = (protocol: Protocol): Jobs => Object.fromEntries(Object.entries({
	async 'a login with cookies, over a redirect'({module, serveOver}) {
		const url = await serveOver(protocol)(redirect(303, '/home', {'set-cookie': 'a=1'}), encoded('gzip', gzipSync('home')));
		const {body, httpVersion, redirectUrls} = await scraper(module).post(url, {form: {name: 'ann'}, cookieJar: new CookieJar(), sessionToken: {}});
		return [body, httpVersion, redirectUrls];
	},
	async 'each coding'({module, serveOver}) {
		const url = await serveOver(protocol)(encoded('br', brotliCompressSync('a')), encoded('deflate', deflateRawSync('b')), encoded('gzip', gzipSync('c').subarray(0, -8)));
		return [await scraper(module)(url).text(), await scraper(module)(url).text(), await scraper(module)(url).text()];
	},
	async 'a stream of an error page'({module, serveOver}) {
		const stream = scraper(module).stream({url: await serveOver(protocol)({status: 403, ...encoded('gzip', gzipSync('blocked'))})});
		const [{statusCode}] = await once(stream, 'response');
		return [statusCode, await text(stream)];
	},
	async 'a proxy'({t, module}) {
		const proxy = await serveProxy(t, {credentials: 'ann:secret'});
		const {url} = await serveUnrecorded(t, ({httpVersion}, response) => response.end(httpVersion), protocol);
		const body = await scraper(module)(url.replace('127.0.0.1', 'localhost'), {proxyUrl: proxy.url.replace('//', '//ann:secret@')}).text();
		return [body, [...new Set(proxy.lines())]];
	},
	'fails on a timeout': failing(/^TimeoutError/, async ({module, serveOver}) => scraper(module)(await serveOver(protocol)(silence), {timeout: {response: 500}})),
} satisfies Jobs).map(([title, job]) => [`${title} (${protocol})`, byName(job)]));

export const gotScraping: Jobs = {
	...over('http'),
	...over('https'),
	...over('http2'),
	async 'the order and spelling of a real browser\'s headers'({t, module}) {
		const {url} = await serveRaw(t, (socket, head) => socket.end(`HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n${head}`));
		const head: string = await module.gotScraping(url, {headerGeneratorOptions: {browsers: ['firefox'], devices: ['desktop']}}).text();
		return [head.includes('Firefox/'), head.match(/^(?:Host|User-Agent|Accept)(?=:)/gm)?.sort()];
	},
	'a header that the strict parser refuses': async ({t, module}) => scraper(module)((await serveRaw(t, socket => socket.end(sloppy))).url).text(),
	'escapes that are not UTF-8': async ({module, serve}) => scraper(module)(`${await serve(redirect(302, '/%E9'), {})}/%cf`).text(),
	'fails on that header when asked to': failing(/HPE_INVALID_HEADER_TOKEN/, async ({t, module}) =>
		scraper(module)((await serveRaw(t, socket => socket.end(sloppy))).url, {insecureHTTPParser: false}).text()),
	'fails on a status when asked to': failing(/^HTTPError/, async ({module, serve}) => scraper(module)(await serve({status: 404}), {throwHttpErrors: true})),
	'fails on a cut page': failing(/^ReadError/, async ({module, serve}) => scraper(module)(await serve(cutShort()))),
	'fails on corrupt gzip': failing(/Z_DATA_ERROR/, async ({module, serve}) => scraper(module)(await serve(encoded('gzip', new Uint8Array(20))))),
	'fails on a proxy that refuses': failing(/407/, async ({t, module, serveOver}) => scraper(module)(await serveOver('https')(), {proxyUrl: (await serveProxy(t, {credentials: 'ann:secret'})).url})),
	'fails on a bad option of its own': failing(/`proxyUrl`/, async ({module, serve}) => scraper(module)(await serve(), {proxyUrl: 5})),
	'fails on a refused connection': failing(/ECONNREFUSED/, async ({t, module}) => scraper(module)(`http://127.0.0.1:${await closedPort(t)}`)),
};
