import {Buffer} from 'node:buffer';
import http from 'node:http';
import net from 'node:net';
import {Duplex, Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import test from 'ava';
import v14 from '../../source/editions/v14/index.js';
import got, {
	type Got, type Options, type OptionsInit, type Request, type RequestError,
} from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {undici} from '../helpers/engine.js';
import {kinds} from '../helpers/every-kind.js';
import {serveProxy} from '../helpers/proxy-servers.js';
import {routes, serveOnRoute} from '../helpers/routes.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {
	noRetry, quickRetry, serve, serveRaw, serveRecording, testProtocols, type Recorded,
} from '../helpers/server.js';
import {testIf} from '../helpers/test-if.js';
import {until} from '../helpers/until.js';
import {temporaryFile} from '../replicas/helpers/kinds.js';

const uuid = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
const keyed = got.extend(quickRetry, {idempotencyKey: true});
const keysOf = (seen: Recorded[]) => seen.map(({headers}) => headers['idempotency-key'] as string | undefined);

/** Numbers the keys in order of first use, so that `[1, 1, 2]` is one key twice and then another. */
function pattern(seen: Recorded[]) {
	const keys = keysOf(seen);
	const distinct = [...new Set(keys.filter(Boolean))];
	return keys.map(key => distinct.indexOf(key) + 1);
}

const failureOf = async (call: Promise<unknown>) => call.then(() => {
	throw new Error('It did not fail');
}, (error: unknown) => error as RequestError);

test('each POST and PATCH gets a new UUID, and no other method does', async t => {
	const {url, seen} = await serveRecording(t);
	for (const method of ['POST', 'POST', 'patch', 'GET', 'PUT', 'DELETE'] as const) {
		await keyed(url, {method});
	}

	await keyed.post(url, {idempotencyKey: false});
	t.deepEqual(pattern(seen), [1, 2, 3, 0, 0, 0, 0]);
	t.regex(keysOf(seen)[0]!, uuid);
});

test('a string is the key, and the caller\'s header wins, and both make a POST retry', async t => {
	for (const [options, key] of [[{idempotencyKey: 'a 1'}, 'a 1'], [{headers: {'Idempotency-Key': 'mine'}}, 'mine'], [{idempotencyKey: 'a', headers: {'idempotency-key': 'b'}}, 'b']] as const) {
		const {url, seen} = await serveStatuses(t, [503, 200]);
		await keyed.post(url, options);
		t.deepEqual(keysOf(seen), [key, key]);
	}
});

test('a header alone changes no retry rule, and a POST whose key was left out is not retried', async t => {
	const {url, seen} = await serveStatuses(t, [503]);
	await t.throwsAsync(got.post(url, {...quickRetry, headers: {'idempotency-key': 'mine'}}));
	await t.throwsAsync(keyed.post(url, {headers: {'idempotency-key': undefined}}));
	await t.throwsAsync(keyed.post(url, {
		hooks: {
			beforeRequest: [({headers}) => {
				Reflect.deleteProperty(headers, 'idempotency-key');
			}],
		},
	}));
	t.deepEqual(keysOf(seen), ['mine', undefined, undefined]);
});

test('extend() and pagination refuse a string, and wrong values are refused everywhere', async t => {
	const {url, seen} = await serveStatuses(t, [200]);
	const refusal = {message: /idempotencyKey/};
	t.throws(() => got.extend({idempotencyKey: 'one'}), refusal);
	t.throws(() => v14.extend({idempotencyKey: 'one'}), refusal);
	await t.throwsAsync(got.paginate.all(url, {method: 'POST', idempotencyKey: 'one'}), refusal);
	for (const idempotencyKey of [1, '', {}, 'a\r\nb'] as string[]) {
		t.throws(() => got.extend({idempotencyKey}), refusal);
		await t.throwsAsync(got.post(url, {idempotencyKey}), refusal);
	}

	t.is(seen.length, 0);
	await t.throwsAsync(got.paginate.all(url, {method: 'POST', pagination: {transform: () => [], paginate: () => ({idempotencyKey: 'one'}), requestLimit: 3}}), refusal);
	t.throws(() => got.extend({retry: {unsent: 'yes' as any}}), {message: /retry\.unsent/});
});

