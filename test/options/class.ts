import http from 'node:http';
import https from 'node:https';
import {inspect} from 'node:util';
import test from 'ava';
import {Options} from '../../source/index.js';

const url = 'http://127.0.0.1/path';

test('defaults are copied, along with their URL', t => {
	const defaults = new Options(url, {headers: {a: '1'}});
	for (const source of [defaults, defaults.toJSON()]) {
		const options = new Options(undefined, {method: 'PUT'}, source);
		t.like(options, {method: 'PUT', headers: {a: '1'}, url: {href: url}});
		options.url!.pathname = '/other';
		options.headers.a = '2';
		t.like(source, {method: 'GET', headers: {a: '1'}, url: {href: url}});
	}
});

test('a copy does not follow later edits to its defaults', t => {
	const defaults = new Options({headers: {a: '1'}, timeout: {read: 1}});
	const {headers, timeout, hooks} = defaults;
	const options = new Options(undefined, undefined, defaults);
	headers.a = '2';
	timeout.read = 2;
	hooks.beforeRetry.push(() => {});
	defaults.retry.limit = 9;
	t.deepEqual([options.headers.a, options.timeout.read, options.hooks.beforeRetry.length, options.retry.limit], ['1', 1, 0, 2]);
});

test('an Options is accepted only as the third argument', t => {
	const expected = {instanceOf: TypeError, message: 'The defaults must be passed as the third argument'};
	t.throws(() => new Options(new Options()), expected);
	t.throws(() => new Options(url, new Options()), expected);
});

test('an error from merging carries the half-built instance', t => {
	const error = t.throws<any>(() => new Options({method: 'PUT'}, {decompress: 1} as any));
	t.true(error.options instanceof Options);
	t.is(error.options.method, 'PUT');
});

test('options are accessors on the prototype, so spreading yields none', t => {
	const options = new Options(url);
	const spread = {...options};
	for (const name of Object.keys(options.toJSON())) {
		t.false(name in spread, `${name} is spread`);
		t.is(typeof Object.getOwnPropertyDescriptor(Options.prototype, name)?.set, 'function', `${name} has no setter`);
	}
});

test('merge runs init hooks, ignores url and returns nothing', t => {
	const seen: unknown[] = [];
	const options = new Options(url, {hooks: {init: [plain => seen.push(plain.method)]}});
	seen.length = 0;

	t.is((options as any).merge({method: 'PUT', url: 'http://127.0.0.1/other'}), undefined);
	options.merge();

	t.deepEqual(seen, ['PUT']);
	t.like(options, {method: 'PUT', url: {href: url}});
});

test('merging an Options applies only what was merged into it', t => {
	const source = new Options({headers: {a: '1'}});
	source.merge({timeout: {read: 1}});
	source.maxRedirects = 1;
	source.headers.assigned = 'yes';
	const target = new Options({method: 'PUT', headers: {'user-agent': 'mine'}, retry: {limit: 7}});

	target.merge(source);

	t.like(target, {
		method: 'PUT', maxRedirects: 10, headers: {a: '1', 'user-agent': 'mine', assigned: undefined}, timeout: {read: 1}, retry: {limit: 7},
	});
});

test('an Options can be merged into itself', t => {
	const options = new Options({hooks: {beforeRetry: [() => {}]}});
	options.merge(options);
	t.is(options.hooks.beforeRetry.length, 2);
});

test('toJSON gives a detached plain copy', t => {
	const build = () => new Options(url, {headers: {list: ['1']}, context: {a: 1}, searchParams: {a: 1}});
	const options = build();
	const copy: any = options.toJSON();
	t.is(Object.getPrototypeOf(copy), Object.prototype);
	t.like(copy, {method: 'GET', maxRedirects: 10, headers: {list: ['1']}});

	copy.method = 'PUT';
	copy.url.pathname = '/other';
	copy.headers.list.push('2');
	copy.hooks.init.push(() => {});
	copy.retry.methods.push('POST');
	copy.timeout.read = 1;
	copy.context.a = 2;

	t.is(options.url!.href, `${url}?a=1`);
	t.deepEqual(options.toJSON(), build().toJSON());
});

test('inspect prints the fields of toJSON', t => {
	const options = new Options(url, {method: 'PUT'});
	const printed = inspect(options);
	t.deepEqual(Object.keys(options.toJSON()).filter(name => !printed.includes(`${name}:`)), []);
	t.regex(printed, /method: 'PUT'/);
});

