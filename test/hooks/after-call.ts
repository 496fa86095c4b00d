import {AsyncLocalStorage} from 'node:async_hooks';
import {once} from 'node:events';
import process from 'node:process';
import {setImmediate} from 'node:timers/promises';
import test, {type ExecutionContext} from 'ava';
import got14 from '../../source/editions/v14/index.js';
import {Options, type AfterCallContext, type Got} from '../../source/index.js';
import {noRetry} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	answer, serveFleet, transports, type Behavior,
} from '../replicas/helpers/fleet.js';
import {eachKind, temporaryFile} from '../replicas/helpers/kinds.js';

const storage = new AsyncLocalStorage<string>();

async function serveWatched(t: ExecutionContext, behavior: Behavior, options?: Parameters<typeof serveFleet>[2]) {
	const {plain, a} = await serveFleet(t, [behavior], options);
	const calls: Array<AfterCallContext & {store: unknown; inProgress: number}> = [];
	const client: Got = plain.extend({
		hooks: {
			afterCall: [context => {
				calls.push({...context, store: storage.getStore(), inProgress: client.stats().calls});
			}],
		},
	});
	return {
		a,
		client,
		/** The calls that have ended since it was last asked. */
		async ended() {
			await until(() => calls.length > 0 && client.stats().calls === 0);
			await setImmediate();
			return calls.splice(0);
		},
	};
}

const beginning: Behavior = ({headers: {accept}}, response) => {
	response.writeHead(200, {'content-type': accept ?? 'text/plain'}).write(accept === 'text/event-stream' ? 'data: 1\n\n' : '1\n');
};

const setups = [...transports.map(transport => [transport, {transport}] as const), ['begot/v14', {base: got14 as unknown as Got}] as const];

for (const [setup, options] of setups) {
	test(`it runs once for a success, through a retry and a redirect, in the call's context (${setup})`, async t => {
		const {client, ended} = await serveWatched(t, (request, response, index) => {
			answer(request, response, 'a', ([[500, {}], [302, {location: '/moved'}], [200, {}]] as any)[index % 3]);
		}, options);
		for (const [name, call] of eachKind) {
			await storage.run(name, async () => call(client, t));
			const calls = await ended();
			t.is(calls.length, 1, name);
			t.like(calls[0], {
				outcome: 'success', error: undefined, response: {statusCode: 200}, options: {method: 'GET'}, store: name, inProgress: 0,
			}, name);
		}
	});

	test(`it runs once for a failure (${setup})`, async t => {
		for (const behavior of ['down', 404] as const) {
			const {client, ended} = await serveWatched(t, behavior, options);
			for (const [name, call] of eachKind.filter(([name]) => name !== 'fetch' || behavior === 'down')) {
				const error = await t.throwsAsync(storage.run(name, async () => call(client, t)));
				const calls = await ended();
				t.is(calls.length, 1, name);
				t.like(calls[0], {outcome: 'error', store: name}, name);
				t.is(calls[0].error, name === 'fetch' ? error.cause : error, name);
				t.is(calls[0].response?.statusCode, behavior === 404 ? 404 : undefined, name);
			}
		}
	});

	test(`it runs once for a signal, before the call or during it (${setup})`, async t => {
		const {client, ended, a} = await serveWatched(t, 'held', options);
		for (const [index, [name, call]] of eachKind.entries()) {
			await t.throwsAsync(call(client, t, {signal: AbortSignal.abort()}), {any: true});
			t.deepEqual((await ended()).map(({outcome}) => outcome), ['abort'], name);

			const controller = new AbortController();
			const failure = t.throwsAsync(storage.run(name, async () => call(client, t, {signal: controller.signal})), {any: true});
			await a.arrival(index);
			controller.abort();
			await failure;
			t.deepEqual((await ended()).map(({outcome, store}) => [outcome, store]), [['abort', name]]);
		}
	});

	test(`leaving a call unfinished is an abort (${setup})`, async t => {
		const {client, ended} = await serveWatched(t, beginning, options);
		const leave = async (items: AsyncIterable<unknown>) => {
			const iterator = items[Symbol.asyncIterator]();
			await iterator.next();
			await iterator.return!();
		};

		const destroy = (options: any, error?: Error) => async () => {
			const stream = client.stream('item', options).on('error', () => undefined);
			await once(stream, 'response');
			stream.destroy(error);
		};

		const cancel = async (call: any) => call.on('downloadProgress', () => call.cancel()).catch(() => undefined);
		const ways: Record<string, () => Promise<unknown>> = {
			'cancel()': async () => cancel(client('item')),
			'cancel() of a download': async () => cancel(client.download('item', await temporaryFile(t))),
			'destroy()': destroy({}),
			'destroy(error)': destroy({}, new Error('Enough')),
			'destroy() with resume': destroy({resume: true}),
			'destroy() at once': async () => client.stream('item').destroy(),
			'a loop over a stream': async () => leave(client.stream('item')),
			'a loop over events': async () => leave(client.events('item', {reconnect: true})),
			'a loop over JSON lines': async () => leave(client.jsonLines('item')),
			'the body of fetch': async () => (await client.fetch('item')).body!.cancel(),
		};
		for (const [name, way] of Object.entries(ways)) {
			await way();
			t.deepEqual((await ended()).map(({outcome}) => outcome), ['abort'], name);
		}
	});
}

