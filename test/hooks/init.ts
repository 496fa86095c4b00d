import {text} from 'node:stream/consumers';
import test from 'ava';
import got, {Options} from '../../source/index.js';
import {quickRetry, serveRecording} from '../helpers/server.js';

function moveToken(plain: any, options: Options) {
	if ('token' in plain) {
		options.context.token = plain.token;
		delete plain.token;
	}
}

function recordingClient() {
	const inputs: any[] = [];
	const client = got.extend({mutableDefaults: true, hooks: {init: [plain => inputs.push({...plain})]}});
	inputs.length = 0;
	return {client, inputs};
}

test('init turns a custom option into context, and leaves the object of the caller alone', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({hooks: {init: [moveToken]}});
	const given = {token: 'call'} as any;

	t.is((await client(url, given)).request.options.context.token, 'call');
	t.is((await client.extend({token: 'child'} as any)(url)).request.options.context.token, 'child');
	t.deepEqual(given, {token: 'call'});
	t.deepEqual(client.defaults.options.context, {});
});

test('init may edit the groups of its copy without touching those of the caller', async t => {
	const {url, seen} = await serveRecording(t);
	const given = {headers: {a: '1'}};
	await got.extend({hooks: {init: [plain => Object.assign(plain.headers ?? {}, {b: '2'})]}})(url, given);
	t.like(seen[0].headers, {a: '1', b: '2'});
	t.deepEqual(given, {headers: {a: '1'}});
});

test('init runs before validation', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({hooks: {init: [plain => Object.assign(plain, {maxRedirects: Number(plain.maxRedirects ?? 1)})]}});
	t.is((await client(url, {maxRedirects: '3'} as any)).request.options.maxRedirects, 3);
});

test('init hooks declared in the same object run too, after inherited ones', t => {
	const log: string[] = [];
	const parent = got.extend({hooks: {init: [() => log.push('inherited')]}});
	log.length = 0;
	const child = parent.extend({token: 'a', hooks: {init: [moveToken, () => log.push('own')]}} as any);
	t.deepEqual(log, ['inherited', 'own']);
	t.is(child.defaults.options.context.token, 'a');
});

test('a custom option survives when its instance is merged into another', t => {
	const plugin = got.extend({hooks: {init: [moveToken]}}).extend({token: 'a'} as any);
	t.is(got.extend(plugin).defaults.options.context.token, 'a');
});

test('init runs once for each object: in extend, merge and a call', async t => {
	const {url} = await serveRecording(t);
	const {client, inputs} = recordingClient();
	client.extend({maxRedirects: 1}, {maxRedirects: 2});
	client.defaults.options.merge({maxRedirects: 3});
	await client({url, maxRedirects: 4} as any, {maxRedirects: 5});
	t.deepEqual(inputs.map(({maxRedirects}) => maxRedirects), [1, 2, 3, 4, 5]);
});

test('init does not run for a bare URL, but does for shortcuts and streams', async t => {
	const {url} = await serveRecording(t);
	const {client, inputs} = recordingClient();

	await client(url);
	t.deepEqual(inputs, []);

	await client.post(url);
	await text(client.stream(url));
	t.is(inputs.length, 2);
	t.is(inputs[0].method.toUpperCase(), 'POST');
	t.true(inputs[1].isStream);
});

test('init runs for the options of an afterResponse retry and of a page', async t => {
	const {url, seen} = await serveRecording(t, (_request, response) => response.end('[]'));
	const client = got.extend({
		hooks: {
			init: [moveToken], beforeRequest: [options => {
				options.headers.token = options.context.token;
			}],
		},
	});

	await client(url, {hooks: {afterResponse: [(_response, retry) => retry({token: 'retry'} as any)]}});
	await client.paginate.all(url, {pagination: {requestLimit: 2, paginate: () => ({token: 'page'}) as any}});

	t.deepEqual(seen.map(({headers}) => headers.token), [undefined, 'retry', undefined, 'page']);
});

test('init does not run again for redirects and plain retries', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 200][index], {location: '/next'}).end());
	const {client, inputs} = recordingClient();
	await client(url, quickRetry);
	t.is(inputs.length, 1);
});

test('init cannot change the URL', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({hooks: {init: [plain => Object.assign(plain, {url: `${url}/changed`})]}});
	await client(`${url}/argument`, {});
	await client({url: `${url}/option`});
	t.deepEqual(seen.map(({url}) => url), ['/argument', '/option']);
});

test('what init throws outside a request is not wrapped', t => {
	const error = new Error('Broken hook');
	const hooks = {
		init: [() => {
			throw error;
		}],
	};
	t.throws(() => got.extend({hooks}), {is: error});
	t.throws(() => new Options({hooks}), {is: error});
});
