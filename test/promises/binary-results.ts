import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {gzipSync} from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import got, {type HTTPError} from '../../source/index.js';
import {serve, testProtocols} from '../helpers/server.js';

const bytes = Buffer.of(0, 0, 1, 44);

function isWholeOfItsMemory(t: ExecutionContext, result: unknown, expected: Uint8Array = bytes) {
	t.deepEqual(Buffer.from((result as Buffer).buffer), Buffer.from(expected));
}

const replies = {
	'/whole': response => response.end(bytes),
	'/pieces': response => response.write(bytes.subarray(0, 2), () => response.end(bytes.subarray(2))),
	'/gzip': response => response.writeHead(200, {'content-encoding': 'gzip'}).end(gzipSync(bytes)),
	'/twice': response => response.writeHead(200, {'content-encoding': 'gzip, gzip'}).end(gzipSync(gzipSync(bytes))),
	'/failed': response => response.writeHead(400).end(bytes),
	'/empty': response => response.end(),
};

function reply(request, response) {
	response.setHeader('cache-control', 'max-age=60');
	replies[request.url](response);
}

testProtocols('a binary result has its ArrayBuffer to itself, from the network and from the cache', async (t, protocol) => {
	const {url, client} = await serve(t, reply, protocol);
	for (const instance of [client, client.extend({cache: new Map()})]) {
		for (const path of ['/whole', '/pieces', '/gzip', '/twice']) {
			isWholeOfItsMemory(t, await instance(url + path).buffer());
			isWholeOfItsMemory(t, (await instance(url + path)).rawBody);
			const {body, rawBody} = await instance(url + path, {responseType: 'buffer'});
			isWholeOfItsMemory(t, body);
			t.is(body, rawBody);
		}
	}

	isWholeOfItsMemory(t, await client(`${url}/empty`).buffer(), Buffer.of());
	isWholeOfItsMemory(t, (await client(`${url}/gzip`, {decompress: false})).body, gzipSync(bytes));
});

testProtocols('so has the body on an error', async (t, protocol) => {
	const {url, client} = await serve(t, reply, protocol);
	isWholeOfItsMemory(t, (await t.throwsAsync<HTTPError>(client(`${url}/failed`))).response.rawBody);
	const [error] = await once(client.stream(`${url}/failed`), 'error');
	isWholeOfItsMemory(t, error.response.rawBody);
});

test('so has a body that a hook or handler supplied', async t => {
	const {url} = await serve(t, reply);
	const slice = Buffer.of(9, ...bytes, 9).subarray(1, -1);
	isWholeOfItsMemory(t, await got(url, {hooks: {beforeRequest: [() => ({statusCode: 200, headers: {}, body: slice})]}}).buffer());
	isWholeOfItsMemory(t, await got(`${url}/empty`, {hooks: {afterResponse: [response => Object.assign(response, {rawBody: slice})]}}).buffer());
	isWholeOfItsMemory(t, await got.extend({handlers: [(async () => ({body: slice})) as any]})(url).buffer());
});

test('changing a result does not change what the cache gives next', async t => {
	const {url} = await serve(t, reply);
	const client = got.extend({cache: new Map()});
	for (let round = 0; round < 3; round++) {
		const result = await client(`${url}/whole`).buffer();
		isWholeOfItsMemory(t, result);
		result.fill(7);
	}
});
