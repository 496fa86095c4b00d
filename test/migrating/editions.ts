import {Buffer} from 'node:buffer';
import {subscribe, unsubscribe} from 'node:diagnostics_channel';
import {once} from 'node:events';
import {
	createReadStream, mkdtempSync, readFileSync, rmSync,
} from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import {tmpdir} from 'node:os';
import path from 'node:path';
import process from 'node:process';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {finished} from 'node:stream/promises';
import {setImmediate} from 'node:timers/promises';
import tls from 'node:tls';
import {inspect} from 'node:util';
import {install} from '@sinonjs/fake-timers';
import test, {type ExecutionContext} from 'ava';
import {Agent} from 'undici';
import v11 from '../../source/editions/v11/index.js';
import v14 from '../../source/editions/v14/index.js';
import main from '../../source/index.js';
import {table} from '../../source/options/table.js';
import {authority} from '../helpers/certificates.js';
import {roundTrip} from '../helpers/round-trip.js';
import {noRetry, serve, serveRecording} from '../helpers/server.js';
import {has, testIf} from '../helpers/test-if.js';
import {serveTls} from '../helpers/tls-server.js';

const secrets = {headers: {authorization: 'Bearer secret', cookie: 'a=secret'}};
const secretsIn = ({headers}: any) => [headers.authorization, headers.cookie].filter(Boolean);
const redirectingTo = async (t: ExecutionContext, location: string) => serveRecording(t, (_request, response) => response.writeHead(302, {location}).end());

function markRequest({headers}: any) {
	headers['x-hook'] = '1';
}

function temporaryFile(t: ExecutionContext) {
	const folder = mkdtempSync(path.join(tmpdir(), 'begot-'));
	t.teardown(() => {
		rmSync(folder, {recursive: true, force: true});
	});
	return path.join(folder, 'file');
}

/** Agents that take every URL to these servers, so that a test can name the default ports. */
const agentsFor = (plainPort: number, securePort: number) => ({
	http: Object.assign(new http.Agent(), {createConnection: () => net.connect(plainPort, '127.0.0.1')}),
	https: Object.assign(new https.Agent(), {createConnection: () => tls.connect({port: securePort, host: '127.0.0.1', ca: authority})}),
});