for (const [edition, entry] of Object.entries({main: got, v14: v14 as unknown as Got})) {
	const client = entry.extend({idempotencyKey: true, retry: {...quickRetry.retry, limit: 2}});
	const post = {method: 'POST', json: {a: 1}} as const;
	const posts: Record<string, (url: string) => Promise<unknown>> = {
		promise: async url => client(url, post),
		fetch: async url => client.fetch(url, {method: 'POST', body: 'a'}),
		form: async url => client.post(url, {form: {a: 1}}),
		async multipart(url) {
			const body = new FormData();
			body.set('a', new Blob(['b']));
			return client.post(url, {body});
		},
		stream: async url => text(await new Promise<Request>(resolve => {
			client.stream(url, post).once('retry', (_count, _error, create) => {
				resolve(create());
			});
		})),
		...Object.fromEntries(['pagination', 'jsonLines', 'events'].map(kind => [kind, async (url: string) => kinds[kind](client.extend(post), url)])),
	};

	test(`the key is the same through a retry, a redirect and a new token: ${edition}`, async t => {
		for (const [kind, call] of Object.entries(posts)) {
			const {url, seen} = await serveRecording(t, ({headers}, response, index) => response
				.writeHead([503, 307][index] ?? 200, {location: '/b', 'content-type': kind === 'events' ? headers.accept : 'application/x-ndjson'})
				.end(kind === 'events' ? 'data: [1]\n\n' : '[1]\n'));
			await call(url);
			t.deepEqual(pattern(seen), [1, 1, 1], `for ${kind}`);
		}

		const {url, seen} = await serveStatuses(t, [401, 200]);
		await client(url, {...post, bearerAuth: ({rejected}) => `${rejected}a`});
		t.deepEqual(pattern(seen), [1, 1]);
	});
}

test('the key is new for each page, and for a call made from another\'s options', async t => {
	for (const paginate of [() => ({}), ({response}: any) => response.request.options]) {
		const {url, seen} = await serveStatuses(t, [200, 503, 200]);
		await keyed.paginate.all(url, {method: 'POST', json: {}, pagination: {transform: () => [], paginate, requestLimit: 3}});
		t.deepEqual(pattern(seen), [1, 2, 2, 3]);
	}

	const {url, seen} = await serveRecording(t);
	const {request} = await keyed.post(url, {body: 'a'});
	await got(url, undefined, request.options);
	await got.extend(request.options as any).post(url);
	t.deepEqual(pattern(seen), [1, 2, 3]);
});

test('a redirect that turns the POST into a GET drops the key', async t => {
	const {url, seen} = await serveStatuses(t, [[303, {location: '/b'}], 200]);
	await keyed.post(url, {json: {}});
	t.deepEqual(pattern(seen), [1, 0]);
});

const replacing = (payload: () => OptionsInit): Record<string, OptionsInit['hooks']> => ({
	beforeRetry: {
		beforeRetry: [({options}) => {
			Object.assign(options, {json: undefined, body: undefined}, payload());
		}],
	},
	afterResponse: {afterResponse: [(_response, retry) => retry(payload())]},
	beforeRequest: {
		beforeRequest: [(options, {retryCount}) => {
			if (retryCount > 0) {
				Object.assign(options, {body: JSON.stringify(payload().json) ?? payload().body});
			}
		}],
	},
});

for (const [name, payload, expected] of [
	['other text of the same length', () => ({body: '[2]'}), [1, 2]],
	['other JSON', () => ({json: [1, 2]}), [1, 2]],
	['other bytes', () => ({body: Buffer.from('[2]')}), [1, 2]],
	['the same JSON', () => ({json: [1]}), [1, 1]],
	['the same bytes', () => ({body: Buffer.from('[1]')}), [1, 1]],
] as Array<[string, () => OptionsInit, number[]]>) {
	test(`a hook that sends ${name} ${expected[1] === 1 ? 'keeps' : 'renews'} a generated key`, async t => {
		for (const [hook, hooks] of Object.entries(replacing(payload))) {
			const {url, seen} = await serveStatuses(t, [503, 200]);
			await keyed.post(url, {json: [1], hooks});
			t.deepEqual(pattern(seen), expected, `for ${hook}`);
			const given = await serveStatuses(t, [503, 200]);
			await keyed.post(given.url, {json: [1], hooks, idempotencyKey: 'given'});
			t.deepEqual(keysOf(given.seen), ['given', 'given'], `for ${hook}`);
		}
	});
}

