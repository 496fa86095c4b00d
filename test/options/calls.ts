import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import test from 'ava';
import got, {Options, Request, RequestError} from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';

const forms: Record<string, (url: string, options: any) => Promise<any>> = {
	'a string and options': (url, options) => got(url, options),
	'a URL and options': (url, options) => got(new URL(url), options),
	'options alone': (url, options) => got({url, ...options}),
	'options in second place': (url, options) => got(undefined, {url, ...options}),
	'two options objects': (url, options) => got({url} as any, options),
	'an Options in third place': (url, options) => got(undefined, undefined, new Options(url, options)),
};

for (const [name, call] of Object.entries(forms)) {
	test(`a call takes ${name}`, async t => {
		const {url, seen} = await serveRecording(t);
		t.is((await call(`${url}/path`, {headers: {form: name}})).body, 'ok');
		t.like(seen, [{method: 'GET', url: '/path', headers: {form: name}}]);
	});
}

for (const shortcut of ['get', 'post', 'put', 'patch', 'head', 'delete', 'query'] as const) {
	test(`the ${shortcut} shortcuts override the method given`, async t => {
		const {url, seen} = await serveRecording(t);
		const methods: string[] = [];
		const client = got.extend({
			method: 'TRACE',
			hooks: {
				beforeRequest: [options => {
					methods.push(options.method);
					// The server of older Node versions does not know this verb.
					options.method = options.method.replace('QUERY', 'POST');
				}],
			},
		});

		await client[shortcut](url, {method: 'OPTIONS'});
		await client[shortcut]({url, method: 'OPTIONS'});
		const stream = client.stream[shortcut](url, {method: 'OPTIONS'});
		await text(['get', 'head'].includes(shortcut) ? stream : stream.end());

		t.deepEqual(methods, Array.from({length: 3}, () => shortcut.toUpperCase()));
		t.is(seen.length, 3);
	});
}

test('a method is upper-cased, and may be any verb', async t => {
	const {url, seen} = await serveRecording(t);
	await got(url, {method: 'purge'});
	t.is(seen[0].method, 'PURGE');
});

test('the objects of the caller are left as they were', async t => {
	const {url} = await serveRecording(t);
	const build = () => ({
		headers: {Token: 'a', list: ['1', '2']},
		searchParams: new URLSearchParams('a=1'),
		username: 'user',
		json: {a: 1},
		retry: {methods: ['post']},
		timeout: {request: 30_000},
		context: {a: 1},
	});
	const client = got.extend({
		hooks: {
			beforeRequest: [options => {
				options.url!.pathname = '/edited';
				options.searchParams.append('b', '2');
				(options.headers.list as string[]).push('3');
				options.retry.methods.push('PATCH');
				options.timeout.request = 20_000;
				options.context.a = 2;
			}],
		},
	});
	const input = new URL(`${url}/path?old`);
	const options = build();

	await client.post(input, options);

	t.is(input.href, `${url}/path?old`);
	t.is(options.searchParams.toString(), 'a=1');
	t.deepEqual(options, build());
});

test('frozen objects are accepted', async t => {
	const {url} = await serveRecording(t);
	const options = Object.freeze({url, headers: Object.freeze({a: '1'}), retry: Object.freeze({methods: Object.freeze(['get'])})}) as any;
	t.is((await got.get(options)).body, 'ok');
	t.is(await text(got.stream.get(options)), 'ok');
});

test('bad options reject the promise, after beforeError', async t => {
	const {url, seen} = await serveRecording(t);
	const errors: Error[] = [];
	const client = got.extend({
		hooks: {
			beforeError: [error => {
				errors.push(error);
				return error;
			}],
		},
	});

	const error = await t.throwsAsync(client(url, {decompress: 1} as any), {instanceOf: RequestError, code: 'ERR_GOT_REQUEST_ERROR'});

	t.true(error.cause instanceof TypeError);
	t.deepEqual(errors, [error]);
	t.is(seen.length, 0);
});

test('bad options make the stream emit an error later, after beforeError', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({hooks: {beforeError: [error => Object.assign(error, {isSeen: true})]}});
	const [error] = await once(client.stream(url, {nonsense: 1} as any), 'error');
	t.true(error instanceof RequestError);
	t.like(error, {message: 'Unexpected option: nonsense', isSeen: true});
});

for (const [position, arguments_] of Object.entries<any[]>({input: [5], options: [undefined, 5], defaults: [undefined, undefined, 5]})) {
	test(`a mistyped ${position} argument is named in the error`, async t => {
		const message = new RegExp(`^Option '${position}': Expected values which are .+\\. Received values of type \`number\`\\.$`);
		t.throws(() => new Options(...arguments_), {instanceOf: TypeError, message});
		await t.throwsAsync(got(...arguments_ as [any]), {instanceOf: RequestError, message});
	});
}

