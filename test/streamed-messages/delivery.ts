import {once} from 'node:events';
import {setImmediate} from 'node:timers/promises';
import zlib from 'node:zlib';
import test from 'ava';
import got, {
	AbortError, HTTPError, ParseError, ReadError, RequestError, ResponseSizeError, TimeoutError,
} from '../../source/index.js';
import {cutAfter} from '../downloads/helpers/files.js';
import {
	quickRetry, serve, serveRecording, testProtocols,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {drain, eventStream} from './helpers/messages.js';

const compressors = {
	identity: undefined, gzip: zlib.createGzip, deflate: zlib.createDeflate, br: zlib.createBrotliCompress,
};

for (const [coding, compress] of Object.entries(compressors)) {
	testProtocols(`each event of a POST is delivered before the next is sent, as ${coding}`, async (t, protocol) => {
		let output: any;
		const send = (data: string) => {
			output.write(`data: ${data}\n\n`);
			output.flush?.();
		};

		const {client, url, seen} = await serveRecording(t, (_request, response) => {
			response.writeHead(200, {...eventStream, 'content-encoding': coding});
			output = compress?.() ?? response;
			if (compress) {
				output.pipe(response);
			}

			send('1');
		}, protocol);

		const received: string[] = [];
		for await (const {data} of client.events(url, {method: 'POST', json: {prompt: 'Count'}, responseType: 'json'} as any)) {
			if (received.push(data) < 3) {
				send(String(received.length + 1));
			} else {
				output.end();
			}
		}

		t.deepEqual(received, ['1', '2', '3']);
		t.like(seen, [{method: 'POST', headers: {accept: 'text/event-stream'}}]);
		t.is(String(seen[0].body), '{"prompt":"Count"}');
	});
}

const formats = {events: (value: unknown) => `data: ${String(value)}\n\n`, jsonLines: (value: unknown) => `${String(value)}\n`};

for (const [name, format] of Object.entries(formats)) {
	const iterate = (url: string, options = {}): AsyncIterableIterator<unknown> => got.extend(quickRetry)[name as 'events'](url, options);
	const serveOpen = async (t: any) => serveRecording(t, (_request, response) => response.writeHead(200, eventStream).write(format(1) + format(2)));

	test(`${name} is lazy, and leaving the loop closes the connection`, async t => {
		const {url, seen, sockets} = await serveOpen(t);
		iterate(`${url}/unused`);
		for await (const _message of iterate(url, {method: 'POST'})) { // eslint-disable-line no-unreachable-loop
			break;
		}

		await until(() => sockets.size === 0);
		t.deepEqual(seen.map(({url}) => url), ['/']);
	});

	test(`${name} can be left while it waits`, async t => {
		const {url, sockets} = await serveOpen(t);
		const iterator = iterate(url);
		await iterator.next();
		await iterator.next();
		const pending = iterator.next();
		await setImmediate();
		await iterator.return!();
		t.true((await pending).done);
		await until(() => sockets.size === 0);
	});

	test(`${name} stops at the signal, between messages too`, async t => {
		const {url, sockets} = await serveOpen(t);
		const controller = new AbortController();
		const iterator = iterate(url, {signal: controller.signal});
		await iterator.next();
		controller.abort();
		await until(() => sockets.size === 0);
		await t.throwsAsync(iterator.next(), {instanceOf: AbortError});
	});

	test(`${name} stops at timeout.total`, async t => {
		const {url} = await serveOpen(t);
		const {error} = await drain(iterate(url, {timeout: {total: 200}}));
		t.true(error instanceof TimeoutError);
	});

	test(`${name} retries a status, and then throws it with its body`, async t => {
		const {url, seen} = await serveRecording(t, (_request, response, index) => index === 1 ? response.writeHead(200, eventStream).end(format(1)) : response.writeHead(503).end('busy'));
		t.is((await drain(iterate(url))).messages.length, 1);
		const {error} = await drain(iterate(url, {throwHttpErrors: false}));
		t.true(error instanceof HTTPError);
		t.is(error.response.body, 'busy');
		t.is(seen.length, 5);
	});

	test(`${name} yields what came before a cut, and does not repeat it`, async t => {
		const {url, seen, sockets} = await serveRecording(t, (_request, response, index) => {
			cutAfter(response.writeHead(200, eventStream), index === 0 ? '1' : format(1) + format(2) + format(345).slice(0, -2));
		});
		const failures: Error[] = [];
		const iterator = iterate(url, {hooks: {beforeError: [(error: Error) => failures[failures.push(error) - 1]]}});
		await iterator.next();
		await until(() => sockets.size === 0);
		const {messages, error} = await drain(iterator);
		t.is(messages.length, 1);
		t.true(error instanceof ReadError);
		t.deepEqual(failures, [error]);
		t.is(seen.length, 2);
	});

	test(`${name} holds the server back while the loop is busy`, async t => {
		let sent: any;
		let native: any;
		const {url} = await serve(t, (_request, response) => {
			sent = response.writeHead(200, eventStream).end(format('1'.repeat(100)).repeat(400_000));
		});
		const iterator = got.extend({
			handlers: [(options, next) => (next(options) as any).on('request', (request: unknown) => {
				native = request;
			})],
		})[name as 'events'](url);
		await iterator.next();
		await until(() => native.socket.isPaused());
		t.false(sent.writableFinished);
		await iterator.return!();
	});

	test(`${name} refuses an endless message or error page`, async t => {
		const {url} = await serve(t, (request, response) => response.writeHead(request.url === '/' ? 200 : 500, eventStream).write('1'.repeat(17 * 1024 * 1024)));
		for (const path of ['/', '/error']) {
			const {error} = await drain(iterate(url + path));
			t.true(error instanceof ResponseSizeError);
			t.regex(error.message, /16777216 bytes/);
		}
	});

	test(`${name} ends at a 204, and throws bad options from the loop`, async t => {
		const {url} = await serve(t, (_request, response) => response.writeHead(204).end());
		t.deepEqual(await drain(iterate(url)), {messages: []});
		await t.throwsAsync(iterate(url, {nonsense: 1}).next(), {instanceOf: RequestError, message: /Unexpected option/});
		await t.throwsAsync(iterate(undefined as any).next(), {instanceOf: RequestError, message: /Missing `url`/});
	});
}

test('another content type is a ParseError, which beforeError sees', async t => {
	const {url, server} = await serve(t, (_request, response) => response.writeHead(200, {'content-type': 'text/html'}).write('data: a\n\n'));
	const closed = once(server, 'connection').then(async ([socket]) => new Promise(resolve => {
		socket.on('close', resolve);
	}));
	const {error} = await drain(got.events(url, {hooks: {beforeError: [error => Object.assign(error, {isSeen: true})]}}));
	t.true(error instanceof ParseError);
	t.regex(error.message, /got `text\/html`/);
	t.true(error.isSeen);
	await closed;
});