test('handlers, the cache, a hook\'s answer, bad options and a timeout each give one ending', async t => {
	const {client, ended, a} = await serveWatched(t, [200, {'cache-control': 'max-age=60', vary: 'accept'}]);
	const cases: Array<[any, string]> = [
		[{handlers: [(options: any, next: any) => next(options)]}, 'success'],
		[{cache: new Map()}, 'success'],
		[{
			hooks: {
				beforeRequest: [() => {
					throw new Error('Refused');
				}],
			},
		}, 'error'],
		[{timeout: {total: 0}, prefixUrl: `${a.url}/late`, hooks: {beforeRequest: [async () => new Promise(() => {})]}}, 'error'],
		[{prefixUrl: 'ftp://127.0.0.1'}, 'error'],
		[{handlers: [(options: any, next: any) => next(options)], prefixUrl: 'ftp://127.0.0.1'}, 'error'],
	];
	for (const [options, outcome] of cases) {
		// A pagination whose URL is refused never comes to a page.
		for (const [name, call] of eachKind.filter(([name]) => name !== 'pagination' || !options.prefixUrl?.startsWith('ftp'))) {
			await call(client.extend(options), t).catch(() => undefined);
			t.deepEqual((await ended()).map(({outcome}) => outcome), [outcome], `${name} with ${Object.keys(options).join(', ')}`);
		}
	}

	for (const [name, call] of eachKind.filter(([name]) => name !== 'fetch' && name !== 'pagination')) {
		await t.throwsAsync(call(client, t, {unknown: true}));
		t.deepEqual((await ended()).map(({outcome}) => outcome), ['error'], name);
	}
});

test('a handler that answers, throws or is given up without a request ends the call too', async t => {
	const {client, ended} = await serveWatched(t, 200);
	const failure = new Error('Refused');
	const withHandler = (handler: any) => client.extend({handlers: [async (options, next) => next(options), handler]});
	const outcomes = async () => (await ended()).map(({outcome, error}) => [outcome, error?.message]);
	await withHandler(async () => ({body: 'made up'}))('item');
	t.deepEqual(await outcomes(), [['success', undefined]]);
	for (const handler of [async () => {
		throw failure;
	}, () => {
		throw failure;
	}]) {
		await t.throwsAsync(withHandler(handler)('item'));
		t.deepEqual(await outcomes(), [['error', 'Refused']]);
	}

	let proceed!: () => Promise<unknown>;
	const call = withHandler(async (options: any, next: any) => new Promise(() => {
		proceed = async () => next(options);
	}))('item');
	call.cancel();
	const {message} = await t.throwsAsync(call);
	await t.throwsAsync(proceed(), {name: 'CancelError'});
	t.deepEqual(await outcomes(), [['abort', message]]);
});

