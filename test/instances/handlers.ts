
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {setImmediate as nextTurn} from 'node:timers/promises';
import test from 'ava';
import got, {CancelError, Options, RequestError} from '../../source/index.js';
import {quickRetry, serveRecording} from '../helpers/server.js';
import {until} from '../helpers/until.js';

type Handler = (options: Options, next: (options: any) => any) => any;

const using = (...handlers: Handler[]) => got.extend({handlers});
const awaiting: Handler = async (options, next) => next(options);
const delaying: Handler = async (options, next) => {
	await nextTurn();
	return next(options);
};

test('handlers start synchronously, the first outermost, and wrap a call once', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 200][index], {location: '/next'}).end());
	const log: string[] = [];
	const named = (name: string): Handler => async (options, next) => {
		log.push(`${name} in`);
		const response = await next(options);
		log.push(`${name} out`);
		return response;
	};

	const promise = using(named('a')).extend({handlers: [named('b')]})(url, quickRetry);
	t.deepEqual(log, ['a in', 'b in']);
	await promise;
	t.deepEqual(log, ['a in', 'b in', 'b out', 'a out']);
});

test('a handler sees the resolved URL, isStream and the json value, and may edit them', async t => {
	const {url, seen} = await serveRecording(t);
	const log: unknown[] = [];
	const client = using((options, next) => {
		log.push([options.url!.href, options.isStream, options.json]);
		options.json = {wrapped: options.json};
		options.url!.pathname = '/edited';
		return next(options);
	}).extend({prefixUrl: url});

	await client.post('a', {json: [1]});
	await text(client.stream.post('b', {json: [2]}));

	t.deepEqual(log, [[`${url}/a`, false, [1]], [`${url}/b`, true, [2]]]);
	t.deepEqual(seen.map(({url, body}) => `${url} ${body.toString()}`), ['/edited {"wrapped":[1]}', '/edited {"wrapped":[2]}']);
});

test('a handler may move the URL and keep secrets and body', async t => {
	const [first, second] = [await serveRecording(t), await serveRecording(t)];
	const client = using((options, next) => next(Object.assign(options, {url: second.url})));
	await client.post(first.url, {body: 'a', headers: {authorization: 'Bearer a'}});
	t.deepEqual(second.seen.map(({headers, body}) => [headers.authorization, body.toString()]), [['Bearer a', 'a']]);
});

test('handlers run for invalid options too', async t => {
	const {url} = await serveRecording(t);
	const received: any[] = [];
	const client = using((options, next) => {
		received.push(options);
		return next(options);
	});

	await t.throwsAsync(client(url, {method: 'PUT', nonsense: 1} as any), {instanceOf: RequestError, message: 'Unexpected option: nonsense'});
	await t.throwsAsync(client(5 as any), {instanceOf: RequestError, message: /^Option 'input'/});

	t.true(received[0] instanceof Options);
	t.is(received[0].method, 'PUT');
	t.deepEqual(received.slice(1), [undefined]);
});

test('next refuses a plain object', async t => {
	const {url} = await serveRecording(t);
	const expected = {instanceOf: TypeError, message: 'The `next()` function of a handler must be called with the `options` object it received'};
	t.throws(() => using((options, next) => next(options.toJSON()))(url), expected);
	await t.throwsAsync(using(async (_options, next) => next({}), awaiting)(url), expected);
});

test('a handler may delay next, and edit the options until then', async t => {
	const {url, seen} = await serveRecording(t);
	await using(async (options, next) => {
		await got(`${url}/token`);
		options.headers.token = 'a';
		return next(options);
	})(`${url}/data`);
	t.deepEqual(seen.map(({url, headers}) => [url, headers.token]), [['/token', undefined], ['/data', 'a']]);
});

test('a handler that skips next sends nothing', async t => {
	const {url, seen} = await serveRecording(t);
	t.is(await using(async () => 'mine')(`${url}/skipped`), 'mine');
	await got(`${url}/later`);
	t.deepEqual(seen.map(({url}) => url), ['/later']);
});