test('a Blob or a form is compared by its content', async t => {
	const form = (text: string, file: string) => {
		const body = new FormData();
		body.set('text', text);
		body.set('file', new Blob([file]));
		return body;
	};

	for (const [index, [first, second, key]] of ([
		[new Blob(['one']), new Blob(['o', 'ne']), 1],
		[new Blob(['one']), 'one', 1],
		[new Blob(['one']), new Blob(['two']), 2],
		[form('a', 'b'), form('a', 'b'), 1],
		[form('a', 'b'), form('c', 'b'), 2],
		[form('a', 'b'), form('a', 'c'), 2],
		['one', undefined, 2],
	] as const).entries()) {
		const {url, seen} = await serveStatuses(t, [503, 503, 200]);
		await keyed.post(url, {
			body: first, hooks: {
				beforeRetry: [({options}, count) => {
					if (count === 1) {
						Object.assign(options, {body: second});
					}
				}],
			},
		});
		t.deepEqual(pattern(seen), [1, key, key], `case ${index}`);
	}
});

test('a signer that assigns every header again does not pin the key', async t => {
	const {url, seen} = await serveRecording(t);
	await keyed.paginate.all(url, {
		method: 'POST',
		hooks: {
			beforeRequest: [({headers}) => {
				Object.assign(headers, {...headers});
			}],
		},
		pagination: {transform: () => [], paginate: ({response}) => response.request.options, requestLimit: 2},
	});
	t.deepEqual(pattern(seen), [1, 2]);
});

test('a stream that is opened again keeps the key, as does a hook that rewrites each attempt alike', async t => {
	const reopen = ({options}: {options: Options}) => {
		Object.assign(options, {body: Readable.from(['a'])});
	};

	const rewrite = (options: Options) => {
		Object.assign(options, {body: 'rewritten'});
	};

	for (const options of [{body: Readable.from(['a']), hooks: {beforeRetry: [reopen]}}, {json: [1], hooks: {beforeRequest: [rewrite]}}]) {
		const {url, seen} = await serveStatuses(t, [503, 200]);
		await keyed.post(url, options);
		t.deepEqual(pattern(seen), [1, 1]);
	}
});

test('a beforeRequest hook may turn the option on, or make the request a POST', async t => {
	for (const [client, changes] of [[got.extend(quickRetry, {method: 'POST'}), {idempotencyKey: true}], [keyed, {method: 'POST'}]] as const) {
		const {url, seen} = await serveStatuses(t, [503, 200]);
		const change = (options: Options) => {
			Object.assign(options, changes);
		};

		await client(url, {hooks: {beforeRequest: [change]}});
		t.deepEqual(pattern(seen), [1, 1]);
	}
});

test('a beforeRequest hook sees the key that is sent', async t => {
	const {url, seen} = await serveStatuses(t, [503, 200]);
	const saw: unknown[] = [];
	await keyed.post(url, {
		json: [1], hooks: {
			beforeRequest: [({headers}) => {
				saw.push(headers['idempotency-key']);
			}], ...replacing(() => ({body: '[2]'})).beforeRetry,
		},
	});
	t.deepEqual(saw, keysOf(seen));
});

testProtocols('a keyed call is retried by the usual rules, and only at its home origin', async (t, protocol) => {
	const other = await serveStatuses(t, [503], protocol);
	const {url, seen, client} = await serveRecording(t, ({url}, response) => url === '/cut'
		? response.destroy(new Error('cut'))
		: response.writeHead(Number(url.slice(1)), {location: other.url}).end(), protocol);
	const api = client.extend(quickRetry, {prefixUrl: url, idempotencyKey: true});
	for (const [path, count] of [['503', 3], ['cut', 3], ['400', 1]] as const) {
		await t.throwsAsync(api.patch(path));
		t.is(seen.splice(0).length, count, `for ${path}`);
	}

	await t.throwsAsync(api.post('307'));
	await t.throwsAsync(api.post(other.url));
	t.is(other.seen.length, 2);
});

