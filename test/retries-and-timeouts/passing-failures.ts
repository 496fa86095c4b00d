import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {connect, constants, createServer} from 'node:http2';
import net from 'node:net';
import test, {type ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {content, makeTarget, serveFile} from '../downloads/helpers/files.js';
import {
	listen, quickRetry, serve, serveRaw, serveRecording,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';

async function retriesOf(url: string, options: any = {}, client = got) {
	const error: any = await client.extend(quickRetry)(url, options).catch((error: unknown) => error);
	return error.request.retryCount as number;
}

const failingLookup = (code: string) => ({
	dnsLookup(_hostname: string, _options: unknown, callback: (error: Error) => void) {
		setImmediate(callback, Object.assign(new Error(code), {code}));
	},
});

for (const [code, retries] of Object.entries({
	EHOSTUNREACH: 2, ENETDOWN: 2, ECONNABORTED: 2, ESERVFAIL: 2, EACCES: 0,
})) {
	test(`${code} is retried ${retries} times`, async t => {
		t.is(await retriesOf('http://begot.test', failingLookup(code)), retries);
	});
}

test('a failure is not retried if neither its code nor the one that it counts as is listed', async t => {
	t.is(await retriesOf('http://begot.test', {...failingLookup('EHOSTUNREACH'), retry: {errorCodes: ['ECONNRESET']}}), 0);
});

for (const [name, retries] of Object.entries({INTERNAL_ERROR: 2, ENHANCE_YOUR_CALM: 2, PROTOCOL_ERROR: 0})) {
	test(`an HTTP/2 stream that ends with ${name} is retried ${retries} times`, async t => {
		const {client, url} = await serve(t, ({stream}: any) => stream.on('error', () => undefined).close((constants as any)[`NGHTTP2_${name}`]), 'http2');
		t.is(await retriesOf(url, {}, client), retries);
	});
}

test('an HTTP/2 error code counts the same when a `request` function passes it on from Node', async t => {
	const codes = {
		INTERNAL_ERROR: 2, SETTINGS_TIMEOUT: 2, REFUSED_STREAM: 2, PROTOCOL_ERROR: 0, INADEQUATE_SECURITY: 0, HTTP_1_1_REQUIRED: 0, unknown: 2,
	};
	const {url} = await listen(t, createServer().on('stream', (stream, headers) => {
		stream.on('error', () => undefined).close((constants as any)[`NGHTTP2_${headers[':path']!.slice(1)}`] ?? 99);
	}));
	const session = connect(url).on('error', () => undefined);
	const request = async ({pathname}: URL) => once(session.request({':path': pathname}), 'response');
	for (const [name, retries] of Object.entries(codes)) {
		t.is(await retriesOf(`${url}/${name}`, {request}), retries, name);
	}
});

test('framing that breaks within a body is retried, and a bad head or a server without TLS is not', async t => {
	const {url} = await serveRaw(t, (socket, head) => socket.write(head.startsWith('GET /body') ? 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\nnonsense' : 'nonsense\r\n\r\n'));
	t.is(await retriesOf(`${url}/body`), 2);
	t.is(await retriesOf(url), 0);
	t.is(await retriesOf(url.replace('http', 'https')), 0);
});

for (const [status, retries] of [[503, 2], [407, 0]]) {
	test(`a proxy's ${status} for a tunnel is retried ${retries} times`, async t => {
		const {url, port} = await serveRaw(t, socket => socket.end(`HTTP/1.1 ${status} No\r\ncontent-length: 0\r\n\r\n`));
		t.is(await retriesOf(`https://127.0.0.1:${port}`, {proxy: url}), retries);
	});
}

for (const [name, reply, retries] of [['a refused connection', 5, 2], ['an unreachable host', 4, 2], ['its rules', 2, 0]] as const) {
	test(`a SOCKS proxy that fails for ${name} is retried ${retries} times`, async t => {
		const {url, port} = await serveRaw(t, socket => socket.once('data', () => socket.end(Buffer.of(5, reply, 0, 1, 0, 0, 0, 0, 0, 0))).write(Buffer.of(5, 0)));
		t.is(await retriesOf(url, {proxy: `socks5://127.0.0.1:${port}`}), retries);
	});
}

/** Passes TLS records on, and after `damage()` flips a bit in the next bytes from the server. */
async function serveRelay(t: ExecutionContext, port: number, offset: number) {
	let isArmed = false;
	const {url} = await listen(t, net.createServer(near => {
		const far = net.connect(port, '127.0.0.1');
		near.on('close', () => far.destroy()).pipe(far);
		far.on('error', () => undefined).on('close', () => near.end()).on('data', (data: Buffer) => {
			data[offset] ^= Number(isArmed) * 0x40; // eslint-disable-line no-bitwise
			isArmed = false;
			near.write(data);
		});
	}), 'https');
	return {
		url,
		damage() {
			isArmed = true;
		},
	};
}

for (const protocol of ['https', 'http2'] as const) {
	for (const [part, offset] of Object.entries({type: 0, length: 3, content: 10})) {
		test(`a download goes on after a TLS record with a damaged ${part} (${protocol})`, async t => {
			const {client, port, ranges, release} = await serveFile(t, [{hold: 300}, {}], protocol);
			const {url, damage} = await serveRelay(t, port, offset);
			const {file, read, partSize} = await makeTarget(t);
			const download = client.download(url, file);
			await until(async () => await partSize() === 300);
			damage();
			release();
			await download;
			t.is(await read(), content);
			t.deepEqual(ranges(), [undefined, 'bytes=300-']);
		});

		test(`a request is retried after a TLS record with a damaged ${part} (${protocol})`, async t => {
			const {client, port} = await serveRecording(t, (_request, response, index) => {
				if (index === 1) {
					relay.damage();
				}

				response.end(content);
			}, protocol);
			const relay = await serveRelay(t, port, offset);
			await client(relay.url);
			t.like(await client(relay.url, quickRetry), {body: content, retryCount: 1});
		});
	}
}