for (const [name, got] of Object.entries<any>({v11, v14})) {
	test(`${name}: secrets go along on an upgrade to HTTPS, and nowhere else`, async t => {
		const reached = async (from: string, to: string, client = got) => {
			const [plain, secure] = [await redirectingTo(t, to), await serveRecording(t, undefined, 'https')];
			await client(from, {...secrets, agent: agentsFor(plain.port, secure.port)});
			return secretsIn(secure.seen[0]).length;
		};

		t.is(await reached('http://site.begot.test', 'https://site.begot.test'), 2);
		t.is(await reached('http://site.begot.test', 'https://site.begot.test', main), 0);
		t.is(await reached('http://site.begot.test', 'https://other.begot.test'), 0);
		t.is(await reached('http://site.begot.test', 'https://site.begot.test:8443'), 0);
		t.is(await reached('http://site.begot.test:8080', 'https://site.begot.test'), 0);
	});

	test(`${name}: secrets do not go along on a downgrade`, async t => {
		const plain = await serveRecording(t);
		const secure = await serve(t, (_request, response) => response.writeHead(302, {location: 'http://site.begot.test'}).end(), 'https');
		await got('https://ann:secret@site.begot.test', {...secrets, agent: agentsFor(plain.port, secure.port)});
		t.deepEqual(secretsIn(plain.seen[0]), []);
	});

	test(`${name}: secrets do not follow a hook, a retry or a page to another origin`, async t => {
		const other = await serveRecording(t, (_request, response) => response.end('[]'));
		const {url} = await serve(t, (request, response) => response.writeHead(request.url === '/busy' ? 503 : 200, {link: `<${other.url}>; rel="next"`}).end('[1]'));
		const api = got.extend({...secrets, username: 'ann', retry: {backoffLimit: 1, noise: 0}});
		const move = (options: any) => {
			(options.options ?? options).url = new URL(other.url);
		};

		await api(url, {hooks: {beforeRequest: [move]}});
		await api(`${url}/busy`, {hooks: {beforeRetry: [move]}});
		await api(url, {hooks: {afterResponse: [(_response: any, retry: any) => retry({url: new URL(other.url)})]}});
		await api.paginate.all(url);
		await api.paginate.all(url, {pagination: {requestLimit: 2, paginate: () => ({url: new URL(other.url)})}});
		t.deepEqual(other.seen.map(request => secretsIn(request)), [[], [], [], [], []]);
	});

	testIf(has.unixSockets)(`${name}: no redirect or link leads to a UNIX socket`, async t => {
		const target = `http://unix:${temporaryFile(t)}:/`;
		const {url} = await serve(t, (request, response) => response.writeHead(request.url === '/' ? 302 : 200, {location: target, link: `<${target}>; rel="next"`}).end('[]'));
		await t.throwsAsync(got(url, {enableUnixSockets: true}), {message: 'Cannot redirect to UNIX socket'});
		await t.throwsAsync(got.paginate.all(`${url}/items`, {enableUnixSockets: true}), {message: 'Cannot paginate to UNIX socket'});
	});

	test(`${name}: a cut body is an error over both protocols`, async t => {
		for (const protocol of ['http', 'http2'] as const) {
			const {url} = await serve(t, (_request, response) =>
				response.writeHead(200, {'content-length': 8}).write('half', () => protocol === 'http' ? response.destroy() : response.end()), protocol);
			await t.throwsAsync(got(url, {...noRetry, http2: true, https: {certificateAuthority: authority}}), {instanceOf: got.ReadError});
		}
	});

	test(`${name}: a retry from afterResponse never sends a spent body`, async t => {
		const {url, seen} = await serveRecording(t);
		const hooks = {afterResponse: [(_response: any, retry: any) => retry({})]};
		await t.throwsAsync(got.post(url, {body: Readable.from(['a']), hooks}), {message: 'Cannot retry with consumed body stream'});
		t.is(seen.length, 1);
	});

	test.serial(`${name}: credentials stay out of messages, printed errors and diagnostics`, async t => {
		const {url} = await serve(t, (request, response) => response.writeHead({'/': 302, '/missing': 404}[request.url!] ?? 200, {location: '/text'}).end('text'));
		const published: any[] = [];
		const listener = ({url, fromUrl, toUrl}: any) => published.push([url, fromUrl, toUrl]);
		for (const channel of ['got:response:start', 'got:response:end', 'got:response:redirect']) {
			subscribe(channel, listener);
			t.teardown(() => unsubscribe(channel, listener));
		}

		const api = got.extend({username: 'ann', password: 'secret', ...secrets});
		const errors = [await t.throwsAsync(api(url).json()), await t.throwsAsync(api(`${url}/missing`))];
		t.true(published.length > 0);
		t.notRegex(inspect([errors, published, JSON.stringify(errors), JSON.stringify({options: (errors[1] as any).options})], {depth: 5}), /secret/);
	});

	test(`${name}: http2 does not go around an agent that does more than keep connections`, async t => {
		const {url} = await serveTls(t, 'http2', (_request, response) => response.end(), {allowHTTP1: true});
		const agents = [new https.Agent({keepAlive: false}), new https.Agent({ca: authority}), new (class extends https.Agent {})()];
		const responses = await Promise.all(agents.map(agent => got(url, {http2: true, agent: {https: agent}, https: {certificateAuthority: authority}})));
		t.deepEqual(responses.map(({httpVersion}) => httpVersion), ['2.0', '1.1', '1.1']);
	});

	test(`${name}: a buffered body is limited to 512 MiB`, async t => {
		const {url} = await serve(t, (_request, response) => response.writeHead(200, {'content-length': (512 * 1024 * 1024) + 1}).write('a'));
		await t.throwsAsync(got(url), {name: 'ResponseSizeError'});
	});

	test(`${name}: what breaks got works or fails clearly`, async t => {
		const {url} = await serve(t, () => undefined);
		const shortcut = got(url).json();
		shortcut.cancel();
		await t.throwsAsync(shortcut, {name: 'CancelError'});
		await t.throwsAsync(got(url, noRetry).on('request', (request: any) => request.abort()), {instanceOf: got.RequestError});
		const stream = got.stream(url);
		await t.throwsAsync(async () => text(stream.end('a')), {message: /payload|body/});
		stream.destroy();
	});

	test.serial(`${name}: the request timeout is over once a stream's small body has arrived`, async t => {
		const {url} = await serveRecording(t);
		const clock = install({toFake: ['setTimeout', 'clearTimeout']});
		t.teardown(clock.uninstall);
		const stream = got.stream(url, {timeout: {request: 1000}});
		const [response] = await once(stream, 'response');
		await finished(response);
		await setImmediate();
		await clock.tickAsync(2000);
		t.is(await text(stream), 'ok');
	});

	test(`${name}: every method of begot is there, on children too`, t => {
		const child = got.extend({}).extend({});
		t.deepEqual(Object.keys(main.extend()).filter(key => typeof child[key] !== typeof (main as any)[key]), []);
	});

	test(`${name}: begot's own options last through merges and copies`, async t => {
		const {url} = await serve(t, (_request, response) => response.end('a'.repeat(100)));
		const limited = got.extend({maxResponseSize: 10});
		for (const api of [limited.extend({}), got.extend(limited, got.extend({})), got.extend(main.extend({maxResponseSize: 10}))]) {
			await t.throwsAsync(api(url), {code: 'ERR_RESPONSE_TOO_LARGE'});
		}

		const {options} = got.extend(Object.fromEntries(Object.entries(table).filter(([, row]) => row.initial === false).map(([key]) => [key, true]))).extend({}).defaults;
		t.deepEqual(Object.keys(table).filter(key => (table as any)[key].initial === false && options[key] !== true), []);
	});

	test(`${name}: a dispatcher carries a call through its redirect, hooks, retry and failure`, async t => {
		const {url, seen} = await serveRecording(t, (request, response, index) => response.writeHead([302, 503, 200][index] ?? 404, {location: '/next'}).end(request.body));
		const pool = new Agent();
		t.teardown(async () => pool.destroy());
		let dispatched = 0;
		const dispatcher = pool.compose(next => (options, handler) => {
			dispatched++;
			return next(options, handler);
		});
		const api = got.extend({dispatcher, timeout: {request: 30_000}, retry: {backoffLimit: 1, noise: 0}}).extend({
			hooks: {beforeRequest: [markRequest]},
		});
		t.deepEqual(await api.put(url, {json: {a: 1}}).json(), {a: 1});
		await t.throwsAsync(text(api.stream(url)), {instanceOf: got.HTTPError});
		t.deepEqual(seen.map(({headers}) => headers['x-hook']), ['1', '1', '1', '1']);
		t.is(dispatched, 4);
		await api(url, {dispatcher: false, throwHttpErrors: false});
		t.is(dispatched, 4);
	});

	test(`${name}: an instance, its children and their retries share one throttle`, async t => {
		let [open, most] = [0, 0];
		const {url, seen} = await serveRecording(t, async (_request, response, index) => {
			most = Math.max(most, ++open);
			await roundTrip();
			open--;
			response.writeHead(index === 0 ? 401 : 200).end();
		});
		const keys = new Set<string>();
		const key = (options: any) => [...keys.add(options.context.account)][0];
		const api = got.extend({throttle: {concurrency: 1, key}, context: {account: 'ann'}});
		const renewing = api.extend({hooks: {afterResponse: [(response: any, retry: any) => response.statusCode === 401 ? retry({}) : response]}});
		await Promise.all([renewing(url), renewing(url), renewing.extend({})(url), got.extend(renewing, {headers: {a: 'b'}})(url)]);
		t.deepEqual([most, seen.length, [...keys]], [1, 5, ['ann']]);
	});

	test(`${name}: the credentials in a location take the place of the caller's`, async t => {
		const other = await serveRecording(t);
		const {url} = await redirectingTo(t, other.url.replace('//', '//bob@'));
		await got(url, {...secrets, username: 'ann', password: 'secret'});
		t.deepEqual(secretsIn(other.seen[0]), [`Basic ${Buffer.from('bob:').toString('base64')}`]);
	});

	test(`${name}: fetch keeps to the Fetch standard`, async t => {
		const {url, seen} = await serveRecording(t, (request, response) => response.writeHead(request.url === '/' ? 302 : 503, {location: '/next'}).end());
		t.is((await got.fetch(url, {method: 'POST', body: 'a'})).status, 503);
		t.is((await got.fetch(url, {redirect: 'manual'})).status, 302);
		t.deepEqual(seen.map(({method, body}) => `${method} ${body.toString()}`), ['POST a', 'GET ', 'GET ']);
	});

	test(`${name}: the helpers run the edition's handlers and hooks, and fail with its errors`, async t => {
		const {url, seen} = await serveRecording(t, (request, response) => {
			const isEvents = request.url === '/events';
			response.writeHead(request.url === '/missing' ? 404 : 200, {'content-type': isEvents ? 'text/event-stream' : 'text/plain'}).end(isEvents ? 'data: 1\n\n' : '1\n');
		});
		const api = got.extend({
			prefixUrl: url,
			handlers: [(options: any, next: any) => next(Object.assign(options, {decompress: false}))],
			hooks: {beforeRequest: [markRequest]},
		});
		const file = temporaryFile(t);
		await api.download('file', file);
		t.is(readFileSync(file, 'utf8'), '1\n');
		t.deepEqual(await Readable.from(api.jsonLines('lines')).toArray(), [1]);
		t.like(await Readable.from(api.events('events')).toArray(), [{data: '1'}]);
		t.is(await text(api.stream('file', {resume: true})), '1\n');
		t.is(await (await api.fetch(`${url}/fetch`)).text(), '1\n');
		t.deepEqual(seen.map(({headers}) => [headers['x-hook'], String(headers['accept-encoding']).includes('gzip')]), Array.from({length: 5}, () => ['1', false]));

		const error: any = await t.throwsAsync(api.download('missing', file), {instanceOf: got.HTTPError});
		t.is(error.message.startsWith('Response code'), name === 'v11');
		t.regex(error.options.toCurl(), /^curl .*\/missing/s);
	});
}

