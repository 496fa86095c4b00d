import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {type IncomingMessage, type ServerResponse} from 'node:http';
import {connect, constants} from 'node:http2';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import got, {RequestError} from '../../source/index.js';
import {authority} from '../helpers/certificates.js';
import {serveBody} from '../helpers/serve-body.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {
	noRetry, quickRetry, serve, serveRecording, testProtocols, type Handler, type Protocol,
} from '../helpers/server.js';

const hopByHop = {
	connection: 'keep-alive, X-Listed',
	'x-listed': 'upstream',
	'proxy-connection': 'x-also-listed',
	'x-also-listed': 'upstream',
	'keep-alive': 'timeout=77',
	'proxy-authenticate': 'upstream',
	'proxy-authorization': 'upstream',
	te: 'upstream',
	trailer: 'upstream',
	upgrade: 'upstream',
};
const copied = (sent: Record<string, string>, received) => Object.keys(sent).filter(name => String(received[name]) === sent[name]);

async function pipeIn(t: ExecutionContext, headers: Record<string, string>, options = {}) {
	const {url, seen} = await serveRecording(t);
	await text(Object.assign(Readable.from(['payload']), {headers}).pipe(got.stream.post(url, options)));
	t.is(String(seen[0].body), 'payload');
	return seen[0].headers;
}

/** Requests a page from a server that answers with `relay`. */
async function relayed(t: ExecutionContext, protocol: Protocol, relay: Handler) {
	const {url, client} = await serve(t, relay, protocol);
	return client(url, {...noRetry, throwHttpErrors: false, decompress: false});
}

test('headers of a piped source are not copied by default', async t => {
	t.false('x-team' in await pipeIn(t, {'x-team': 'blue'}));
});

test('copyPipedHeaders copies the headers of the source', async t => {
	const headers = {'X-Team': 'blue', 'content-length': '7', 'user-agent': 'browser'};
	t.like(await pipeIn(t, headers, {copyPipedHeaders: true}), {'x-team': 'blue', 'content-length': '7', 'user-agent': 'browser'});
});

test('copyPipedHeaders leaves headers that the caller set, even to undefined', async t => {
	const received = await pipeIn(t, {'x-team': 'blue', 'x-debug': 'on'}, {copyPipedHeaders: true, headers: {'X-Team': 'red', 'x-debug': undefined}});
	t.like(received, {'x-team': 'red', 'x-debug': undefined});
});

test('copyPipedHeaders skips secrets and hop-by-hop headers', async t => {
	const secrets = Object.fromEntries(['host', 'authorization', 'cookie', 'cookie2', 'set-cookie', 'set-cookie2'].map(name => [name, 'upstream']));
	const headers = {
		...secrets, ...hopByHop, 'transfer-encoding': 'gzip, chunked', 'x-team': 'blue',
	};
	t.deepEqual(copied(headers, await pipeIn(t, headers, {copyPipedHeaders: true})), ['x-team']);
});

testProtocols('an incoming request can be piped through and its answer piped back', async (t, protocol) => {
	const upstream = await serveStatuses(t, [201]);
	const {url, client} = await serve(t, (request, response) => request.pipe(got.stream.post(upstream.url, {copyPipedHeaders: true})).pipe(response), protocol);
	t.like(await client.post(url, {json: [1]}), {statusCode: 201, body: 'answer 1'});
	t.like(upstream.seen[0], {body: Buffer.from('[1]'), headers: {'content-type': 'application/json', host: `127.0.0.1:${upstream.port}`}});
});

testProtocols('piping out copies status and headers, except hop-by-hop ones', async (t, protocol) => {
	const {url} = await serveStatuses(t, [[202, {...hopByHop, 'x-team': 'blue', 'set-cookie': ['a=1', 'b=2']}]]);
	const response = await relayed(t, protocol, (_request, response) => got.stream(url).pipe(response));
	t.like(response, {statusCode: 202, body: 'answer 1', headers: {'x-team': 'blue', 'set-cookie': ['a=1', 'b=2']}});
	t.deepEqual(copied(hopByHop, response.headers), []);
});

testProtocols('an HTTP/2 response can be piped out', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [[202, {'x-team': 'blue'}]], 'http2');
	t.like(await relayed(t, protocol, (_request, response) => client.stream(url).pipe(response)), {statusCode: 202, body: 'answer 1', headers: {'x-team': 'blue'}});
});

testProtocols('edits by response listeners are piped out', async (t, protocol) => {
	const {url} = await serveBody(t, 'hello', {'x-internal': 'yes'});
	const response = await relayed(t, protocol, (_request, response) => {
		const stream = got.stream(url);
		stream.pipe(response);
		stream.on('response', upstream => {
			upstream.statusCode = 203;
			upstream.headers['x-added'] = 'yes';
			delete upstream.headers['x-internal'];
		});
	});
	t.like(response, {statusCode: 203, headers: {'x-added': 'yes', 'x-internal': undefined}});
});

