import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {createReadStream} from 'node:fs';
import {Readable} from 'node:stream';
import {setTimeout as sleep} from 'node:timers/promises';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import got from '../../source/index.js';
import {serve, testProtocols} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {inTime} from './helpers/in-time.js';

const never = async () => new Promise<never>(() => {});

const exits: Record<string, {options(controller: AbortController): Record<string, unknown>; exit(promise: any, controller: AbortController): void}> = {
	AbortError: {
		options: ({signal}) => ({signal}),
		exit(_promise, controller) {
			controller.abort();
		},
	},
	CancelError: {options: () => ({}), exit: promise => promise.cancel()},
	TimeoutError: {options: () => ({timeout: {total: 300}}), exit() {}},
};

for (const [name, {options, exit}] of Object.entries(exits)) {
	const handlers: Record<string, (stuck: () => Promise<never>) => any> = {
		'before next()': stuck => stuck,
		'after the response': stuck => async (options: unknown, next: any) => next(options).then(stuck),
	};

	for (const [when, createHandler] of Object.entries(handlers)) {
		test(`a handler that is stuck ${when} yields with ${name}`, async t => {
			const {url} = await serve(t, (_request, response) => response.end());
			const controller = new AbortController();
			const handler = createHandler(async () => {
				setImmediate(() => {
					exit(promise, controller);
				});
				return never();
			});
			const promise = got.extend({handlers: [handler]})(url, options(controller));
			await t.throwsAsync(inTime(promise, 'The promise'), {name});
		});
	}
}

for (const callback of ['transform', 'paginate']) {
	test(`a stuck pagination.${callback} yields to the signal`, async t => {
		const {url} = await serve(t, (_request, response) => response.end('[1]'));
		const controller = new AbortController();
		const stuck = async () => {
			setImmediate(() => {
				controller.abort();
			});
			return never();
		};

		await t.throwsAsync(inTime(got.paginate.all(url, {signal: controller.signal, pagination: {[callback]: stuck}}), 'Pagination'), {name: 'AbortError'});
	});
}

test('a handler\'s own failure reaches the caller as it is', async t => {
	const failure = new Error('Broken');
	const fail = () => {
		throw failure;
	};

	const {url} = await serve(t, (_request, response) => response.end());
	t.throws(() => got.extend({handlers: [fail]})(url), {is: failure});
	await t.throwsAsync(got.extend({handlers: [async () => fail()]})(url), {is: failure});
	await t.throwsAsync(got.extend({handlers: [async (options: any, next: any) => next(options).then(fail)]})(url).text(), {is: failure});
});

testProtocols('a store that fails to write is reported, and one that is stuck does not hold the response', async (t, protocol) => {
	const {client, url} = await serve(t, (_request, response) => response.writeHead(200, {'cache-control': 'max-age=600'}).end('whole'), protocol);
	const fail = () => {
		throw new Error('Broken');
	};

	for (const set of [fail, async () => fail()]) {
		await t.throwsAsync(client(url, {cache: Object.assign(new Map(), {set})}), {name: 'CacheError', message: 'Broken'});
	}

	t.is(await inTime(client(url, {cache: Object.assign(new Map(), {set: never})}).text(), 'The request'), 'whole');
});

const unclosableSources = {
	'an iterator whose return() throws': () => ({
		[Symbol.asyncIterator]: () => ({
			next: never,
			return() {
				throw new Error('Broken');
			},
		}),
	}),
	'an iterator whose return() is stuck': () => ({[Symbol.asyncIterator]: () => ({next: never, return: never})}),
	'a web stream whose cancel() rejects': () => new ReadableStream({
		async cancel() {
			throw new Error('Broken');
		},
	}),
	'a Node stream that fails as it is destroyed': () => new Readable({
		read() {},
		destroy(_error, callback) {
			callback(new Error('Broken'));
		},
	}),
	'an iterator of endless empty chunks': () => ({[Symbol.iterator]: () => ({next: () => ({value: ''})})}),
};

for (const [title, createBody] of Object.entries(unclosableSources)) {
	test(`${title} does not get in the way of a timeout`, async t => {
		const {url} = await serve(t, () => {});
		await t.throwsAsync(inTime(got.post(url, {body: createBody() as any, timeout: {total: 200}}), 'The request'), {name: 'TimeoutError'});
	});
}

test('a file that fails to open after the request was canceled does not crash the process', async t => {
	const {url} = await serve(t, () => {});
	const body = createReadStream(new URL('missing', import.meta.url));
	const promise = got.post(url, {body});
	promise.cancel();
	await t.throwsAsync(promise, {name: 'CancelError'});
	await until(() => body.closed);
});

testProtocols('a slow upload goes on after the server has answered', async (t, protocol) => {
	let received = '';
	const {client, url} = await serve(t, (request, response) => {
		request.on('data', (chunk: Buffer) => {
			received += chunk.toString();
		});
		response.writeHead(202, {'content-length': 0}).end();
	}, protocol);

	// Longer in all than an answered upload may stand still, but never still for long.
	const chunks = Array.from({length: 30}, (_, index) => `${index},`);
	async function * slowly() {
		for (const chunk of chunks) {
			yield chunk;
			await sleep(50);
		}
	}

	await client.put(url, {body: slowly()});
	await until(() => received === chunks.join('')).catch(() => {});
	t.is(received, chunks.join(''));
});

for (const coding of ['identity', 'gzip']) {
	test(`a stream that is read from its downloadProgress listener reaches its end (${coding})`, async t => {
		const body = Buffer.alloc(2_000_000, 'abc');
		const {url} = await serve(t, (_request, response) => response.setHeader('content-encoding', coding).end(coding === 'gzip' ? gzipSync(body) : body));
		const chunks: Buffer[] = [];
		const stream = got.stream(url);
		stream.on('downloadProgress', ({percent}) => {
			if (percent === 1) {
				stream.on('data', chunk => chunks.push(chunk));
			} else if (stream.readableLength >= stream.readableHighWaterMark) {
				chunks.push(stream.read());
			}
		});
		await inTime(once(stream, 'end'), 'The stream');
		t.true(Buffer.concat(chunks).equals(body));
	});
}
