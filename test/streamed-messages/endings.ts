import {Buffer} from 'node:buffer';
import {setImmediate} from 'node:timers/promises';
import test from 'ava';
import got, {ParseError, ReadError} from '../../source/index.js';
import {cutAfter} from '../downloads/helpers/files.js';
import {runScript} from '../helpers/run-script.js';
import {
	serve, serveRaw, serveRecording, testProtocols,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {answering, drain, eventStream} from './helpers/messages.js';

const unfinished = 'data: first\n\ndata: last\n';

testProtocols('a last event without its blank line is yielded after a good end, and never after a cut', async (t, protocol) => {
	const {client, url} = await serve(t, (request, response) => {
		response.writeHead(200, eventStream);
		if (request.url === '/cut') {
			cutAfter(response, unfinished);
		} else {
			response.end(unfinished);
		}
	}, protocol);
	t.like(await drain(client.events(url)), {messages: [{data: 'first'}, {data: 'last'}]});
	const {messages, error} = await drain(client.events(`${url}/cut`));
	t.is(messages.length, 1);
	t.true(error instanceof ReadError);
});

test('a last event without its blank line is an error where a cut would look the same', async t => {
	const {url} = await serveRaw(t, socket => socket.end(`HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\n\r\n${unfinished}`));
	const {messages, error} = await drain(got.events(url));
	t.is(messages.length, 1);
	t.true(error instanceof ReadError);
	t.regex(error.message, /before the blank line/);
});

const refusal = JSON.stringify({error: 'quota used up'}, undefined, 2);

for (const type of ['application/json', 'text/event-stream']) {
	testProtocols(`JSON in place of events reaches the caller, as ${type}`, async (t, protocol) => {
		const {client, url} = await serve(t, async (_request, response) => {
			response.writeHead(200, {'content-type': type}).write(refusal.slice(0, 9));
			await setImmediate();
			response.end(refusal.slice(9));
		}, protocol);
		const {error} = await drain(client.events(url));
		t.true(error instanceof ParseError);
		t.is(error.response.body, refusal);
		t.like(await drain(client.extend({responseType: 'json'}).events(url)), {error: {response: {body: {error: 'quota used up'}}}});
	});
}

test('JSON that ends a stream of events is quoted in an error', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(200, eventStream).end(`data: a\n\n: wait\n  ${refusal}\n\n`));
	const {messages, error} = await drain(got.events(url));
	t.is(messages.length, 1);
	t.true(error instanceof ParseError);
	t.regex(error.message, /in place of an event: {"error":"quota used up"}/);
});

const quota = '{"error":"quota"}';

for (const [name, [body, count, message]] of Object.entries<[string, number, RegExp]>({
	'an error before [DONE]': [`data: a\n\n${quota}\n\ndata: [DONE]\n\n`, 1, /quota/],
	'an error after other JSON': [`{"a":1}\n\n${quota}\ndata: [DONE]\n\n`, 0, /quota/],
	'an error field': ['data: a\n\nerror: {"message":"quota"}\n\ndata: [DONE]\n\n', 1, /quota/],
	'JSON before a field': ['{"message":"quota"}\nretry: 100\n\n', 0, /quota/],
	'JSON after a log line': [`: wait\n[warn] slow\n${quota}`, 0, /quota/],
	'JSON after a byte order mark': [`\uFEFF${quota}`, 0, /quota/],
	'JSON of 70 kB': [JSON.stringify({error: 'quota', trace: 'x'.repeat(70_000)}), 0, /quota/],
	'JSON lines': ['{"a":1}\n{"a":2}\n', 0, /JSON in place of an event/],
	'a page': ['<html>\n<h1>Bad Gateway</h1>\n', 0, /not an event stream/],
	'plain text': ['Error: quota', 0, /not an event stream/],
})) {
	test(`${name} in place of events is not passed over`, async t => {
		const {messages, error} = await drain(answering(Buffer.from(body), 'text/event-stream').events());
		t.is(messages.length, count);
		t.true(error instanceof ParseError);
		t.regex(error.message, message);
	});
}

test('a JSON error after events is told while the response is still open', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(200, eventStream).write(`data: a\n\n${quota}\n\n`));
	t.regex((await drain(got.events(url))).error.message, /quota/);
});

test('a refused body is given as far as it came, up to maxResponseSize', async t => {
	const {url} = await serve(t, (request, response) => {
		if (request.url === '/cut') {
			cutAfter(response, 'half');
		} else {
			response.write('longer than the limit');
		}
	});
	t.like(await drain(got.events(`${url}/cut`)), {error: {name: 'ParseError', response: {body: 'half'}}});
	t.like(await drain(got.events(url, {maxResponseSize: 6})), {error: {name: 'ParseError', response: {body: 'longer'}}});
});