test('requestSent is false when nothing can have left', async t => {
	const {url} = await serveRecording(t);
	const secure = await serve(t, () => undefined, 'https');
	const silent = await serveRaw(t, () => undefined);
	const refused = `127.0.0.1:${await closedPort(t)}`;
	const dnsLookup: any = (_name: string, _options: unknown, done: (error: Error) => void) => {
		done(Object.assign(new Error('unknown'), {code: 'ENOTFOUND'}));
	};

	const cases: Record<string, OptionsInit> = {
		refused: {url: `http://${refused}`},
		'refused, HTTP/2': {url: `https://${refused}`, http2: true},
		lookup: {url: 'http://unknown.invalid', dnsLookup},
		certificate: {url: secure.url},
		'certificate, HTTP/2': {url: secure.url, http2: true},
		handshake: {url: `https://127.0.0.1:${silent.port}`, timeout: {request: 30}},
		'handshake, HTTP/2': {url: `https://127.0.0.1:${silent.port}`, timeout: {total: 30}, http2: true},
		'proxy down': {url, proxy: `http://${refused}`},
		'tunnel refused': {url: secure.url, proxy: (await serveRaw(t, socket => socket.end('HTTP/1.1 403 No\r\n\r\n'))).url},
		guard: {url, addressGuard: true},
		option: {url, timeout: 'soon' as any},
		header: {url, headers: {a: 'b\nc'}},
		aborted: {url, signal: AbortSignal.abort()},
		hook: {
			url, hooks: {
				beforeRequest: [async () => {
					throw new Error('no');
				}],
			},
		},
		'a hook\'s own request': {
			url, hooks: {
				beforeRequest: [async () => {
					await got(url).json();
				}],
			},
		},
	};
	await Promise.all(Object.entries(cases).map(async ([name, options]) => {
		t.like(await failureOf(got.post({...noRetry, body: 'a', ...options})), {requestSent: false}, `for ${name}`);
	}));
	for (const [kind, call] of Object.entries(kinds)) {
		t.like(await failureOf(call(got.extend(noRetry), `http://${refused}`)), {requestSent: false}, `for ${kind}`);
	}
});

for (const route of undici ? routes.slice(0, 3) : routes) {
	test(`requestSent is true once a request has left: ${route}`, async t => {
		let arrivals = 0;
		const {url, client} = await serveOnRoute(t, route, (request, response) => {
			arrivals++;
			return request.url === '/cut' ? request.socket.destroy() : request.url === '/500' && response.writeHead(500).end();
		});
		const waiting = client.post(`${url}/silent`);
		await until(() => arrivals);
		waiting.cancel();
		for (const call of [waiting, client.post(`${url}/500`)]) {
			t.like(await failureOf(call), {requestSent: true});
		}

		t.like(await failureOf(client.post(`${url}/cut`)), {requestSent: true});
	});
}

test('requestSent is true on a reused connection, and on one that the caller\'s code made', async t => {
	const {url, port} = await serveRecording(t, ({url}, response) => url === '/cut' ? response.destroy() : response.end());
	const connect = () => net.connect(port, '127.0.0.1');
	await got(url);
	for (const [name, options] of Object.entries<OptionsInit>({
		reused: {},
		agent: {agent: {http: new http.Agent()}},
		createConnection: {createConnection: connect},
		'a plain duplex': {
			createConnection(): any {
				const socket = connect();
				return Duplex.from({readable: socket, writable: socket});
			},
		},
		request: {request: http.request},
	})) {
		t.like(await failureOf(got.post(`${url}/cut`, {...options, retry: {unsent: true}})), {requestSent: true, request: {retryCount: 0}}, `for ${name}`);
	}
});

test('requestSent covers the whole call: earlier attempts, redirects and every kind', async t => {
	const refused = `http://127.0.0.1:${await closedPort(t)}`;
	const {url} = await serveRecording(t, ({url}, response) => response.writeHead(Number(url.slice(1)), {location: refused}).end('{'));
	for (const [kind, call] of Object.entries(kinds)) {
		t.like(await failureOf(call(got.extend(noRetry), `${url}/307`)), {code: 'ECONNREFUSED', requestSent: true}, `for ${kind}`);
	}

	const moving = got.extend({
		retry: {...quickRetry.retry, limit: 1}, hooks: {
			beforeRetry: [({options}) => {
				Object.assign(options, {url: refused});
			}],
		},
	});
	for (const kind of ['promise', 'fetch', 'download', 'events', 'resume']) {
		t.like(await failureOf(kinds[kind](moving, `${url}/503`)), {code: 'ECONNREFUSED', requestSent: true}, `for ${kind}`);
	}

	t.like(await failureOf(got(`${url}/200`).json()), {name: 'ParseError', requestSent: true});
});

