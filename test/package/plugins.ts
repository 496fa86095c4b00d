import {readFile, writeFile} from 'node:fs/promises';
import path from 'node:path';
import process from 'node:process';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {pathToFileURL} from 'node:url';
import zlib from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import {closedPort} from '../helpers/closed-port.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {serve, serveRecording} from '../helpers/server.js';
import {installProject} from './helpers/installs.js';
import {tarball, tool} from './helpers/workspace.js';

const project = await installProject('plugins', {
	dependencies: {
		got: `file:${tarball}`, 'gh-got': '11.0.0', 'got-fetch': '6.0.2', 'got-scraping': '4.2.2', '@types/node': '20.19.43',
	},
	overrides: {got: '$got'},
});

/** Imports a package as the project would. */
async function load(name: string) {
	const file = path.join(project, `load-${name}.js`);
	await writeFile(file, `export * as plugin from '${name}';`);
	return (await import(pathToFileURL(file).href)).plugin;
}

// With NODE_ENV=test, gh-got has `recreate()`, which reads its endpoint and token from the environment again.
Object.assign(process.env, {NODE_ENV: 'test', GITHUB_TOKEN: 'from-environment'});
const {recreate} = (await load('gh-got')).default;
const {fetch} = await load('got-fetch');
const {gotScraping} = await load('got-scraping');

async function serveGitHub(t: ExecutionContext) {
	const {url, seen} = await serveRecording(t, (request, response) => {
		response.setHeader('x-ratelimit-limit', 60).setHeader('x-ratelimit-remaining', 59).setHeader('x-ratelimit-reset', 1);
		const routes: Record<string, () => unknown> = {
			'/user': () => response.end('{"id":1}'),
			'/repos': () => response.setHeader('link', `<${url}/repos?page=2>; rel="next"`).end('[1]'),
			'/repos?page=2': () => response.end('[2]'),
		};
		return routes[request.url] ? routes[request.url]() : response.writeHead(401).end('{"message":"Bad credentials"}');
	});
	process.env.GITHUB_ENDPOINT = url;
	return {ghGot: recreate(), tokens: () => seen.map(({headers}) => headers.authorization)};
}

const rateLimit = {limit: 60, remaining: 59, reset: new Date(1000)};

test('the override leaves one got in the tree, and it is begot', async t => {
	const {packages} = JSON.parse(await readFile(path.join(project, 'package-lock.json'), 'utf8'));
	t.deepEqual(Object.keys(packages).filter(key => key.endsWith('/got')).map(key => [key, packages[key].name]), [['node_modules/got', 'begot']]);
});

test('gh-got: JSON, rate limits and every way to give a token', async t => {
	const {ghGot, tokens} = await serveGitHub(t);
	t.like(await ghGot('/user'), {body: {id: 1}, rateLimit});
	t.deepEqual(await ghGot.post('user', {token: 'per-call', json: {}}).json(), {id: 1});
	await ghGot.extend({token: 'per-instance'})('user');
	await ghGot({url: '/user', headers: {authorization: 'bearer own'}});
	await ghGot('user');
	t.deepEqual(tokens(), ['token from-environment', 'token per-call', 'token per-instance', 'bearer own', 'token from-environment']);
});

test('gh-got: its own errors', async t => {
	const {ghGot} = await serveGitHub(t);
	t.like(await t.throwsAsync(ghGot('private'), {name: 'GitHubError', message: 'Bad credentials (401)'}), {rateLimit});
});

test('gh-got: streams and pages', async t => {
	const {ghGot, tokens} = await serveGitHub(t);
	t.is(await text(ghGot.stream('user', {token: 'a'})), '{"id":1}');
	t.deepEqual(await ghGot.paginate.all('repos', {token: 'b'}), [1, 2]);
	t.deepEqual(tokens(), ['token a', 'token b', 'token b']);
});

