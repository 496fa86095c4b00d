import {Buffer} from 'node:buffer';
import {randomBytes} from 'node:crypto';
import {once} from 'node:events';
import http2 from 'node:http2';
import {PassThrough, Readable} from 'node:stream';
import {buffer, text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import test from 'ava';
import {serverIdentity} from '../helpers/certificates.js';
import {listen, serve, serveRecording} from '../helpers/server.js';
import {serveTls, trusting} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';

const serveOk = async t => serveRecording(t, undefined, 'http2');

test('a response looks like one from HTTP/1.1', async t => {
	const {url, client} = await serve(t, (_request, response) => response.writeHead(201, {'set-cookie': ['a=1', 'b=2']}).end('made'), 'http2');
	const response = await client(url);

	t.like(response, {
		httpVersion: '2.0', statusCode: 201, statusMessage: 'Created', body: 'made', ip: '127.0.0.1', complete: true,
	});
	t.is(response.headers[':status'] as unknown, 201);
	t.deepEqual(Reflect.ownKeys({...response.headers}), ['set-cookie', 'date']);
	t.deepEqual(response.rawHeaders.slice(0, 4), ['set-cookie', 'a=1', 'set-cookie', 'b=2']);
	t.deepEqual(response.headersDistinct['set-cookie'], ['a=1', 'b=2']);
});

test('`host` becomes `:authority`, and connection headers are dropped', async t => {
	const {url, client, seen} = await serveOk(t);
	await client(`${url}/a?b=c#d`, {
		headers: {
			host: 'api.begot.test',
			connection: 'close, X-Hop',
			'x-hop': '1',
			'x-kept': ' padded\t',
			'http2-settings': 'x',
			'keep-alive': 'timeout=5',
			'proxy-connection': 'close',
			upgrade: 'websocket',
			te: 'gzip',
			'user-agent': undefined,
			'accept-encoding': undefined,
		},
	});

	t.deepEqual(Object.fromEntries(Object.entries(seen[0].headers)), {
		':method': 'GET', ':authority': 'api.begot.test', ':scheme': 'https', ':path': '/a?b=c', 'x-kept': 'padded',
	});
});

test('`te: trailers` is kept, and trailers arrive', async t => {
	const {url, client, seen} = await serveRecording(t, (_request, response) => {
		response.addTrailers({checksum: 'abc'});
		response.end('body');
	}, 'http2');
	const response = await client(url, {headers: {te: 'gzip, trailers'}});

	t.is(seen[0].headers.te, 'trailers');
	t.deepEqual(response.trailers, {checksum: 'abc'});
	t.deepEqual(response.rawTrailers, ['checksum', 'abc']);
});

test('header names are lower-cased despite `preserveHeaderCase`', async t => {
	const {url, client, seen} = await serveOk(t);
	await client(url, {preserveHeaderCase: true, headers: {'X-Mixed': '1', Host: 'api.begot.test', Connection: 'close'}});
	t.like(seen[0].headers, {'x-mixed': '1', ':authority': 'api.begot.test', connection: undefined});
});

test('an invalid header value fails the request and spares the connection', async t => {
	const {url, client, counts} = await serveOk(t);
	await client(url);
	await t.throwsAsync(client(url, {headers: {bad: 'a\r\nb'}}), {name: 'RequestError', code: 'ERR_INVALID_CHAR'});
	await client(url);
	t.is(counts.connections, 1);
});

test('a response may have hundreds of headers', async t => {
	const headers = Object.fromEntries(Array.from({length: 300}, (_, index) => [`x-${index}`, 'v']));
	const {url, client} = await serve(t, (_request, response) => response.writeHead(200, headers).end(), 'http2');
	t.like((await client(url)).headers, headers);
});

test('`maxHeaderSize` applies from the first request on, and defaults to 64 KiB', async t => {
	const {url, client} = await serveTls(t, 'http2', (request, response) => {
		response.writeHead(200, {a: 'x'.repeat(Number(request.url!.slice(1))), b: 'x'.repeat(Number(request.url!.slice(1)))}).end('ok');
	}, {maxSendHeaderBlockLength: 1_000_000});
	const overflow = {code: 'HPE_HEADER_OVERFLOW', message: /`maxHeaderSize`/};

	await t.throwsAsync(client(`${url}/5000`, {maxHeaderSize: 8000}), overflow);
	await t.throwsAsync(client(`${url}/5000`, {maxHeaderSize: 8000}), overflow);
	t.is(await client(`${url}/30000`).text(), 'ok');
	await t.throwsAsync(client(`${url}/40000`), overflow);
	t.is(await client(`${url}/40000`, {maxHeaderSize: 100_000}).text(), 'ok');
});

for (const method of ['POST', 'DELETE', 'GET']) {
	test(`${method} can have a body, in memory or streamed`, async t => {
		const {url, client, seen} = await serveOk(t);
		await client(url, {method, allowGetBody: true, body: 'whole'});
		await client(url, {method, allowGetBody: true, body: Readable.from(['in ', 'parts'])});
		t.deepEqual(seen.map(request => `${request.method} ${request.body.toString()}`), [`${method} whole`, `${method} in parts`]);
	});
}

test('HEAD and 204 have no body', async t => {
	const {url, client} = await serve(t, (request, response) => response.writeHead(request.method === 'HEAD' ? 200 : 204).end(), 'http2');
	t.like(await client.head(url), {statusCode: 200, body: ''});
	t.like(await client(url), {statusCode: 204, body: ''});
});

test('bodies larger than every window pass both ways, beside other requests', async t => {
	const body = randomBytes(20 * 1024 * 1024);
	const {url, client} = await serveTls(t, 'http2', (request, response) => request.pipe(response), {maxSessionMemory: 100});
	const [large, small] = await Promise.all([client.post(url, {body}).buffer(), client.post(url, {body: 'small'}).text()]);
	t.true(large.equals(body));
	t.is(small, 'small');
});

test('an unread stream holds its server back, but not other streams', async t => {
	const chunk = Buffer.alloc(64 * 1024);
	const chunks = 256;
	let sent = 0;
	function * produce() {
		for (; sent < chunks; sent++) {
			yield chunk;
		}
	}

	const {url, client, counts} = await serve(t, (request, response) => request.url === '/big' ? Readable.from(produce()).pipe(response) : response.end('ok'), 'http2');
	const stream = client.stream(`${url}/big`);
	await once(stream, 'readable');
	for (let before = -1; before !== sent;) {
		before = sent;
		await client(url);
		await client(url);
	}

	t.true(sent < chunks);
	t.is((await buffer(stream)).length, chunks * chunk.length);
	t.is(counts.connections, 1);
});

test('`information` and `continue` are emitted', async t => {
	const {url, client} = await serve(t, async (request, response) => {
		response.writeEarlyHints({link: '</a.css>; rel=preload'});
		response.end(await text(request));
	}, 'http2');
	const stream = client.stream.post(url, {headers: {expect: '100-continue'}});
	const information: any[] = [];
	stream.on('information', item => information.push(item)).on('continue', () => stream.end('late'));

	t.is(await text(stream), 'late');
	t.deepEqual(information.map(item => item.statusCode), [100, 103]);
	t.deepEqual(information[1].headers, {link: '</a.css>; rel=preload'});
});

test('the `request` event gives an object with the header methods', async t => {
	const {url, client, seen} = await serveOk(t);
	let native: any;
	await client(url, {headers: {gone: '1'}}).on('request', request => {
		native = request;
		t.false(request.headersSent);
		request.setHeader('X-Added', 'a').appendHeader('x-added', 'b').removeHeader('Gone');
		t.deepEqual(request.getHeader('x-added'), ['a', 'b']);
		t.true(request.hasHeader('User-Agent') && request.getHeaderNames().includes('x-added') && !('gone' in request.getHeaders()));
	});

	t.like(seen[0].headers, {'x-added': 'a, b', gone: undefined});
	t.throws(() => native.setHeader('late', '1'), {code: 'ERR_HTTP_HEADERS_SENT'});
	await until(() => native.closed);
});

test('that object and its socket time out and destroy one stream alone', async t => {
	const {url, client, counts} = await serveTls(t, 'http2', (request, response) => request.url === '/' && response.end('ok'));
	await t.throwsAsync(client(`${url}/hang`).on('request', request => {
		request.setTimeout(10, () => request.socket!.destroy(new Error('Too slow')));
	}), {message: 'Too slow'});

	const response = await client(url);
	t.is((response.socket as any).getPeerCertificate().subject.CN, 'server');
	t.is(counts.connections, 1);
});

test('an upload that is given up is reset, not ended', async t => {
	const {url, client, server} = await serveTls(t, 'http2', () => {});
	const body = new PassThrough();
	body.write('half');
	const promise = client.post(url, {body});
	const [stream] = await once(server, 'stream') as [http2.ServerHttp2Stream];
	let endedWhileOpen = false;
	stream.on('end', () => {
		endedWhileOpen = !stream.closed;
	});
	await once(stream, 'data');
	promise.cancel();

	await Promise.all([t.throwsAsync(promise, {name: 'CancelError'}), once(stream, 'close')]);
	t.is(stream.rstCode, http2.constants.NGHTTP2_CANCEL);
	t.false(endedWhileOpen);
});

test('a server may answer in full and stop the upload', async t => {
	const server = http2.createSecureServer(serverIdentity).on('stream', (stream, headers) => {
		stream.respond({':status': headers[':path'] === '/' ? 200 : 413});
		// Node resets a stream with NO_ERROR once it is answered, if its body has not been read.
		stream.end('enough');
	});
	const {url} = await listen(t, server, 'https');
	const client = trusting.extend({http2: true});
	const body = Buffer.alloc(1024 * 1024);

	t.is(await client.post(url, {body}).text(), 'enough');
	await t.notThrowsAsync(pipeline(Readable.from([body, body]), client.stream.post(url)));
	t.like(await t.throwsAsync(client.post(`${url}/large`, {body})), {response: {statusCode: 413, body: 'enough'}});
});