test('retry.unsent retries any method while nothing has been sent, and is off by default', async t => {
	const refused = `http://127.0.0.1:${await closedPort(t)}`;
	const {url, seen} = await serveRecording(t, ({url}, response) => response.writeHead(Number(url.slice(1)), {location: refused}).end());
	const retriesOf = async (url: string, options: OptionsInit) => {
		let count = 0;
		await t.throwsAsync(got.extend(quickRetry, {
			hooks: {
				beforeRetry: [() => {
					count++;
				}],
			},
		}).post(url, {json: {}, ...options}));
		return count;
	};

	const unsent = {retry: {unsent: true}};
	t.is(got.defaults.options.retry.unsent, false);
	t.is(await retriesOf(refused, {}), 0);
	t.is(await retriesOf(refused, unsent), 2);
	t.is(await retriesOf(refused, {retry: {unsent: true, errorCodes: []}}), 0);
	t.is(await retriesOf(`${url}/503`, unsent), 0);
	t.is(await retriesOf(`${url}/307`, unsent), 0);
	seen.length = 0;
	t.is(await retriesOf(refused, {
		...unsent, hooks: {
			beforeRetry: [({options}) => {
				Object.assign(options, {url: `${url}/503`, body: 'a'});
			}],
		},
	}), 1);
	t.is(seen.length, 1);
});

testIf(!undici)('a POST that a proxy was given counts as sent, though the proxy could not pass it on', async t => {
	const proxy = await serveProxy(t);
	t.like(await failureOf(got.post(`http://127.0.0.1:${await closedPort(t)}`, {proxy: proxy.url, retry: {unsent: true}})), {requestSent: true});
});

test('a handler that asks again after a failure keeps the key, and one that asks after a success gets a new one', async t => {
	const {url, seen} = await serveStatuses(t, [[503], [200], [200]]);
	await keyed.extend({
		handlers: [async (options, next: any) => {
			await next(options).catch(() => next(options));
			return next(options);
		}],
	}).post(url, {...noRetry, json: {}});
	t.deepEqual(pattern(seen), [1, 1, 2]);
});

test('requestSent covers all that a handler has asked for', async t => {
	const {url} = await serveStatuses(t, [[503]]);
	const closed = new URL(`http://127.0.0.1:${await closedPort(t)}`);
	const client = got.extend(noRetry, {handlers: [async (options, next: any) => next(options).catch(() => next(Object.assign(options, {url: closed, body: 'a'})))]});
	t.like(await failureOf(client.post(url, {body: 'a'})), {code: 'ECONNREFUSED', requestSent: true});
});

test('and a request that a handler has not yet given back', async t => {
	const controller = new AbortController();
	const {url} = await serveRecording(t, () => {
		controller.abort(Object.assign(new Error('Too slow'), {name: 'TimeoutError'}));
	});
	const client = got.extend({
		handlers: [async (options, next) => new Promise<never>(() => {
			(next(options) as Request).on('error', () => undefined);
		})],
	});
	t.like(await failureOf(client.jsonLines(url, {method: 'POST', body: 'a', signal: controller.signal}).next()), {requestSent: true});
});

test('a POST that a redirect kept is not repeated from its first URL when the rules say no', async t => {
	const calls = {
		download: async (url: string, options: any) => got.download(url, await temporaryFile(t), options),
		events: async (url: string, options: any) => got.events(url, options).next(),
		jsonLines: async (url: string, options: any) => got.jsonLines(url, options).next(),
	};
	for (const call of Object.values(calls)) {
		const {url, seen} = await serveStatuses(t, [[307, {location: '/run'}], [429], [500]]);
		await t.throwsAsync(call(url, {method: 'POST', json: {}, retry: {delay: () => 0, shouldRetry: ({error}: any) => error.response.statusCode === 429}}));
		t.deepEqual(seen.map(({url}) => url), ['/', '/run', '/run']);
	}
});

test('a handler that tries another method after a failure gets a new key', async t => {
	const {url, seen} = await serveStatuses(t, [404, 201]);
	await keyed.extend({handlers: [async (options, next: any) => next(options).catch(() => next(Object.assign(options, {method: 'POST'})))]}).patch(url, {json: {}});
	t.deepEqual(pattern(seen), [1, 2]);
});