test('the main entry keeps its own ways beside the editions', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(404).end());
	const error: any = await t.throwsAsync(main(url), {message: /^Request failed with status code 404/});
	t.true(error.response.requestUrl instanceof URL);
	t.like(new main.Options(), {copyPipedHeaders: false, retry: {enforceRetryRules: true}});
});

test('v11: a part of a file is sent with the length of that part', async t => {
	const {url, seen} = await serveRecording(t);
	await v11.post(url, {body: createReadStream(new URL(import.meta.url), {start: 1, end: 3})});
	t.deepEqual([seen[0].headers['content-length'], String(seen[0].body)], ['3', 'mpo']);
});

test('v11: a hook that changes the port loses the secrets', async t => {
	const other = await serveRecording(t);
	const {url} = await serveRecording(t);
	await v11(url, {...secrets, hooks: {beforeRequest: [options => void Object.assign(options, {port: other.port})]}}); // eslint-disable-line no-void
	t.deepEqual(secretsIn(other.seen[0]), []);
});

testIf(has.unixSockets)('v11: a redirect to another origin leaves `socketPath` behind', async t => {
	const other = await serveRecording(t);
	const {url} = await serveRecording(t);
	const socketPath = temporaryFile(t);
	const server = http.createServer((_request, response) => response.writeHead(302, {location: other.url}).end());
	await once(server.listen(socketPath), 'listening');
	t.teardown(() => {
		server.close().closeAllConnections();
	});
	t.is(await v11(url, {socketPath}).text(), 'ok');
	t.is(other.seen.length, 1);
});