testProtocols('headers are copied when piping starts after the response', async (t, protocol) => {
	const {url} = await serveBody(t, 'hello', {'x-team': 'blue'}, 201);
	const response = await relayed(t, protocol, async (_request, response) => {
		const stream = got.stream(url);
		await once(stream, 'response');
		await got(url);
		stream.pipe(response);
	});
	t.like(response, {statusCode: 201, body: 'hello', headers: {'x-team': 'blue'}});
});

testProtocols('encoding and length are piped out only with a body that is not decoded', async (t, protocol) => {
	const packed = gzipSync('hello');
	const {url} = await serveBody(t, packed, {'content-encoding': 'gzip'});
	t.like(await relayed(t, protocol, (_request, response) => got.stream(url).pipe(response)), {
		body: 'hello', headers: {'content-encoding': undefined, 'content-length': undefined},
	});
	t.like(await relayed(t, protocol, (_request, response) => got.stream(url, {decompress: false}).pipe(response)), {
		rawBody: packed, headers: {'content-encoding': 'gzip', 'content-length': String(packed.length)},
	});
});

testProtocols('a destination that has sent its headers gets only the body', async (t, protocol) => {
	const {url} = await serveBody(t, 'hello', {'x-team': 'blue'}, 201);
	const response = await relayed(t, protocol, (_request, response) => {
		response.write('> ');
		got.stream(url).pipe(response);
	});
	t.like(response, {statusCode: 200, body: '> hello', headers: {'x-team': undefined}});
});

for (const [name, unpipe] of Object.entries({
	'unpipe(destination)': (stream, response) => stream.unpipe(response),
	'unpipe()': stream => stream.unpipe(),
})) {
	test(`${name} cancels the copy`, async t => {
		const {url} = await serveBody(t, 'hello', {'x-team': 'blue'}, 201);
		const response = await relayed(t, 'http', async (_request, response) => {
			const stream = got.stream(url);
			stream.pipe(response);
			unpipe(stream, response);
			response.end(await text(stream));
		});
		t.like(response, {statusCode: 200, body: 'hello', headers: {'x-team': undefined}});
	});
}

testProtocols('an error listener may answer in place of the failed request', async (t, protocol) => {
	const {url} = await serveStatuses(t, [404]);
	const response = await relayed(t, protocol, (_request, response) => {
		const stream = got.stream(url);
		stream.pipe(response);
		stream.on('error', () => response.writeHead(502).end('upstream failed'));
	});
	t.like(response, {statusCode: 502, body: 'upstream failed'});
});

testProtocols('a cut body is not piped out as a whole one', async (t, protocol) => {
	const upstream = await serveUnfinished(t, 'http', (_request, response) => response.write('start', () => response.destroy()));
	await t.throwsAsync(relayed(t, protocol, (_request, response) => got.stream(upstream.url).on('error', () => {}).pipe(response)), {instanceOf: RequestError});
});

test('a failure destroys an HTTP/1.1 destination that no listener ended', async t => {
	const {url} = await serveStatuses(t, [404]);
	await t.throwsAsync(relayed(t, 'http', (_request, response) => got.stream(url).on('error', () => {}).pipe(response)), {code: 'ECONNRESET'});
});

test('a failure resets an HTTP/2 destination with INTERNAL_ERROR', async t => {
	const upstream = await serveStatuses(t, [404]);
	const {url} = await serve(t, (_request, response) => got.stream(upstream.url).on('error', () => {}).pipe(response), 'http2');
	const session = connect(url, {ca: authority});
	t.teardown(() => {
		session.destroy();
	});
	const request = session.request();
	await once(request, 'error');
	t.is(request.rstCode, constants.NGHTTP2_INTERNAL_ERROR);
});

testProtocols('a retry leaves the destination open for the next attempt', async (t, protocol) => {
	const {url} = await serveStatuses(t, [[503, {'x-failed': 'yes'}], 201]);
	const response = await relayed(t, protocol, (_request: IncomingMessage, response: ServerResponse) => {
		got.stream(url, quickRetry).once('retry', (_count, _error, createRetryStream) => createRetryStream().pipe(response)).pipe(response);
	});
	t.like(response, {statusCode: 201, body: 'answer 2', headers: {'x-failed': undefined}});
});

test('createRetryStream still works after its listener has returned', async t => {
	const {url} = await serveStatuses(t, [503, 200]);
	const createRetryStream: any = await new Promise(resolve => {
		got.stream(url, {retry: {delay: () => 0}}).on('retry', (_count, _error, create) => {
			setImmediate(resolve, create);
		});
	});
	const retry = createRetryStream();
	t.is(await text(retry), 'answer 2');
	t.is(retry.retryCount, 1);
});
