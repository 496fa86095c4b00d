import {Buffer} from 'node:buffer';
import {buffer, text} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import got, {
	HTTPError, ReadError, RequestError, ResponseSizeError,
} from '../../source/index.js';
import {serveFrames} from '../helpers/frame-server.js';
import {serveBody} from '../helpers/serve-body.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {
	noRetry, quickRetry, serve, serveRaw, testProtocols,
} from '../helpers/server.js';

const MiB = 1024 * 1024;
const cut = {instanceOf: ReadError, code: 'ECONNRESET', message: 'The server aborted pending request'};
const tooLarge = {instanceOf: ResponseSizeError, code: 'ERR_RESPONSE_TOO_LARGE'};
const zeros = (mebibytes: number) => Buffer.concat(Array.from<Buffer>({length: mebibytes}).fill(gzipSync(Buffer.alloc(MiB))));

const serveOnce = async (t, head: string, body: string | Buffer = '') => serveRaw(t, socket => socket.end(Buffer.concat([
	Buffer.from(`HTTP/1.1 ${head}\r\nconnection: close\r\n\r\n`),
	Buffer.from(body),
])));

const readers = {
	promise: request => request.buffer(),
	stream: async request => buffer(request),
};

for (const [api, read] of Object.entries(readers)) {
	const client = got.extend({...noRetry, isStream: api === 'stream'});

	test(`a ${api} fails on a body shorter than its content-length`, async t => {
		const {url} = await serveOnce(t, '200 OK\r\ncontent-length: 10', 'half');
		await t.throwsAsync(read(client(url)), {
			instanceOf: ReadError, code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH', message: 'Content-Length mismatch: expected 10 bytes, received 4 bytes',
		});
		await t.throwsAsync(read(client(url, {strictContentLength: false})), cut);
	});

	for (const connection of ['close', 'keep-alive']) {
		test(`a ${api} fails on a body longer than its content-length (${connection})`, async t => {
			const {url} = await serveRaw(t, (socket, head) => {
				const body = `${'a'.repeat(Number(head.split(' ')[1].slice(1)))}Grüße: 1250`;
				socket.write(`HTTP/1.1 200 OK\r\nconnection: ${connection}\r\ncache-control: max-age=60\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
			});
			const overrun = {instanceOf: ReadError, code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH', message: /received more$/};
			const cache = new Map();
			await t.throwsAsync(read(client(`${url}/0`)), overrun);
			await t.throwsAsync(read(client(`${url}/300000`)), overrun);
			await t.throwsAsync(read(client(`${url}/0`, {cache})), overrun);
			await t.throwsAsync(read(client(`${url}/0`, {cache})), overrun);
			t.is(String(await read(client(`${url}/0`, {strictContentLength: false}))), 'Grüße: 12');
			t.is((await read(client.head(`${url}/0`))).length, 0);
		});
	}

	test(`a ${api} fails on an HTTP/2 body longer than its content-length`, async t => {
		const server = await serveFrames(t, ({peer, stream}) => {
			peer.head(stream, 4);
			peer.data(stream, 'longer', true);
		});
		await t.throwsAsync(read(client.extend(server.client)(server.url)), {instanceOf: RequestError});
	});

	test(`a ${api} takes a line break after the body`, async t => {
		const {url} = await serveOnce(t, '200 OK\r\ncontent-length: 5', 'whole\r\n');
		t.is(String(await read(client(url))), 'whole');
	});

	test(`a ${api} compares content-length with the bytes on the wire`, async t => {
		const packed = gzipSync('a'.repeat(1000));
		const {url} = await serveOnce(t, `200 OK\r\ncontent-encoding: gzip\r\ncontent-length: ${packed.length + 5}`, packed);
		await t.throwsAsync(read(client(url)), {message: `Content-Length mismatch: expected ${packed.length + 5} bytes, received ${packed.length} bytes`});
	});

	test(`a ${api} takes a body delimited by the close of the connection as whole`, async t => {
		const {url} = await serveOnce(t, '200 OK', 'whole');
		t.is(String(await read(client(url))), 'whole');
	});

	test(`a ${api} fails on broken chunk framing`, async t => {
		const {url} = await serveOnce(t, '200 OK\r\ntransfer-encoding: chunked', '4\r\nhalf\r\nnot a size\r\n');
		await t.throwsAsync(read(client(url)), {instanceOf: RequestError});
	});

	for (const [name, status, headers, start] of [
		['a plain body', 200, {}, 'the first part'],
		['a gzip body', 200, {'content-encoding': 'gzip'}, gzipSync('the first part').subarray(0, 16)],
		['a whole gzip member', 200, {'content-encoding': 'gzip'}, gzipSync('the first part')],
	] as const) {
		testProtocols(`a ${api} fails at once when the connection is lost after ${name}`, async (t, protocol) => {
			const server = await serveUnfinished(t, protocol, (_request, response) => response.writeHead(status, headers).write(start));
			const request = client.extend(server.client)(server.url).once('downloadProgress', () => [...server.sockets][0].destroy());
			const error = await t.throwsAsync(read(request), cut);
			t.is(error.response.statusCode, status);
		});
	}

	test(`a ${api} keeps the status of an error response that is cut`, async t => {
		const {url} = await serveOnce(t, '500 Oops\r\ncontent-length: 10', 'half');
		t.is((await t.throwsAsync(read(client(url)), {instanceOf: RequestError})).response!.statusCode, 500);
	});

	for (const [method, status] of [['HEAD', 200], ['GET', 204], ['GET', 304]] as const) {
		test(`a ${api} neither decodes nor measures a ${status} to ${method}`, async t => {
			const {url} = await serveOnce(t, `${status} Fine\r\ncontent-encoding: gzip\r\ncontent-length: 5000`);
			let headers;
			const request = client(url, {method, maxResponseSize: 10}).on('response', response => {
				({headers} = response);
			});
			t.is((await read(request)).length, 0);
			t.like(headers, {'content-encoding': 'gzip', 'content-length': '5000'});
		});
	}

	test(`a ${api} may be exactly as large as maxResponseSize`, async t => {
		const {url} = await serve(t, (request, response) => response.writeHead(200, request.url === '/sized' ? {'content-length': 1234} : {}).end('a'.repeat(1234)));
		for (const path of ['/sized', '/chunked']) {
			t.is((await read(client(url + path, {maxResponseSize: 1234}))).length, 1234);
			const {message} = await t.throwsAsync(read(client(url + path, {maxResponseSize: 1233})), tooLarge);
			t.regex(message, /1,?233/);
			t.regex(message, /maxResponseSize/);
		}
	});

	for (const status of [200, 500]) {
		testProtocols(`a ${api} closes an endless ${status} at maxResponseSize`, async (t, protocol) => {
			const server = await serveUnfinished(t, protocol, (_request, response) => {
				const write = () => response.write(Buffer.alloc(MiB));
				response.writeHead(status).on('drain', write);
				write();
			});
			await t.throwsAsync(read(client.extend(server.client)(server.url, {maxResponseSize: 2 * MiB})), tooLarge);
			await server.closed;
		});

		test(`a ${api} stops decoding a bomb in a ${status} at maxResponseSize`, async t => {
			const {url} = await serveBody(t, gzipSync(zeros(1024)), {'content-encoding': 'gzip, gzip'}, status);
			let decoded = 0;
			await t.throwsAsync(read(client(url, {maxResponseSize: MiB}).on('downloadProgress', ({transferred}) => {
				decoded = transferred;
			})), tooLarge);
			t.true(decoded <= MiB);
		});
	}

	testProtocols(`a ${api} refuses a content-length above the limit before the body`, async (t, protocol) => {
		const server = await serveUnfinished(t, protocol, (_request, response) => response.writeHead(200, {'content-length': 101}).write('a'));
		await t.throwsAsync(read(client.extend(server.client)(server.url, {maxResponseSize: 100})), tooLarge);
		await server.closed;
	});
}

test('a 205 is not decoded', async t => {
	const {url} = await serveOnce(t, '205 Reset Content\r\ncontent-encoding: gzip\r\ncontent-length: 8', 'not gzip');
	t.like(await got(url), {statusCode: 205, headers: {'content-encoding': 'gzip'}});
});

test('the body of a followed redirect is neither decoded nor measured', async t => {
	const target = await serveBody(t, 'ok');
	const {url} = await serveOnce(t, `302 Found\r\nlocation: ${target.url}\r\ncontent-encoding: gzip\r\ncontent-length: 5000`, 'not gzip, and cut');
	t.is(await got(url, {...noRetry, maxResponseSize: 10}).text(), 'ok');
});

test('the default limit is 512 MiB where the body is buffered, and none for a stream', async t => {
	const {url} = await serveRaw(t, (socket, head) => {
		const [status, length] = head.split(' ')[1].split('/').slice(1);
		socket.end(`HTTP/1.1 ${status} Large\r\ncontent-length: ${length}\r\nconnection: close\r\n\r\n`);
	});
	// No body follows, so a mismatch shows that the client accepted the length and went on to read.
	const accepted = {code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH'};
	const limit = 512 * MiB;
	await t.throwsAsync(got(`${url}/200/${limit}`, noRetry), accepted);
	await t.throwsAsync(got(`${url}/200/${limit + 1}`, noRetry), tooLarge);
	await t.throwsAsync(got(`${url}/200/${limit + 1}`, {...noRetry, maxResponseSize: Infinity}), accepted);
	await t.throwsAsync(text(got.stream(`${url}/200/${limit + 1}`)), accepted);
	await t.throwsAsync(text(got.stream(`${url}/500/${limit + 1}`)), tooLarge);
});

test('a response that is too large is never retried', async t => {
	const {url, seen} = await serveBody(t, 'a'.repeat(100), {}, 503);
	for (const retry of [{}, {shouldRetry: () => true}, {errorCodes: ['ERR_RESPONSE_TOO_LARGE']}, {enforceRetryRules: false, calculateDelay: ({attemptCount}) => attemptCount === 1 ? 1 : 0}]) {
		await t.throwsAsync(got(url, {maxResponseSize: 10, retry: {...quickRetry.retry, ...retry}}), tooLarge);
	}

	t.is(seen.length, 4);
});

test('a stream reports the progress of an error body', async t => {
	const {url} = await serveBody(t, zeros(1), {'content-encoding': 'gzip'}, 500);
	const stream = got.stream(url);
	await t.throwsAsync(text(stream), {instanceOf: HTTPError});
	t.deepEqual(stream.downloadProgress, {percent: 1, transferred: MiB, total: MiB});
});

for (const status of [200, 500]) {
	test(`a guard built on downloadProgress stops the body of a ${status}`, async t => {
		const {url} = await serveBody(t, zeros(32), {'content-encoding': 'gzip'}, status);
		const stream = got.stream(url);
		stream.on('downloadProgress', ({transferred}) => transferred > MiB && stream.destroy(new Error('over the limit')));
		await t.throwsAsync(buffer(stream), {message: 'over the limit'});
		t.true(stream.downloadProgress.transferred < 2 * MiB);
	});
}