test('got-fetch: a GET with a query, over a redirect', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead(index === 0 ? 302 : 200, {location: '/next', 'x-id': '1'}).end('{"a":1}'));
	const response = await fetch(`${url}/?q=1`, {headers: {'X-Token': 'a'}});
	t.deepEqual([response.status, response.redirected, response.url, response.headers.get('x-id'), await response.json()], [200, true, `${url}/next`, '1', {a: 1}]);
	t.like(seen[0], {url: '/?q=1', headers: {'x-token': 'a'}});
});

test('got-fetch: each kind of body', async t => {
	const {url} = await serveRecording(t, ({body}, response) => response.end(body));
	for (const body of ['a=1', new URLSearchParams({a: '1'}), Readable.from(['a=', '1'])]) {
		t.is(await (await fetch(url, {method: 'POST', body})).text(), 'a=1');
	}
});

test('got-fetch: an empty answer, an error status and a refused connection', async t => {
	const {url} = await serve(t, (request, response) => request.method === 'DELETE' ? response.writeHead(204).end() : response.writeHead(404).end('None'));
	t.is((await fetch(url, {method: 'DELETE'})).status, 204);
	const missing = await fetch(url);
	t.deepEqual([missing.ok, await missing.text()], [false, 'None']);
	await t.throwsAsync(fetch(`http://127.0.0.1:${await closedPort(t)}`), {code: 'ECONNREFUSED'});
});

test('got-fetch: its cache', async t => {
	const {url, seen} = await serveRecording(t, (_request, response) => response.writeHead(200, {'cache-control': 'max-age=600'}).end('ok'));
	t.deepEqual([await (await fetch(url)).text(), await (await fetch(url)).text(), seen.length], ['ok', 'ok', 1]);
});

// The HTTP/2 agent that got-scraping brings cannot connect to an IP address.
const byName = (port: number, protocol: string) => `${protocol === 'http' ? 'http' : 'https'}://localhost:${port}`;

for (const protocol of ['http', 'https', 'http2'] as const) {
	test(`got-scraping: browser headers, a redirect and a compressed page (${protocol})`, async t => {
		const {port, seen} = await serveRecording(t, (_request, response, index) => index === 0
			? response.writeHead(302, {location: '/next'}).end()
			: response.writeHead(200, {'content-encoding': 'gzip'}).end(zlib.gzipSync('page')), protocol);
		const url = byName(port, protocol);
		const response = await gotScraping({url, headerGeneratorOptions: {browsers: ['firefox']}});
		t.like(response, {body: 'page', httpVersion: protocol === 'http2' ? '2.0' : '1.1'});
		t.regex(seen[0].headers['user-agent']!, /Firefox/);
		t.true(seen[0].rawHeaders.includes(protocol === 'http2' ? 'user-agent' : 'User-Agent'));
		t.is(seen[1].headers.referer, `${url}/`);
	});

	test(`got-scraping: proxyUrl (${protocol})`, async t => {
		const {port} = await serveRecording(t, undefined, protocol);
		const url = byName(port, protocol);
		const proxy = await serveProxy(t, {credentials: 'user:secret'});
		t.is(await gotScraping(url, {proxyUrl: proxy.url.replace('//', '//user:secret@')}).text(), 'ok');
		t.is(proxy.lines().at(-1), protocol === 'http' ? `GET ${url}/` : `CONNECT localhost:${port}`);
	});
}

test('got-scraping: sessions, JSON, streams and error statuses', async t => {
	const {url, seen} = await serveRecording(t, ({body}, response) => response.writeHead(404, {'content-encoding': 'br'}).end(zlib.brotliCompressSync(body)));
	const options = {sessionToken: {}, json: {a: 1}};
	t.like(await gotScraping.post(url, {...options, responseType: 'json'}), {statusCode: 404, body: {a: 1}});
	t.is(await text(gotScraping.stream.post(url, options)), '{"a":1}');
	t.regex(seen[0].headers['user-agent']!, /^Mozilla/);
	t.is(seen[0].headers['user-agent'], seen[1].headers['user-agent']);
});

test('the plugins\' types work over ours', async t => {
	await t.notThrowsAsync(tool(project, 'tsc', '--strict', '--noEmit', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2022', '--types', 'node', 'plugins.ts'));
});