test('with handlers there is one ending, which is the caller\'s', async t => {
	const {client, ended, a} = await serveWatched(t, (request, response) => response.writeHead(request.url === '/item' ? 200 : 404).end());
	const failure = new Error('Refused');
	const cases: Array<[string, (options: any, next: any) => unknown, unknown[]]> = [
		['missing', async (options, next) => next(options).catch(() => next(Object.assign(options, {url: new URL(`${a.url}/item`)}))), ['success', undefined, 200]],
		['missing', async (options, next) => next(options).catch(() => ({body: 'default'})), ['success', undefined, 404]],
		['item', async (options, next) => await next(options) && Promise.reject(failure), ['error', failure, 200]],
		['item', async (options, next) => Promise.all([next(options), next(options)]), ['success', undefined, 200]],
		['item', async (options, next) => ({later: next(options)}), ['success', undefined, 200]],
		['item', (options, next) => ({later: next(options)}), ['success', undefined, 200]],
		['item', (options, next) => [next(options), next(options)][1], ['success', undefined, 200]],
		['item', () => ({body: 'made up'}), ['success', undefined, undefined]],
	];
	const outerHandlers: any[][] = [[], [(options: any, next: any) => next(options)], [async (options: any, next: any) => next(options)]];
	for (const [url, handler, expected] of cases) {
		for (const outer of outerHandlers) {
			await Promise.allSettled([client.extend({handlers: [...outer, handler]})(url)]);
			await until(() => client.stats().calls === 0);
			t.deepEqual((await ended()).map(({outcome, error, response}) => [outcome, error, response?.statusCode]), [expected]);
		}
	}

	const throwing = client.extend({
		handlers: [() => {
			throw failure;
		}],
	});
	for (const [name, call] of eachKind) {
		await t.throwsAsync(call(throwing, t));
		t.deepEqual((await ended()).map(({outcome}) => outcome), ['error'], name);
	}
});

test('a handler that cancels one request and passes on the failure of another ends in that failure', async t => {
	const {client, ended, a} = await serveWatched(t, (request, response) => request.url === '/item' && response.writeHead(500).end());
	const error = await t.throwsAsync(client.extend(noRetry, {
		handlers: [async (options, next: any) => {
			const wanted = next(options);
			const mirror = next(new Options(`${a.url}/mirror`, {prefixUrl: ''}, options));
			return wanted.finally(async () => {
				mirror.cancel();
				await mirror.catch(() => undefined);
			});
		}],
	})('item'));
	t.deepEqual((await ended()).map(({outcome, error, response}) => [outcome, error, response?.statusCode]), [['error', error, 500]]);
});

test('a call that waits in a handler is in progress, and ends in its own context', async t => {
	const {client, ended} = await serveWatched(t, 200);
	const waiting = client.extend({handlers: [async (options, next) => next(options) as any, async () => new Promise<never>(() => {})]});
	const call = storage.run('caller', () => waiting('item'));
	t.is(client.stats().calls, 1);
	storage.run('canceler', () => {
		call.cancel();
	});
	await t.throwsAsync(call);
	t.deepEqual((await ended()).map(({store, inProgress}) => [store, inProgress]), [['caller', 0]]);
});

test('it runs in the async context in which a handler called next()', async t => {
	const {client, ended} = await serveWatched(t, 200);
	const scoped = client.extend({handlers: [(options, next) => storage.run('handler', () => options.isStream ? next(options) : Promise.resolve(next(options)).then(result => result))]});
	for (const [name, call] of eachKind) {
		await call(scoped, t);
		t.deepEqual((await ended()).map(({store}) => store), ['handler'], name);
	}
});

