import test from 'ava';
import {serveDigest, passwords} from '../digest/helpers/serve-digest.js';
import {closedPort} from '../helpers/closed-port.js';
import {runScript} from '../helpers/run-script.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serve, serveRaw, testProtocols} from '../helpers/server.js';
import {secretFields} from './helpers/secrets.js';

/** The lines that a program logs, without Node's prefix. */
async function logOf(code: string, sections = 'begot') {
	const {stderr} = await runScript(code, {env: {NODE_DEBUG: sections}});
	return stderr.split('\n').slice(0, -1).map(line => line.replace(/^BEGOT \d+: /, ''));
}

const outline = (lines: string[]) => lines.filter(line => !/^#\d+ [<>] [\w-]+: /.test(line)).map(line => line.replace(/ended after \d+ ms/, 'ended after n ms'));

testProtocols('logs each hop, response and retry under its call\'s number', async (t, protocol) => {
	const {url, port} = await serveStatuses(t, [503, [302, {location: '/next'}], [200, {'cache-control': 'max-age=60'}]], protocol);
	const lines = await logOf(`
		const client = got.extend({http2: true, https: {rejectUnauthorized: false}, cache: new Map(), retry: {delay: () => 7}, headers: {'x-list': ['a', '%s']}});
		await client('${url}');
		await client.fetch('${url}/next').then(response => response.text());
	`);
	const connected = `#1 * connected to 127.0.0.1:${port}`;
	t.deepEqual(outline(lines), [
		`#1 > GET ${url}/`,
		connected,
		'#1 < 503',
		'#1 * retry 1 after 7 ms, for ERR_NON_2XX_3XX_RESPONSE',
		`#1 > GET ${url}/`,
		connected,
		'#1 < 302',
		`#1 > GET ${url}/next`,
		connected,
		'#1 < 200',
		'#1 * ended after n ms',
		`#2 * cache hit: 200 for ${url}/next`,
		'#2 * ended after n ms',
	]);
	t.deepEqual(['#1 > x-list: a', '#1 > x-list: %s', '#1 < location: /next', '#1 < cache-control: max-age=60'].filter(line => !lines.includes(line)), []);
});

test('logs what the network saw of a revalidation, and nothing of a hook\'s response', async t => {
	const {url} = await serveStatuses(t, [[200, {'cache-control': 'no-cache', etag: '"1"'}], 304]);
	const lines = await logOf(`
		const client = got.extend({cache: new Map()});
		await client('${url}');
		await client('${url}');
		await got('${url}', {hooks: {beforeRequest: [() => ({statusCode: 200, headers: {}, body: ''})]}});
	`);
	t.deepEqual(lines.filter(line => /^#2 (?:> if|< \d|\* cache)|^#3 [<>]/.test(line)), ['#2 > if-none-match: "1"', '#2 < 304', `#2 * cache hit: 200 for ${url}/`]);
});

test('logs no secret and no body, and of an error only its code', async t => {
	const query = new URLSearchParams(secretFields).toString();
	const closed = `127.0.0.1:${await closedPort(t)}`;
	const {url} = await serveStatuses(t, [[307, {location: `http://hunter:hunter@${closed}/?${query}#token=hunter`, 'set-cookie': 'a=hunter', ...secretFields}]]);
	const digest = await serveDigest(t);
	const lines = await logOf(`
		const headers = ${JSON.stringify({...secretFields, referer: `/?${query}`})};
		await got.post('${url.replace('//', '//hunter:hunter@')}/?page=1&${query}', {headers, body: 'hunter'}).catch(() => {});
		await got('${digest.url}', {digestAuth: true, username: 'ada', password: ${JSON.stringify(passwords.ada)}});
	`);
	t.notRegex(lines.join('\n'), /hunter|answer|Basic|Digest|ada/);
	t.true(lines[0].startsWith(`#1 > POST ${url}/?page=1&X-Auth=REDACTED&`));
	t.true(lines.some(line => line.startsWith(`#1 < location: http://REDACTED@${closed}/?X-Auth=REDACTED&`)));
	t.deepEqual(lines.filter(line => /authorization|failed|< \d/.test(line)), [
		'#1 > authorization: REDACTED', '#1 < 307', '#1 * failed with ECONNREFUSED', '#2 < 401', '#2 > authorization: REDACTED', '#2 < 200',
	]);
});

test('names the hop that could not connect, and keeps the number for a retry that a hook asks for', async t => {
	const closed = `127.0.0.1:${await closedPort(t)}`;
	const {url} = await serveStatuses(t, [200]);
	const lines = await logOf(`
		await got('https://${closed}', {http2: true, retry: 0}).catch(() => {});
		await got('https://${closed}', {proxy: 'http://hunter:hunter@${closed}', retry: 0}).catch(() => {});
		await got('${url}', {hooks: {afterResponse: [(response, retry) => retry({})]}});
	`);
	t.deepEqual(lines.filter(line => /GET|failed|hunter/.test(line)), [
		`#1 > GET https://${closed}/`, '#1 * failed with ECONNREFUSED', `#2 > GET https://${closed}/`, '#2 * failed with ECONNREFUSED', `#3 > GET ${url}/`, `#3 > GET ${url}/`,
	]);
});

test('a call has one last line, however it ends', async t => {
	const {url} = await serve(t, (request, response) => request.url === '/open' ? response.write('part') : response.writeHead(Number(request.url!.slice(1))).end('text'));
	const lines = await logOf(`
		const ignore = () => {};
		await got('${url}/200');
		await got('${url}/404').catch(ignore);
		await got('${url}/200', {responseType: 'json'}).catch(ignore);
		await got.stream('${url}/200').toArray();
		await got.stream('${url}/404').toArray().catch(ignore);
		await got.fetch('${url}/404').then(response => response.text());
		await got.fetch('${url}/open').then(response => response.body.cancel());
		const canceled = got('${url}/open').on('downloadProgress', () => canceled.cancel());
		await canceled.catch(ignore);
	`);
	t.deepEqual(outline(lines).filter(line => /ended|failed/.test(line)), [
		'#1 * ended after n ms',
		'#2 * failed with ERR_NON_2XX_3XX_RESPONSE',
		'#3 * failed with ERR_BODY_PARSE_FAILURE',
		'#4 * ended after n ms',
		'#5 * failed with ERR_NON_2XX_3XX_RESPONSE',
		'#6 * ended after n ms',
		'#7 * ended after n ms',
		'#8 * failed with ERR_CANCELED',
	]);
});

test('a stream keeps its number through a resume, and each page has its own', async t => {
	const {url} = await serve(t, ({url, headers}, response) => {
		if (url !== '/cut') {
			response.writeHead(200, url === '/' ? {link: '</2>; rel="next"'} : {}).end('[1]');
		} else if (headers.range) {
			response.writeHead(206, {'content-range': 'bytes 2-3/4', etag: '"1"'}).end('cd');
		} else {
			response.writeHead(200, {'content-length': 4, etag: '"1"', 'accept-ranges': 'bytes'}).write('ab', () => response.socket!.end());
		}
	});
	const lines = await logOf(`
		await got.stream('${url}/cut', {resume: true, retry: {delay: () => 1}}).toArray();
		await got.paginate.all('${url}');
	`);
	t.deepEqual(outline(lines).filter(line => !/connected|GET/.test(line)).map(line => line.split(' after')[0]), [
		'#1 < 200', '#1 * retry 1', '#1 < 206', '#1 * ended', '#2 < 200', '#2 * ended', '#3 < 200', '#3 * ended',
	]);
});

test('escapes control characters', async t => {
	const {url} = await serveRaw(t, socket => socket.end('HTTP/1.1 204 OK\r\nx-a: \u001B[2J\u009B\ta\r\n\r\n', 'latin1'));
	const lines = await logOf(`await got('${url}', {insecureHTTPParser: true});`);
	t.true(lines.includes(String.raw`#1 < x-a: \u001b[2J\u009b\u0009a`));
});

test('is silent unless asked for', async t => {
	const {url} = await serveStatuses(t, [200]);
	t.deepEqual(await logOf(`await got('${url}');`, 'other'), []);
});
