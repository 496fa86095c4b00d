import {AsyncLocalStorage} from 'node:async_hooks';
import {once} from 'node:events';
import {mkdtemp, rm} from 'node:fs/promises';
import type {ServerResponse} from 'node:http';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {finished} from 'node:stream/promises';
import test from 'ava';
import got from '../../source/index.js';
import {quickRetry, serve, testProtocols} from '../helpers/server.js';
import {toLoopback} from '../helpers/tls-server.js';
import {until} from '../helpers/until.js';

const storage = new AsyncLocalStorage<string>();
const callers = ['a', 'b', 'c', 'd'];

/** Makes one call for each caller at once, and gives where the caller's code ran, and where it ran in another's context. */
async function runAll(call: (caller: string, note: (place: string) => void) => Promise<unknown>) {
	const places = new Set<string>();
	const strays = new Set<string>();
	await Promise.all(callers.map(async caller => storage.run(caller, call, caller, place => {
		places.add(place);
		if (storage.getStore() !== caller) {
			strays.add(place);
		}
	})));
	return {places: [...places].sort(), strays: [...strays]};
}

const watched = note => ({
	retry: {
		...quickRetry.retry,
		shouldRetry() {
			note('shouldRetry');
			return undefined;
		},
	},
	hooks: Object.fromEntries(['beforeRequest', 'beforeRetry', 'beforeError'].map(name => [name, [value => {
		note(name);
		return name === 'beforeError' ? value : undefined;
	}]])),
});

async function drain(iterable) {
	for await (const _ of iterable) {} // eslint-disable-line no-empty
}

const kinds = {
	promise: async (client, url, options, note) => client(url, options).on('uploadProgress', () => note('listener')).on('downloadProgress', () => note('listener')),
	async stream(client, url, options, note) {
		const read = async stream => new Promise((resolve, reject) => {
			stream.on('data', () => note('listener')).on('end', resolve).on('error', reject).on('retry', (_count, _error, next) => {
				note('listener');
				resolve(read(next()));
			});
		});
		return read(client.stream(url, options));
	},
	'resumed stream': async (client, url, options, note) => finished(client.stream(url, {...options, resume: true}).on('data', () => note('listener'))),
	pagination: async (client, url, options, note) => client.paginate.all(url, {
		...options,
		pagination: {
			transform() {
				note('listener');
				return [];
			},
		},
	}),
	async download(client, url, options, note) {
		const folder = await mkdtemp(path.join(tmpdir(), 'begot-'));
		await client.download(url, path.join(folder, 'file'), options).on('downloadProgress', () => note('listener')).finally(async () => rm(folder, {recursive: true}));
	},
	messages: async (client, url, options, note) => drain(client.jsonLines(url, {
		...options,
		parseJson() {
			note('listener');
		},
	})),
};

const faults: Record<string, (held: ServerResponse[], sockets: Set<{destroy(): void}>) => void> = {
	'a 503'(held) {
		for (const response of held) {
			response.writeHead(503).end();
		}
	},
	'a lost connection'(_held, sockets) {
		for (const socket of sockets) {
			socket.destroy();
		}
	},
};

for (const [kind, call] of Object.entries(kinds)) {
	for (const [fault, strike] of Object.entries(faults)) {
		testProtocols(`a ${kind} is retried in its own context after ${fault} on a pooled connection`, async (t, protocol) => {
			const held: ServerResponse[] = [];
			const {client, url, sockets} = await serve(t, (request, response) => {
				if (request.url === '/warm' || held.length === callers.length) {
					response.end('[]');
				} else if (held.push(response) === callers.length) {
					strike(held, sockets);
				}
			}, protocol);
			await storage.run('earlier', async () => Promise.all(callers.map(async () => client(`${url}/warm`))));

			t.deepEqual(await runAll(async (_caller, note) => call(client, url, watched(note), note)), {places: ['beforeRequest', 'beforeRetry', 'listener', 'shouldRetry'], strays: []});
		});
	}

	test(`the deadlines of ${kind}s that run out together keep their contexts`, async t => {
		const {url} = await serve(t, () => {});
		const {places, strays} = await runAll(async (_caller, note) => t.throwsAsync(call(got, url, {...watched(note), timeout: {total: 100}}, note), {name: 'TimeoutError'}));
		t.true(places.includes('beforeError'));
		t.deepEqual(strays, []);
	});
}

test('a shared signal that is aborted elsewhere ends each stream in its own context', async t => {
	const controller = new AbortController();
	const {url, counts} = await serve(t, () => {});
	const outcome = runAll(async (_caller, note) => once(got.stream(url, {signal: controller.signal}).on('error', () => {
		note('error');
	}), 'error'));
	await until(() => counts.connections === callers.length);
	storage.run('other', () => {
		controller.abort();
	});
	t.deepEqual(await outcome, {places: ['error'], strays: []});
});

testProtocols('a body is read in its own context on a pooled connection', async (t, protocol) => {
	const {client, url} = await serve(t, (request, response) => request.resume().on('end', () => response.end()), protocol);
	await Promise.all(callers.map(async () => client(url)));
	t.deepEqual(await runAll(async (_caller, note) => client.post(url, {
		body: (function * () {
			for (const chunk of ['one', 'two']) {
				note('body');
				yield chunk;
			}
		})(),
	})), {places: ['body'], strays: []});
});

test('calls that share a cache miss keep their contexts', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(200, {'cache-control': 'max-age=60'}).end('[]'));
	const cache = new Map();
	const outcome = await runAll(async (_caller, note) => kinds.promise(got, url, {
		cache,
		hooks: {
			afterResponse: [response => {
				note('afterResponse');
				return response;
			}],
		},
	}, note));
	t.deepEqual(outcome, {places: ['afterResponse', 'listener'], strays: []});
});

test('a new HTTP/2 connection is made in the context of a call that waits for it', async t => {
	const {client, port} = await serve(t, (_request, response) => response.end(), 'http2');
	const seen: unknown[] = [];
	const dnsLookup = (...parameters) => seen.push(storage.getStore()) > 1 && toLoopback(...parameters);
	const request = (signal?: AbortSignal) => client(`https://localhost:${port}`, {dnsLookup, signal});
	const controller = new AbortController();
	const first = storage.run('first', async () => t.throwsAsync(request(controller.signal)));
	await until(() => seen.length === 1);
	controller.abort();
	await Promise.all([first, storage.run('second', request)]);
	t.deepEqual(seen, ['first', 'second']);
});

for (const kind of ['paginate', 'jsonLines'] as const) {
	test(`\`${kind}\` runs in the context of the call, whoever iterates`, async t => {
		const {url} = await serve(t, (_request, response) => response.end('[1]'));
		const {places, strays} = await runAll(async (_caller, note) => storage.run('reader', drain, got[kind](url, watched(note))));
		t.deepEqual({places, strays}, {places: ['beforeRequest'], strays: []});
	});
}