test('a download that fails its hash and a body that does not parse are errors', async t => {
	const {client, ended} = await serveWatched(t, (_request, response) => response.end('{'));
	const error = await t.throwsAsync(client.download('item', await temporaryFile(t), {integrity: `sha256-${'A'.repeat(43)}=`}));
	t.deepEqual((await ended()).map(({outcome, error}) => [outcome, error]), [['error', error]]);
	for (const call of [async () => client('item', {responseType: 'json'}), async () => client.jsonLines('item').next()]) {
		await t.throwsAsync(call);
		t.deepEqual((await ended()).map(({outcome}) => outcome), ['error']);
	}
});

test('it gets the error that beforeError made, and the response that afterResponse gave', async t => {
	const {client, ended} = await serveWatched(t, 500);
	const made = new Error('Made');
	await t.throwsAsync(client('item', {hooks: {beforeError: [() => made]}}));
	t.is((await ended())[0].error, made);
	const response = await client('item', {hooks: {afterResponse: [(_response, retry) => retry({throwHttpErrors: false})]}});
	const calls = await ended();
	t.deepEqual(calls.map(({outcome}) => outcome), ['success']);
	t.is(calls[0].response, response);
});

test('each page is a call, and a feed with its reconnections is one', async t => {
	const {client, ended, a} = await serveWatched(t, (request, response, index) => {
		answer(request, response, 'a', [index === 5 ? 204 : 200, index < 2 ? {link: `</${index}>; rel="next"`} : {}]);
	});
	await client.paginate.all('item');
	t.deepEqual((await ended()).map(({options}) => options.url!.toString()), ['item', '0', '1'].map(path => `${a.url}/${path}`));
	a.behavior = (_request, response, index) => response.writeHead(index === 5 ? 204 : 200, {'content-type': 'text/event-stream'}).end('retry: 1\ndata: 1\n\n');
	for await (const event of client.events('item', {reconnect: true})) {
		t.is(event.data, '1');
	}

	t.deepEqual((await ended()).map(({outcome}) => outcome), ['success']);
});

test('a stream whose retry is not taken up ends as an error', async t => {
	const {client, ended} = await serveWatched(t, 500);
	client.stream('item').on('retry', () => undefined).resume();
	t.deepEqual((await ended()).map(({outcome, error}) => [outcome, error?.name]), [['error', 'HTTPError']]);
});

test('the call has let go of its throttle slot and its replica', async t => {
	const {client} = await serveFleet(t, [200]);
	for (const [name, call] of eachKind) {
		let next: Promise<unknown> | undefined;
		const throttled = client.extend({throttle: {concurrency: 1, maxWait: 0}, ...noRetry});
		const afterCall = [() => {
			t.is(client.stats().replicas[0].inFlight, 0, name);
			next = throttled('item');
		}];
		await call(throttled, t, {hooks: {afterCall}});
		t.truthy(await next, name);
	}
});

test.serial('it is not awaited, and what it throws becomes a warning and stops no other hook', async t => {
	const {client, ended} = await serveWatched(t, 200);
	const warnings: any[] = [];
	const {emitWarning} = process;
	process.emitWarning = (warning: unknown) => warnings.push(warning);
	t.teardown(() => {
		process.emitWarning = emitWarning;
	});
	let didRun = false;
	const afterCall = [
		() => {
			throw new Error('Thrown');
		},
		async () => {
			throw Object.create(null);
		},
		async () => new Promise<void>(() => {}),
		(context: any) => {
			didRun = context.outcome === 'success';
		},
	];
	t.like(await client('item', {hooks: {afterCall}}), {statusCode: 200});
	await ended();
	t.true(didRun);
	t.is(warnings.length, 2);
	t.regex(String(warnings[0]), /Thrown/);
});