test('a handler may recover from an error, and the shortcuts see its response', async t => {
	const {url} = await serveRecording(t, ({url}, response) => response.writeHead(url === '/' ? 404 : 200).end(JSON.stringify(url)));
	const client = using((options, next) => next(options).catch(async () => got(`${url}/fallback`)));
	t.is((await client(url)).statusCode, 200);
	t.is(await client(url).json(), '/fallback');
	t.is(await client(url).text(), '"/fallback"');
	t.is((await client(url).buffer()).toString(), '"/fallback"');
});

test('the errors of a handler reach the caller as they are, without beforeError', async t => {
	const {url} = await serveRecording(t);
	const error = new Error('Mine');
	const options = {hooks: {beforeError: [() => t.fail('beforeError ran')]}};
	const throwing = () => {
		throw error;
	};

	const replacing = using((options, next) => next(options).then(throwing));

	t.throws(() => using(throwing)(url, options), {is: error});
	t.throws(() => using(throwing).stream(url, options), {is: error});
	await t.throwsAsync(replacing(url, options), {is: error});
	await t.throwsAsync(replacing(url, options).json(), {is: error});
});

test('the promise of a handler keeps its own properties', async t => {
	const {url} = await serveRecording(t);
	const labelled: any = using((options, next) => Object.assign(delaying(options, next), {label: 'mine'}))(url);
	t.true(labelled instanceof Promise);
	t.is(labelled.label, 'mine');
	t.is(await labelled.text(), 'ok');
});

for (const [name, handlers] of Object.entries({async: [awaiting], delaying: [delaying], nested: [delaying, awaiting, delaying]})) {
	test(`shortcuts and events work through ${name} handlers`, async t => {
		const {url, seen} = await serveRecording(t, (_request, response) => response.end('[1]'));
		const log: string[] = [];
		const removed = () => log.push('removed');
		const promise = using(...handlers)(url);

		t.is(promise.on('request', () => log.push('request')).once('response', () => log.push('response')).on('response', removed).off('response', removed), promise);
		t.deepEqual(await promise.json(), [1]);
		t.deepEqual(log, ['request', 'response']);
		t.is(seen[0].headers.accept, 'application/json');
		t.false(promise.isCanceled);
	});

	test(`cancel works through ${name} handlers, at once and in flight`, async t => {
		const {url, seen, sockets} = await serveRecording(t, () => {});
		const early = using(...handlers)(`${url}/early`);
		early.cancel();
		await t.throwsAsync(early, {instanceOf: CancelError});
		t.true(early.isCanceled);

		const late = using(...handlers)(`${url}/late`);
		await until(() => seen.length > 0);
		late.cancel();
		await t.throwsAsync(late, {instanceOf: CancelError});
		await until(() => sockets.size === 0);
		t.true(late.isCanceled);
		t.deepEqual(seen.map(({url}) => url), ['/late']);
	});
}

test('shortcuts work through a handler with resolveBodyOnly', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.end('[1]'));
	const promise = using(awaiting)(url, {resolveBodyOnly: true});
	t.deepEqual([await promise, await promise.json()], ['[1]', [1]]);
});

test('for a stream, what the handler returns is passed on as it is', async t => {
	const {url} = await serveRecording(t);
	const replacement = Readable.from([]);
	t.is(using(() => replacement).stream(url), replacement);

	const promised: any = using(delaying).stream(url);
	t.false('json' in promised);
	t.is(await text(await promised), 'ok');
});

test('a handler may call next again, and the second request starts from the same options', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 404][index] ?? 200, {location: '/moved'}).end());
	await using((options, next) => next(options).catch(() => next(options))).post(`${url}/start`, {json: [1]});
	t.deepEqual(seen.map(({url, body}) => `${url} ${body.toString()}`), ['/start [1]', '/moved [1]', '/start [1]']);
});
