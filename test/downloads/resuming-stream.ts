import {Buffer} from 'node:buffer';
import {getEventListeners, once} from 'node:events';
import {text} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import got, {
	AbortError, HTTPError, ReadError, Request, RequestError, TimeoutError,
} from '../../source/index.js';
import {noRetry, serve, testProtocols} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	content, contentOf, otherContent, serveFile, stallingAnswers, type Answer,
} from './helpers/files.js';

const resume = {resume: true};

async function readAll(stream: Request) {
	let received = '';
	const error: any = await (async () => {
		for await (const chunk of stream) {
			received += String(chunk);
		}
	})().catch((error: unknown) => error);
	return {received, error};
}

testProtocols('the reader sees each byte once, and one response', async (t, protocol) => {
	const {client, url, ranges} = await serveFile(t, [{status: 503}, {cut: 400}, {status: 503}, {cut: 400}], protocol);
	const statuses: number[] = [];
	const progress: number[] = [];
	const stream = client.stream(url, resume)
		.on('response', ({statusCode}) => statuses.push(statusCode))
		.on('downloadProgress', ({percent}) => progress.push(percent));

	t.is(await text(stream), content);
	t.deepEqual(ranges(), [undefined, undefined, 'bytes=400-', 'bytes=400-', 'bytes=800-']);
	t.deepEqual(statuses, [200]);
	t.deepEqual([...new Set(progress)], [0, 0.4, 0.8, 1]);
	t.is(stream.retryCount, 4);
});

test('it has the events and properties of any other stream', async t => {
	const {client, url} = await serveFile(t, path => path === '/' ? {status: 302, headers: {location: '/file'}} : {});
	const observe = async (resume: boolean) => {
		const {signal} = new AbortController();
		const stream = client.stream(url, {resume, signal});
		const before = [stream.response, stream.isFromCache, stream.requestUrl?.href, stream.options.method, stream.downloadProgress];
		const events: string[] = [];
		for (const event of ['request', 'socket', 'redirect', 'uploadProgress', 'finish', 'response', 'downloadProgress', 'data', 'end', 'close']) {
			stream.on(event, () => events.push(event));
		}

		await once(stream, 'end');
		const {ip, isAborted, isReadonly, isFromCache, retryCount, downloadProgress, uploadProgress, destroyed} = stream;
		return {
			before,
			events: events.filter(event => event !== 'finish'),
			isRequest: stream instanceof Request,
			hasFinished: events.includes('finish'),
			listeners: getEventListeners(signal, 'abort').length,
			urls: [stream.requestUrl, ...stream.redirectUrls, stream.options.url, stream.response!.url].map(String),
			total: typeof stream.timings!.phases.total,
			values: [ip, isAborted, isReadonly, isFromCache, retryCount, downloadProgress, uploadProgress, destroyed],
		};
	};

	t.deepEqual(await observe(true), await observe(false));
});

const unsafe: Record<string, [Answer[], Record<string, unknown>]> = {
	'the file changes': [[{cut: 300}, {body: otherContent}], {code: 'ERR_CANNOT_RESUME'}],
	'the file changes and if-range is ignored': [[{cut: 300}, {body: otherContent, ignores: 'if-range'}], {code: 'ERR_CANNOT_RESUME'}],
	'the range is ignored': [[{cut: 300}, {ignores: 'range'}], {code: 'ERR_CANNOT_RESUME'}],
	'the range is refused': [[{cut: 300}, {status: 416}], {code: 'ERR_CANNOT_RESUME'}],
	'there is no validator': [[{cut: 300, headers: {etag: undefined}}, {}], {name: 'ReadError'}],
	'the file is gone': [[{cut: 300}, {status: 404}], {name: 'HTTPError'}],
};

for (const [name, [answers, expected]] of Object.entries(unsafe)) {
	test(`it fails, and adds nothing, if ${name}`, async t => {
		const {client, url} = await serveFile(t, answers);
		const stream = client.stream(url, {...resume, throwHttpErrors: false});
		const {received, error} = await readAll(stream);
		t.is(received, content.slice(0, 300));
		t.like(error, expected);
		t.false(stream.isAborted);
	});
}

test('a compressed answer is decoded, and not continued', async t => {
	const gzipped = {body: gzipSync(content), headers: {'content-encoding': 'gzip'}};
	const {client, url, seen} = await serveFile(t, [gzipped, {...gzipped, cut: 400}]);
	t.is(await text(client.stream(url, resume)), content);
	const {received, error} = await readAll(client.stream(url, {...resume, retry: {limit: 0}}));
	t.true(content.startsWith(received) && error instanceof ReadError);
	t.is(seen.length, 2);
});

test('before the first byte, another version may take the place of the first', async t => {
	const {client, url} = await serveFile(t, [{cut: 0}, {body: 'short'}]);
	const lengths: unknown[] = [];
	t.is(await text(client.stream(url, resume).on('response', ({headers}) => lengths.push(headers['content-length']))), 'short');
	t.deepEqual(lengths, ['5']);
});