const writes: Record<string, (options: any) => unknown> = {
	'an option': options => Object.assign(options, {method: 'PUT'}),
	'the URL': options => Object.assign(options, {url}),
	'the prefix': options => Object.assign(options, {prefixUrl: url}),
	'the username': options => Object.assign(options, {username: 'me'}),
	'the query': options => Object.assign(options, {searchParams: 'a=1'}),
	'a payload': options => Object.assign(options, {json: {}}),
	'a whole group': options => Object.assign(options, {headers: {}}),
	'a merging group': options => Object.assign(options, {retry: {limit: 1}}),
	'the hooks': options => Object.assign(options, {hooks: {init: []}}),
	'a header': options => Object.assign(options.headers, {a: '2'}),
	'a header, by delete': options => delete options.headers['user-agent'],
	'a header, by setHeader': options => options.setHeader('a', '2'),
	'a header, by removeHeader': options => options.removeHeader('list'),
	'a header list': options => options.headers.list.push('2'),
	'a timeout': options => Object.assign(options.timeout, {read: 1}),
	'an agent': options => Object.assign(options.agent, {http: false}),
	'a TLS option': options => Object.assign(options.https, {ciphers: 'a'}),
	'a TLS list': options => options.https.alpnProtocols.push('a'),
	'a cache option': options => Object.assign(options.cacheOptions, {shared: false}),
	'a pagination option': options => Object.assign(options.pagination, {backoff: 1}),
	'a retry option': options => Object.assign(options.retry, {limit: 1}),
	'a retry list': options => options.retry.methods.push('POST'),
	'a hook list': options => options.hooks.init.push(() => {}),
};

for (const [name, write] of Object.entries(writes)) {
	test(`freeze refuses a write to ${name}`, t => {
		const options = new Options(url, {headers: {list: ['1']}, https: {alpnProtocols: ['h2']}});
		options.freeze();
		t.throws(() => write(options), {instanceOf: TypeError});
		t.notThrows(() => write(new Options(undefined, undefined, options)));
	});
}

test('freeze refuses merges, leaves context writable and hands out copies of the URL', t => {
	const options = new Options(url, {searchParams: 'a=1'});
	options.freeze();

	t.throws(() => {
		options.merge({});
	}, {instanceOf: TypeError, message: 'Cannot merge options into a frozen instance'});

	options.context.a = 1;
	options.url!.pathname = '/other';
	options.searchParams.append('b', '2');
	t.deepEqual([options.context.a, options.url!.href, options.searchParams.toString()], [1, `${url}?a=1`, 'a=1']);
});

test('createNativeRequestOptions speaks the language of Node', t => {
	const agent = new https.Agent();
	const names: string[] = [];
	const native = new Options('https://127.0.0.1/', {
		method: 'put',
		headers: {A: '1'},
		agent: {http: new http.Agent(), https: agent},
		https: {certificateAuthority: 'authority', serverName: 'name'},
		dnsLookup(name: string) {
			names.push(name);
		},
		dnsLookupIpVersion: 4,
		localAddress: '127.0.0.1',
		maxHeaderSize: 100,
		setHost: false,
	}).createNativeRequestOptions();

	t.is(native.agent, agent);
	t.like(native, {
		method: 'PUT', headers: {a: '1'}, ca: 'authority', servername: 'name', family: 4, localAddress: '127.0.0.1', maxHeaderSize: 100, setHost: false,
	});

	native.lookup!('api.begot.test', {}, () => {});
	t.deepEqual(names, ['api.begot.test']);
});

test('the request function is the custom one, else the built-in for the URL', t => {
	const request = () => undefined;
	t.is(new Options(url).getRequestFunction(), http.request);
	t.is(new Options('https://127.0.0.1/').getRequestFunction(), https.request);
	t.is(new Options(url, {request}).getRequestFunction(), request);
	t.is(new Options(url, {request}).getFallbackRequestFunction(), http.request);
	t.is(new Options().getFallbackRequestFunction(), undefined);
});

test('clearBody clears any payload and the headers that describe it', t => {
	const names = 'content-length content-type content-encoding content-language content-location transfer-encoding digest content-digest repr-digest last-modified'.split(' ');
	for (const payload of [{body: 'a'}, {json: {}}, {form: {}}]) {
		const options = new Options({...payload, headers: {...Object.fromEntries(names.map(name => [name, '1'])), kept: '1'}});
		options.clearBody();
		t.deepEqual([options.body, options.json, options.form], [undefined, undefined, undefined]);
		t.deepEqual(Object.keys(options.headers).sort(), ['kept', 'user-agent']);
	}
});