for (const [name, last] of Object.entries({events: 'data: [DONE]\n\n', jsonLines: '{"done":true}\n'})) {
	test.serial(`leaving ${name} at the last message keeps the connection`, async t => {
		const open: any[] = [];
		const {url, counts} = await serveRecording(t, (_request, response) => {
			open.push(response.writeHead(200, eventStream));
			response.write(last);
		});
		let native: any;
		const client = got.extend({
			handlers: [(options, next) => (next(options) as any).on('request', (request: unknown) => {
				native = request;
			})],
		});
		for (let round = 0; round < 3; round++) {
			const iterator = client[name as 'events'](url, {method: 'POST', json: {}});
			await iterator.next();
			await iterator.return!();
			open.pop().end();
			await until(() => native.destroyed); // eslint-disable-line @typescript-eslint/no-loop-func
		}

		t.is(counts.connections, 1);
	});

	test(`a failure after ${name} was left is told to no one`, async t => {
		const {url, sockets, seen} = await serveRecording(t, (_request, response) => response.writeHead(200, eventStream).write(last));
		const heard: unknown[] = [];
		const hear = (error: any) => heard[heard.push(error) - 1] as any;
		const iterator = got[name as 'events'](url, {reconnect: true, hooks: {beforeError: [hear], beforeRetry: [hear]}});
		await iterator.next();
		await iterator.return!();
		[...sockets][0].resetAndDestroy();
		await until(() => sockets.size === 0);
		await setImmediate();
		t.deepEqual(heard, []);
		t.is(seen.length, 1);
	});
}

test('a feed that is dropped ends its call once it is collected, and one that is awaited does not', async t => {
	const {url} = await serve(t, (request, response) => response.writeHead(200, eventStream)[request.url === '/ended' ? 'end' : 'write'](request.url === '/quiet' ? ':\n' : 'data: 1\n\n'));
	const {stdout} = await runScript(`
		const client = got.extend({prefixUrl: '${url}', hooks: {afterCall: [({options, outcome}) => console.log(options.url.pathname, outcome)]}});
		const awaited = client.events('quiet').next().catch(error => console.log(error.code));
		for (const use of [() => client.events('ended').next(), () => client.events('open').response]) {
			await use();
			while (client.stats().calls > 1) {
				gc();
				await new Promise(resolve => setTimeout(resolve, 5));
			}
		}

		await Promise.all([client.close({timeout: 0}), awaited]);
	`, {flags: ['--expose-gc']});
	t.is(stdout, '/ended abort\n/open abort\n/quiet abort\nERR_CLIENT_CLOSED\n');
});

test('a message that never ends holds only a few times maxResponseSize', async t => {
	const {stdout} = await runScript(`
		import {Readable} from 'node:stream';
		const limit = 256 * 1024;
		const inUse = async () => {
			gc();
			await new Promise(resolve => setTimeout(resolve, 20));
			gc();
			const {heapUsed, arrayBuffers} = process.memoryUsage();
			return heapUsed + arrayBuffers;
		};

		async function measure(name, text, perChunk) {
			let growth;
			async function * chunks() {
				yield Buffer.from(name === 'events' ? 'data:1\\n\\n' : '1\\n');
				const before = await inUse();
				for (let size = 0; size < limit * 0.9; size += text.length * perChunk) {
					yield Buffer.from(text.repeat(perChunk));
				}

				growth = await inUse() - before;
			}

			const answer = () => Object.assign(Readable.from(chunks(), {objectMode: false}), {statusCode: 200, headers: {'content-type': 'text/event-stream'}});
			try {
				for await (const _ of got[name]('http://127.0.0.1', {maxResponseSize: limit, hooks: {beforeRequest: [answer]}}));
			} catch {}

			return growth / limit;
		}

		const shapes = [['events', 'data:x\\n', 1000], ['events', 'data\\n', 1000], ['events', 'x', 16], ['jsonLines', '1', 16]];
		const growths = [];
		// The first round compiles the code.
		for (const shape of [...shapes, ...shapes]) {
			growths.push(await measure(...shape));
		}

		console.log(JSON.stringify(growths.slice(shapes.length)));
	`, {flags: ['--expose-gc'], timeout: 240_000});
	t.deepEqual(JSON.parse(stdout).map((growth: unknown) => typeof growth === 'number' && growth < 5), [true, true, true, true]);
});

test('throw() ends a quiet feed at once, as when a pipeline loses its destination', async t => {
	let isClosed = false;
	const {url} = await serveRecording(t, (_request, response) => response.on('close', () => {
		isClosed = true;
	}).writeHead(200, {'content-type': 'text/event-stream'}).write('data: 1\n\n'));
	const feed = got.events(url);
	await feed.next();
	const waiting = feed.next();
	await setImmediate();
	const thrown = t.throwsAsync(feed.throw!(new Error('Gone')), {message: 'Gone'});
	await until(() => isClosed);
	t.like(await waiting, {done: true});
	await thrown;
});

test('throw() at a message passes its error on', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(200, {'content-type': 'text/event-stream'}).write('data: 1\n\n'));
	const feed = got.events(url);
	await feed.next();
	await t.throwsAsync(feed.throw!(new Error('Gone')), {message: 'Gone'});
});

test('a request that fails while its handler still holds it fails the feed, and not the process', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(404).end());
	const client = got.extend({
		handlers: [async (options, next) => {
			const stream: any = next(options);
			await until(() => stream.closed);
			return stream;
		}],
	});
	await t.throwsAsync(client.events(url).next(), {name: 'HTTPError'});
});