test('shortcuts reject mistyped arguments too', async t => {
	const {url, seen} = await serveRecording(t);
	await t.throwsAsync(got.post(url, 5 as any), {instanceOf: RequestError, message: /^Option 'options'/});
	await t.throwsAsync(got.get(null as any), {instanceOf: RequestError, message: /^Option 'input'/});
	await t.throwsAsync(text(got.stream(url, 'text' as any)), {instanceOf: RequestError, message: /^Option 'options'/});
	t.is(seen.length, 0);
});

test('outside a request, bad options throw the bare error at once', t => {
	const bad = {decompress: 1} as any;
	const expected = {instanceOf: TypeError};
	t.throws(() => new Options(bad), expected);
	t.throws(() => got.extend(bad), expected);
	t.throws(() => Object.assign(new Options(), bad), expected);
	t.throws(() => {
		new Options().merge(bad);
	}, expected);
});

test('isStream makes a call return a stream', async t => {
	const {url} = await serveRecording(t);
	const stream = got(url, {isStream: true});
	t.true(stream instanceof Request);
	t.is(await text(stream), 'ok');
});

test('a Request made by hand starts at flush()', async t => {
	const {url, seen} = await serveRecording(t);
	const request = new Request(`${url}/held`, {headers: {a: '1'}}, new Options({headers: {b: '2'}}));

	await got(`${url}/other`);
	t.deepEqual(seen.map(({url}) => url), ['/other']);

	void request.flush();
	t.is(await text(request), 'ok');
	t.like(seen[1], {url: '/held', headers: {a: '1', b: '2'}});
});

test('stream.aborted is isAborted', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.write('start'));
	const stream = got.stream(url);
	t.deepEqual([stream.aborted, stream.isAborted], [false, false]);
	await once(stream, 'response');
	await once(stream.destroy(), 'close');
	t.deepEqual([stream.aborted, stream.isAborted], [true, true]);
});

test('parseJson and stringifyJson get one argument each', async t => {
	const {url, seen} = await serveRecording(t);
	const {body} = await got.post(url, {
		json: {a: 1},
		responseType: 'json',
		stringifyJson: (...arguments_) => JSON.stringify(arguments_),
		parseJson: (...arguments_) => arguments_,
	});
	t.is(seen[0].body.toString(), '[{"a":1}]');
	t.deepEqual(body, ['ok']);
});

test('json may be null, false, 0 or empty text', async t => {
	const {url, seen} = await serveRecording(t);
	for (const json of [null, false, 0, '']) {
		await got.post(url, {json});
	}

	t.deepEqual(seen.map(({body}) => body.toString()), ['null', 'false', '0', '""']);
});

test('the payload of an instance is sent whenever the call gives none', async t => {
	const {url, seen} = await serveRecording(t);
	for (const payload of [{body: 'a'}, {json: {a: 1}}, {form: {a: 1}}]) {
		const client = got.extend(payload);
		await client.post(url);
		await client.post(url, {headers: {a: '1'}});
	}

	await got.extend({json: 1}).post(url, {json: 2});
	t.deepEqual(seen.map(({body}) => body.toString()), ['a', 'a', '{"a":1}', '{"a":1}', 'a=1', 'a=1', '2']);
});

test('allowGetBody applies to GET and never to HEAD', async t => {
	const {url, seen} = await serveRecording(t);
	await t.throwsAsync(got(url, {body: 'a'}), {message: 'The `GET` method cannot be used with a body'});
	await t.throwsAsync(got.head(url, {body: 'a', allowGetBody: true}), {message: 'The `HEAD` method cannot be used with a body'});
	await got(url, {body: 'a', allowGetBody: true});
	t.deepEqual(seen.map(({body}) => body.toString()), ['a']);
});

test('handlers and the error still have the URL when an option is refused', async t => {
	const paths: unknown[] = [];
	const client = got.extend({
		handlers: [(options, next) => {
			paths.push(options.url?.pathname);
			return next(options);
		}],
	});
	const prefixUrl = 'http://127.0.0.1/base';
	for (const call of [[`${prefixUrl}/a`, {retires: 3}], [{url: 'b', retires: 3, prefixUrl}], [{prefixUrl, retires: 3}], ['not a URL', {retires: 3}]]) {
		const error = await t.throwsAsync<any>((client as any)(...call), {message: /retires/});
		t.is(error.options.url?.pathname, paths.at(-1));
	}

	t.deepEqual(paths, ['/base/a', '/base/b', '/base/', undefined]);
});

test('an option counts even if it is not enumerable, and other such keys are ignored', async t => {
	const beforeRequest = [({context}) => ({statusCode: 200, headers: {}, body: context.key})];
	const hide = (hooks = {}) => Object.defineProperties({prefixUrl: 'http://127.0.0.1', hooks: {beforeRequest, ...hooks}}, {context: {value: {key: 'hidden'}}, unknown: {value: 1}});
	for (const options of [hide(), hide({init: [() => undefined]})]) {
		t.is(await got(options).text(), 'hidden');
		t.is(await got.get('', options).text(), 'hidden');
		t.is(await got.extend(options)('').text(), 'hidden');
		t.is(await got.extend(got.extend(options))('').text(), 'hidden');
		t.is(String(await got.stream(options).toArray()), 'hidden');
	}
});
