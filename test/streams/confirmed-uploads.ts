import {Buffer} from 'node:buffer';
import {randomBytes} from 'node:crypto';
import {EventEmitter, once} from 'node:events';
import {createReadStream, readFileSync} from 'node:fs';
import {Agent} from 'node:http';
import {PassThrough, Readable} from 'node:stream';
import {buffer, text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import {setImmediate} from 'node:timers/promises';
import test from 'ava';
import got, {
	HTTPError, ReadError, RequestError, TimeoutError,
} from '../../source/index.js';
import {runScript} from '../helpers/run-script.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {serve, serveRecording, testProtocols} from '../helpers/server.js';

const file = new URL(import.meta.url);
const upload = async stream => pipeline(createReadStream(file), stream);

testProtocols('a pipeline resolves only once the server has answered', async (t, protocol) => {
	const uploads = new EventEmitter();
	const {url, client, seen} = await serveRecording(t, (request, response) => request.method === 'PUT' ? uploads.emit('whole', response) : response.end(), protocol);
	const stream = client.stream.put(url);
	const done = upload(stream);
	const [response] = await once(uploads, 'whole');
	await client(url);
	t.false(stream.writableFinished);
	response.writeHead(201).end();
	await done;
	t.is(stream.response!.statusCode, 201);
	t.deepEqual(seen[0].body, readFileSync(file));
});

testProtocols('a pipeline rejects on an error status', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [500], protocol);
	const error = await t.throwsAsync(upload(client.stream.put(url).on('finish', () => t.fail())), {instanceOf: HTTPError});
	t.like(error.response, {statusCode: 500, body: 'answer 1'});
});

testProtocols('a pipeline resolves on an error status without throwHttpErrors', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [500], protocol);
	const stream = client.stream.put(url, {throwHttpErrors: false});
	await upload(stream);
	t.is(stream.response!.statusCode, 500);
});

testProtocols('a pipeline rejects on a timeout', async (t, protocol) => {
	const {url, client} = await serveUnfinished(t, protocol, request => request.resume());
	await t.throwsAsync(upload(client.stream.put(url, {timeout: {response: 20}})), {instanceOf: TimeoutError});
});

testProtocols('a pipeline rejects when the connection is lost after the upload', async (t, protocol) => {
	const {url, client, sockets} = await serveRecording(t, () => [...sockets][0].destroy(), protocol);
	await t.throwsAsync(upload(client.stream.put(url)), {instanceOf: RequestError, code: 'ECONNRESET'});
});

testProtocols('a pipeline rejects, and stops its source, when the server refuses early', async (t, protocol) => {
	const {url, client} = await serve(t, (_request, response) => response.writeHead(413).end('too large'), protocol);
	const source = new PassThrough();
	source.write('start');
	const error = await t.throwsAsync(pipeline(source, client.stream.put(url)), {instanceOf: HTTPError});
	t.is(error.response.body, 'too large');
	t.true(source.destroyed);
});

testProtocols('a source that fails leaves the server with an unfinished request', async (t, protocol) => {
	const {url, client, server, seen} = await serveRecording(t, undefined, protocol);
	const source = new PassThrough();
	source.write('start');
	const done = pipeline(source, client.stream.put(url));
	const [, response] = await once(server, 'request');
	const closed = once(response, 'close');
	source.destroy(new Error('disk failed'));
	await t.throwsAsync(done, {message: 'disk failed'});
	await closed;
	await setImmediate();
	t.deepEqual(seen, []);
});

testProtocols('the verdict is that of the last hop', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [[303, {location: '/a'}], 404, [303, {location: '/b'}], 200], protocol);
	await t.throwsAsync(upload(client.stream.put(url)), {instanceOf: HTTPError});
	const stream = client.stream.put(url);
	await upload(stream);
	t.is(stream.response!.url, `${url}/b`);
});

testProtocols('a reader who comes later still gets the response', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [200], protocol);
	const stream = client.stream.put(url);
	await upload(stream);
	await client(url);
	t.is(await text(stream), 'answer 1');
});

testProtocols('a long response waits for a later reader', async (t, protocol) => {
	const content = randomBytes(2 * 1024 * 1024);
	const {url, client} = await serveRecording(t, (_request, response) => response.end(content), protocol);
	const stream = client.stream.put(url);
	await upload(stream);
	t.true((await buffer(stream)).equals(content));
});

testProtocols('an answer that breaks off after the pipeline resolved fails only a later reader', async (t, protocol) => {
	const {url, client, sockets} = await serveRecording(t, (_request, response) => response.write('start'), protocol);
	const stream = client.stream.put(url);
	await upload(stream);
	await new Promise(resolve => {
		stream.once('close', resolve);
		[...sockets][0].destroy();
	});
	await t.throwsAsync(text(stream), {instanceOf: ReadError});
});

test('a short response that nobody reads gives its socket back', async t => {
	const {url, counts} = await serveStatuses(t, [200]);
	const http = new Agent({keepAlive: true, maxSockets: 1});
	for (let count = 0; count < 3; count++) {
		await upload(got.stream.put(url, {agent: {http}}));
	}

	t.is(counts.connections, 1);
});

testProtocols('a short response that nobody reads does not hold the process', async (t, protocol) => {
	const {url, client, server} = await serveStatuses(t, [200], protocol);
	Object.assign(server, {keepAliveTimeout: 0});
	const {http2, https: {certificateAuthority}} = client.defaults.options;
	const {stdout} = await runScript(`
		import {pipeline} from 'node:stream/promises';
		await pipeline(['payload'], got.stream.put('${url}', ${JSON.stringify({http2, https: {certificateAuthority}, timeout: {request: 600_000}})}));
		console.log('stored');
	`);
	t.is(stdout, 'stored\n');
});

testProtocols('a server may answer while the upload is running', async (t, protocol) => {
	const {url, client} = await serve(t, (request, response) => request.pipe(response), protocol);
	const stream = client.stream.post(url);
	for (const message of ['one', 'two']) {
		stream.write(message);
		t.is(String((await once(stream, 'data'))[0]), message);
	}

	await Promise.all([once(stream, 'finish'), once(stream.end(), 'end')]);
});

testProtocols('a large body passes through an echoing server in one pipeline', async (t, protocol) => {
	const {url, client} = await serve(t, (request, response) => request.pipe(response), protocol);
	const chunks = Array.from({length: 64}, () => randomBytes(128 * 1024));
	t.true((await pipeline(Readable.from(chunks), client.stream.post(url), buffer)).equals(Buffer.concat(chunks)));
});

testProtocols('an upload goes on after an early, complete answer', async (t, protocol) => {
	let received: Promise<string>;
	const {url, client} = await serve(t, (request, response) => {
		received = text(request);
		response.end('accepted');
	}, protocol);
	const source = new PassThrough();
	const stream = client.stream.put(url);
	const done = pipeline(source, stream);
	source.write('first ');
	await once(stream, 'response');
	source.end('second');
	await done;
	t.is(await received!, 'first second');
});