test('a range that the caller asked for is continued within its bounds', async t => {
	const {client, url, ranges} = await serveFile(t, [{cut: 300}]);
	t.is(await text(client.stream(url, {...resume, headers: {range: 'bytes=100-599'}})), content.slice(100, 600));
	t.deepEqual(ranges(), ['bytes=100-599', 'bytes=400-599']);
});

test('an error page, an empty body and a POST stream as they do without it', async t => {
	const {client, url} = await serveFile(t, [{status: 404, body: 'gone'}, {status: 404, body: 'gone'}, {body: ''}, {}]);
	const instance = client.extend(resume);
	t.is((await t.throwsAsync(text(instance.stream(url)), {instanceOf: HTTPError})).response.body, 'gone');
	t.is(await text(instance.stream(url, {throwHttpErrors: false})), 'gone');
	const empty = instance.stream(url);
	t.is(await text(empty), '');
	t.is(empty.response!.statusCode, 200);
	t.is(await text(instance.stream.post(url).end('payload')), content);
});

test('piped to a server response, it gives the whole file under its headers, or breaks off', async t => {
	const origin = await serveFile(t, [{cut: 300, headers: {'x-origin': 'yes'}}, {}, {cut: 300}, {body: otherContent}]);
	const {url} = await serve(t, (request, response) => request.pipe(origin.client.stream(origin.url, {...resume, copyPipedHeaders: true})).on('error', () => {}).pipe(response));
	t.like(await got(url, {headers: {'x-client': 'yes'}}), {statusCode: 200, body: content, headers: {'x-origin': 'yes', 'content-length': '1000'}});
	t.deepEqual(origin.seen.map(({headers}) => headers['x-client']), ['yes', 'yes']);
	await t.throwsAsync(got(url, noRetry), {instanceOf: RequestError});
});

test('a reader that pauses holds the server back, and loses nothing to a cut', async t => {
	const body = Buffer.from(contentOf('large', 1_000_000).repeat(40));
	const responses: any[] = [];
	const {url} = await serve(t, (request, response) => {
		const start = Number(/\d+/.exec(request.headers.range ?? '0')![0]);
		response.writeHead(start ? 206 : 200, {etag: '"a"', ...(start && {'content-range': `bytes ${start}-${body.length - 1}/${body.length}`})}).end(body.subarray(start));
		responses.push(response);
	});
	const stream = got.stream(url, {...resume, retry: {delay: () => 0}});
	await until(() => stream.readableLength >= stream.readableHighWaterMark && stream.socket?.isPaused());
	t.false(responses[0].writableFinished);

	responses[0].destroy();
	t.true(body.equals(Buffer.concat(await stream.toArray())));
	t.is(responses.length, 2);
});

test('destroy() and the signal close the connection, also while no one reads', async t => {
	const {client, url, sockets} = await serveFile(t, [{hold: 500_000, body: contentOf('large', 600_000)}]);
	const controller = new AbortController();
	const hooks = {beforeError: [() => new Error('Ran')]};
	const streams = [client.stream(url, {...resume, hooks}), client.stream(url, {...resume, hooks, signal: controller.signal})];
	await Promise.all(streams.map(async stream => once(stream, 'response')));
	streams[0].destroy();
	controller.abort();
	t.true((await once(streams[1], 'error'))[0] instanceof AbortError);
	t.deepEqual(streams.map(({isAborted}) => isAborted), [true, true]);
	await until(() => sockets.size === 0);
});

test('a stream that is destroyed at once sends nothing', async t => {
	const {client, url, seen} = await serveFile(t);
	await once(client.stream(url, resume).destroy(), 'close');
	await text(client.stream(url, resume));
	t.is(seen.length, 1);
});

test('timeout.total ends it, and beforeError runs once', async t => {
	const {client, url} = await serveFile(t, stallingAnswers);
	const seen: Error[] = [];
	const beforeError = [(error: Error) => {
		seen.push(error);
		return new RangeError('Mine');
	}];
	await t.throwsAsync(text(client.stream(url, {...resume, timeout: {total: 400}, hooks: {beforeError}})), {instanceOf: RangeError});
	t.deepEqual(seen.map(error => error instanceof TimeoutError), [true]);
});

test('a listener that throws, and a write, fail the stream', async t => {
	const {client, url} = await serveFile(t);
	for (const event of ['request', 'response', 'downloadProgress', 'data']) {
		const stream = client.stream(url, resume).on(event, () => {
			throw new Error(event);
		});
		t.like((await once(stream, 'error'))[0], {name: 'RequestError', message: event});
	}

	await t.throwsAsync(text(client.stream(url, resume).end('payload')), {message: /cannot be written to/});
});