test('v11: a handler that passes on a spread keeps the payload, and no two requests share a context that no one gave', async t => {
	const {url, seen} = await serveRecording(t);
	const api = v11.extend({
		handlers: [(options, next) => {
			options.context.calls = Number(options.context.calls ?? 0) + 1;
			return next({...options, headers: {calls: String(options.context.calls)}});
		}],
	});
	await api.post(url, {json: 1});
	await api.post(url, {json: 2});
	t.deepEqual(seen.map(({headers, body}) => [headers.calls, String(body)]), [['1', '1'], ['1', '2']]);
});

test('v11: the cache, and uploads by pipe', async t => {
	const {url, seen} = await serveRecording(t, (_request, response) => response.setHeader('cache-control', 'max-age=60').end('ok'));
	const api = v11.extend({cache: new Map()});
	t.deepEqual([await api(url), await api(url)].map(({isFromCache, requestUrl}) => [isFromCache, requestUrl]), [[false, `${url}/`], [true, `${url}/`]]);
	t.is(await text(Readable.from(['a', 'b']).pipe(api.stream.put(url))), 'ok');
	t.is(String(seen[1].body), 'ab');
});

test('v11: timeout.read works', async t => {
	const {url} = await serve(t, (_request, response) => response.write('a'));
	t.like(await t.throwsAsync(v11(url, {timeout: {read: 10}, retry: 0})), {name: 'TimeoutError', event: 'read'});
});

test.serial('v11: nothing warns of deprecation', async t => {
	const {url} = await serveRecording(t);
	const warnings: Error[] = [];
	const onWarning = (warning: Error) => warnings.push(warning);
	process.on('warning', onWarning);
	t.teardown(() => process.off('warning', onWarning));
	await v11(url, {rejectUnauthorized: false, ca: authority, family: 4});
	t.deepEqual(warnings, []);
});

test('v11: a Request that is made by hand starts by itself', async t => {
	const {url} = await serveRecording(t);
	const {Request} = v11 as any;
	t.is(await text(new Request(url, {timeout: 60_000})), 'ok');
	t.true(v11.stream(url).destroy() instanceof Request);
});

test('a response can be copied after its request has been deleted', async t => {
	const {url} = await serveRecording(t);
	for (const edition of [v11, v14] as any[]) {
		const response = await edition(url);
		delete response.request;
		t.like({...response}, {redirectUrls: {length: 0}});
	}
});
