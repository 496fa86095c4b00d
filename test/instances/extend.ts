import {text} from 'node:stream/consumers';
import test from 'ava';
import got, {create, Options, type HandlerFunction} from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';

const handler: HandlerFunction = (options, next) => next(options);
const hook = () => {};

test('the members of an instance work without it', async t => {
	const {url, seen} = await serveRecording(t, (_request, response) => response.end('[1]'));
	const {extend, stream, paginate, post} = got.extend({prefixUrl: url});
	const {get} = stream;
	const {all} = paginate;

	await extend({})('extend');
	await post('post');
	await text(stream('stream'));
	await text(get('get'));
	await paginate('paginate').next();
	await all('all');

	t.deepEqual(seen.map(({url}) => url), ['/extend', '/post', '/stream', '/get', '/paginate', '/all']);
});

test('defaults is read-only, and holds options, handlers and mutableDefaults', t => {
	for (const client of [got, got.extend({mutableDefaults: true})]) {
		t.deepEqual(Object.keys(client.defaults).sort(), ['handlers', 'mutableDefaults', 'options']);
		t.true(client.defaults.options instanceof Options);
		t.throws(() => Object.assign(client, {defaults: {}}), {instanceOf: TypeError});
	}
});

test('extend applies objects, Options and instances from left to right', t => {
	const parent = got.extend({headers: {a: 'parent', b: 'parent'}, method: 'PUT'});
	const {options} = parent.extend(
		{headers: {b: 'object', c: 'object'}},
		new Options({headers: {c: 'Options', d: 'Options'}}),
		got.extend({headers: {d: 'instance'}}),
	).defaults;

	t.like(options, {
		method: 'PUT',
		headers: {
			a: 'parent', b: 'object', c: 'Options', d: 'instance',
		},
	});
	t.like(parent.defaults.options.headers, {b: 'parent', c: undefined});
});

test('an instance contributes what was merged into it, and not what was assigned', t => {
	const plugin = got.extend({headers: {a: '1'}}).extend({mutableDefaults: true});
	plugin.defaults.options.merge({maxRedirects: 1});
	plugin.defaults.options.method = 'PUT';

	t.like(got.extend({retry: {limit: 7}}).extend(plugin).defaults.options, {
		headers: {a: '1'}, maxRedirects: 1, method: 'GET', retry: {limit: 7},
	});
	t.is(plugin.extend().defaults.options.method, 'PUT');
});

test('hooks and handlers are not de-duplicated', t => {
	const plugin = got.extend({handlers: [handler], hooks: {beforeRequest: [hook]}});
	const {handlers, options} = plugin.extend(plugin, {handlers: [handler]}).defaults;
	t.deepEqual(handlers, [handler, handler, handler]);
	t.deepEqual(options.hooks.beforeRequest, [hook, hook]);
});

test('a handler must be a function', t => {
	const expected = {instanceOf: TypeError, message: 'Expected `handlers[1]` to be a function, got `string`'};
	const handlers = [handler, 'a'] as any;
	t.throws(() => got.extend({handlers}), expected);
	t.throws(() => create({options: new Options(), handlers, mutableDefaults: false}), expected);
});

test('mutableDefaults is inherited, and the last item that states it wins', t => {
	const mutable = got.extend({mutableDefaults: true});
	const isMutable = (parent: any, ...items: any[]) => parent.extend(...items).defaults.mutableDefaults;

	t.false(isMutable(got));
	t.true(isMutable(mutable, {}));
	t.true(isMutable(mutable, {mutableDefaults: undefined}));
	t.true(isMutable(mutable, new Options()));
	t.true(isMutable(got, mutable, {}));
	t.false(isMutable(mutable, {mutableDefaults: false}));
	t.false(isMutable(mutable, {mutableDefaults: true}, got));
});

test('defaults are frozen unless they are mutable', t => {
	for (const {defaults} of [got, got.extend({handlers: [handler]})]) {
		const expected = {instanceOf: TypeError};
		t.throws(() => Object.assign(defaults, {options: new Options()}), expected);
		t.throws(() => Object.assign(defaults, {mutableDefaults: true}), expected);
		t.throws(() => defaults.handlers.push(handler), expected);
		t.throws(() => Object.assign(defaults.options, {method: 'PUT'}), expected);
		t.throws(() => Object.assign(defaults.options.headers, {a: '1'}), expected);
	}
});

const changes: Record<string, (defaults: any) => unknown> = {
	'assigning a header': defaults => Object.assign(defaults.options.headers, {token: 'new'}),
	'assigning a group': defaults => Object.assign(defaults.options, {headers: {token: 'new'}}),
	merging: defaults => defaults.options.merge({headers: {token: 'new'}}),
	'replacing the options': defaults => Object.assign(defaults, {options: new Options({headers: {token: 'new'}})}),
	'adding a hook': defaults => defaults.options.hooks.beforeRequest.push((options: Options) => {
		options.headers.token = 'new';
	}),
	'adding a handler': defaults => defaults.handlers.push((options: Options, next: any) => next(Object.assign(options, {headers: {token: 'new'}}))),
};

for (const [name, change] of Object.entries(changes)) {
	test(`${name} on mutable defaults affects only later requests and later children`, async t => {
		const {url} = await serveRecording(t, ({headers}, response) => response.end(headers.token));
		const parent = got.extend({mutableDefaults: true, headers: {token: 'old'}});
		const client = parent.extend();
		const earlierChild = client.extend();
		const earlierRequest = client(url);

		change(client.defaults);

		const responses = await Promise.all([earlierRequest, earlierChild(url), parent(url), client(url), client.extend()(url)]);
		t.deepEqual(responses.map(({body}) => body), ['old', 'old', 'old', 'new', 'new']);
	});
}

test('a group of mutable defaults that was read earlier stays live', async t => {
	const {url} = await serveRecording(t, ({headers}, response) => response.end(headers.token));
	const client = got.extend({mutableDefaults: true});
	const {headers} = client.defaults.options;
	const requests = ['a', 'b', 'c'].map(token => {
		headers.token = token;
		return client(url).text();
	});
	t.deepEqual(await Promise.all(requests), ['a', 'b', 'c']);
});

test('create builds an instance from copies of what it is given', async t => {
	const {url, seen} = await serveRecording(t);
	const options = new Options({prefixUrl: url});
	options.headers.token = 'a';
	const handlers = [handler];
	const client = create({options, handlers, mutableDefaults: false});

	options.headers.token = 'b';
	handlers.push(handler);
	await client('path');

	t.like(seen[0], {url: '/path', headers: {token: 'a'}});
	t.deepEqual(client.defaults.handlers, [handler]);
	t.true(Object.isFrozen(client.defaults));
});
