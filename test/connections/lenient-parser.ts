import test, {type ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {serveSocks} from '../helpers/proxy-servers.js';
import {noRetry, serveRaw} from '../helpers/server.js';

const serveMalformed = async (t: ExecutionContext) => serveRaw(t, socket => socket.end('HTTP/1.1 200 OK\r\nx-odd: a\u0001b\r\ncontent-length: 2\r\nconnection: close\r\n\r\nok'));
const lenient = {insecureHTTPParser: true};
const refused = {code: 'HPE_INVALID_HEADER_TOKEN'};

const routes: Record<string, (t: ExecutionContext, url: string) => Promise<string | undefined>> = {
	direct: async () => undefined,
	// The server answers whatever it is asked, so it will do as a proxy.
	forwarded: async (_t, url) => url,
	async tunnelled(t) {
		const {url} = await serveSocks(t);
		return url;
	},
};

for (const [route, proxyFor] of Object.entries(routes)) {
	test(`a malformed header is accepted only with insecureHTTPParser (${route})`, async t => {
		const {url} = await serveMalformed(t);
		const client = got.extend({proxy: await proxyFor(t, url), ...noRetry});
		t.like(await client(url, lenient), {body: 'ok', headers: {'x-odd': 'a\u0001b'}});
		await t.throwsAsync(client(url), refused);
	});
}

test('what a hook writes to _unixOptions reaches Node, and stays with its origin', async t => {
	const {url} = await serveMalformed(t);
	const home = await serveRaw(t, socket => socket.end(`HTTP/1.1 302 Found\r\nlocation: ${url}\r\nconnection: close\r\n\r\n`));
	const relaxFor = (origin: string) => ({
		hooks: {
			beforeRequest: [options => {
				if (options.url.origin === origin) {
					options._unixOptions = {...options._unixOptions, ...lenient};
				}
			}],
		},
	});
	t.is(await got(home.url, relaxFor(url)).text(), 'ok');
	await t.throwsAsync(got(home.url, relaxFor(home.url)), refused);
});
