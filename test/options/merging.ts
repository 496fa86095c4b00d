import {readFileSync} from 'node:fs';
import http from 'node:http';
import test from 'ava';
import got, {mergeOptions, Options} from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';

const {version} = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));

const layered = (base: any, top: any) => new Options(undefined, top, new Options(base));
const defined = (group: any) => Object.fromEntries(Object.entries(group).filter(([, value]) => value !== undefined));
const jar = {setCookie: async () => undefined, getCookieString: async () => ''};
const first = () => {};
const second = () => {};

const blank = [
	'url',
	'body',
	'json',
	'form',
	'encoding',
	'cookieJar',
	'signal',
	'h2session',
	'request',
	'createConnection',
	'dnsLookup',
	'dnsCache',
	'dnsLookupIpVersion',
	'localAddress',
	'maxHeaderSize',
	'cache',
];

test('the built-in defaults', t => {
	const options = new Options();
	t.like(options, {
		prefixUrl: '',
		allowAbsoluteUrls: true,
		username: '',
		password: '',
		method: 'GET',
		allowGetBody: false,
		responseType: 'text',
		resolveBodyOnly: false,
		isStream: false,
		copyPipedHeaders: false,
		methodRewriting: false,
		ignoreInvalidCookies: false,
		http2: false,
		enableUnixSockets: false,
		preserveHeaderCase: false,
		throwHttpErrors: true,
		decompress: true,
		strictContentLength: true,
		setHost: true,
		followRedirect: true,
		maxRedirects: 10,
		parseJson: JSON.parse,
		stringifyJson: JSON.stringify,
		retry: {
			limit: 2, backoffLimit: Number.POSITIVE_INFINITY, noise: 100, enforceRetryRules: true, maxRetryAfter: undefined,
		},
		pagination: {
			countLimit: Number.POSITIVE_INFINITY, requestLimit: 10_000, backoff: 0, stackAllItems: false,
		},
	});
	t.deepEqual({...options.headers}, {'user-agent': `begot/${version}`});
	t.deepEqual(options.context, {});
	t.deepEqual({...options.hooks}, {
		init: [], beforeRequest: [], beforeRedirect: [], beforeRetry: [], beforeCache: [], afterResponse: [], beforeError: [],
	});
	t.deepEqual(blank.filter(name => options[name] !== undefined), []);
	t.deepEqual([options.timeout, options.agent, options.https, options.cacheOptions].map(group => defined(group)), [{}, {}, {}, {}]);
});

test('layers apply in order: built-in, instance, first argument, second argument', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({headers: {a: 'instance', b: 'instance', c: 'instance'}});
	await client({url, headers: {b: 'first', c: 'first'}} as any, {headers: {c: 'second'}});
	t.like(seen[0].headers, {
		'user-agent': `begot/${version}`, a: 'instance', b: 'first', c: 'second',
	});
});

test('the URL is applied last, wherever it stands', t => {
	const options = new Options({url: 'path', searchParams: {a: 1}}, {prefixUrl: 'http://127.0.0.1/api', username: 'me'});
	t.is(options.url!.href, 'http://me@127.0.0.1/api/path?a=1');
});

test('a top-level undefined keeps the inherited value', t => {
	const base = {
		method: 'PUT',
		prefixUrl: 'http://127.0.0.1/',
		username: 'me',
		responseType: 'json',
		encoding: 'latin1',
		decompress: false,
		json: {a: 1},
		signal: new AbortController().signal,
		headers: {a: '1'},
		timeout: {read: 1},
		retry: {limit: 7},
		hooks: {beforeRetry: [first]},
		context: {a: 1},
	};
	t.like(layered(base, Object.fromEntries(Object.keys(base).map(key => [key, undefined]))), base);
});

test('undefined resets searchParams and cookieJar', t => {
	const options = layered({searchParams: {a: 1}, cookieJar: jar}, {searchParams: undefined, cookieJar: undefined});
	t.is(options.cookieJar, undefined);
	t.is(options.searchParams.toString(), '');
});

const groups: Record<string, [kept: string, replaced: string, cleared: string, before: unknown, after: unknown]> = {
	headers: ['a', 'b', 'c', '1', '2'],
	timeout: ['read', 'send', 'request', 1, 2],
	context: ['a', 'b', 'c', 1, 2],
	agent: ['http', 'https', 'http2', {}, false],
	https: ['ciphers', 'passphrase', 'serverName', 'one', 'two'],
	cacheOptions: ['cacheHeuristic', 'maxEntrySize', 'immutableMinTimeToLive', 1, 2],
};

for (const [name, [kept, replaced, cleared, before, after]] of Object.entries(groups)) {
	const base = {[name]: {[kept]: before, [replaced]: before, [cleared]: before}};

	test(`${name} merges key by key, and undefined clears a key`, t => {
		t.like(layered(base, {[name]: {[replaced]: after, [cleared]: undefined}})[name], {[kept]: before, [replaced]: after, [cleared]: undefined});
	});

	test(`assigning ${name} replaces the group`, t => {
		const options = new Options(base);
		options[name] = {[replaced]: after};
		t.deepEqual(defined(options[name]), {[replaced]: after});
	});
}

for (const [name, [one, other]] of Object.entries({retry: ['limit', 'noise'], pagination: ['countLimit', 'backoff']})) {
	test(`${name} merges key by key and ignores undefined, also when assigned`, t => {
		const options = layered({[name]: {[one]: 7, [other]: 8}}, {[name]: {[one]: undefined, [other]: 9}});
		t.like(options[name], {[one]: 7, [other]: 9});

		options[name] = {[one]: undefined, [other]: 10};
		t.deepEqual({...options[name]}, {...new Options()[name], [one]: 7, [other]: 10});
	});
}

test('retry lists replace, lose duplicates and upper-case their methods', t => {
	const {retry} = layered({retry: {methods: ['PUT']}}, {retry: {methods: ['get', 'GET', 'post'], statusCodes: [500, 500], errorCodes: ['A', 'B', 'A']}});
	t.deepEqual([retry.methods, retry.statusCodes, retry.errorCodes], [['GET', 'POST'], [500], ['A', 'B']]);
});

test('undefined clears retry.maxRetryAfter', t => {
	t.is(layered({retry: {maxRetryAfter: 5}}, {retry: {limit: 1}}).retry.maxRetryAfter, 5);
	t.is(layered({retry: {maxRetryAfter: 5}}, {retry: {maxRetryAfter: undefined}}).retry.maxRetryAfter, undefined);
});

test('a number stands for timeout.request or retry.limit', t => {
	const options = layered({timeout: {read: 1}, retry: {noise: 5}}, {timeout: 5000, retry: 3});
	t.deepEqual(defined(options.timeout), {read: 1, request: 5000});
	t.like(options.retry, {limit: 3, noise: 5});

	Object.assign(options, {timeout: 10, retry: 0});
	t.deepEqual(defined(options.timeout), {request: 10});
	t.like(options.retry, {limit: 0, noise: 5});
});

test('hooks are appended, and an empty or undefined list removes none', t => {
	const base = {hooks: {beforeRequest: [first], beforeRetry: [first], beforeRedirect: [first]}};
	const {hooks} = layered(base, {hooks: {beforeRequest: [second, first], beforeRetry: [], beforeRedirect: undefined}});
	t.deepEqual([hooks.beforeRequest, hooks.beforeRetry, hooks.beforeRedirect], [[first, second, first], [first], [first]]);
});

test('assigning hooks replaces only the lists named', t => {
	const options = new Options({hooks: {beforeRequest: [first], beforeRetry: [first], beforeRedirect: [first]}});
	options.hooks = {beforeRequest: [second], beforeRedirect: []};
	t.deepEqual([options.hooks.beforeRequest, options.hooks.beforeRetry, options.hooks.beforeRedirect], [[second], [first], []]);
});

test('assigning undefined clears an option that has no default', t => {
	const values = {
		url: 'http://127.0.0.1/',
		body: 'a',
		json: {},
		form: {},
		encoding: 'latin1',
		cookieJar: jar,
		signal: new AbortController().signal,
		h2session: {},
		request: first,
		createConnection: first,
		dnsLookup: first,
		dnsCache: {lookup: first},
		dnsLookupIpVersion: 6,
		localAddress: '127.0.0.1',
		maxHeaderSize: 1,
		cache: new Map(),
	};

	for (const name of blank) {
		const options = new Options({[name]: values[name]});
		t.not(options[name], undefined, `${name} was not set`);
		options[name] = undefined;
		t.is(options[name], undefined, `${name} was not cleared`);
	}
});

test('assigning undefined to responseType means text', t => {
	const options = new Options({responseType: 'json'});
	options.responseType = undefined;
	t.is(options.responseType, 'text');
});

for (const name of ['cache', 'dnsCache'] as const) {
	test(`${name} reads true as one shared object, and false as undefined`, t => {
		const shared = new Options({[name]: true})[name];
		t.is(typeof shared, 'object');
		t.is(new Options({[name]: true})[name], shared);
		t.is(layered({[name]: true}, {[name]: false})[name], undefined);
	});
}

test('__proto__ keys are skipped at every level', t => {
	const smuggled = '{"__proto__": {"isPolluted": true}}';
	const names = ['headers', 'timeout', 'retry', 'hooks', 'pagination', 'context', 'agent', 'https', 'cacheOptions', 'searchParams'];
	const input = JSON.parse(`{"__proto__": {"isPolluted": true}, ${names.map(name => `"${name}": ${smuggled}`).join(',')}}`);

	for (const options of [new Options(input), got.extend(input).defaults.options]) {
		t.false('isPolluted' in options);
		t.deepEqual(names.filter(name => 'isPolluted' in options[name] || Object.hasOwn(options[name], '__proto__')), []);
		t.is(options.searchParams.toString(), '');
	}

	t.false('isPolluted' in {});
});

for (const mutableDefaults of [false, true]) {
	test(`a request cannot alter its ${mutableDefaults ? 'mutable' : 'frozen'} instance`, async t => {
		const {url} = await serveRecording(t);
		const settings = () => ({
			headers: {list: ['1']},
			searchParams: {a: 1},
			https: {certificateAuthority: ['one'], alpnProtocols: ['http/1.1']},
			context: {a: 1},
		});
		const client = got.extend({...settings(), mutableDefaults});

		await client(url, {
			hooks: {
				beforeRequest: [(options: any) => {
					options.headers.added = 'yes';
					options.headers.list.push('2');
					options.searchParams.append('b', '2');
					options.https.certificateAuthority.push('two');
					options.https.alpnProtocols.push('h2');
					options.retry.statusCodes.push(418);
					options.retry.limit = 9;
					options.hooks.beforeRetry.push(first);
					options.timeout.read = 30_000;
					options.agent.https = false;
					options.cacheOptions.shared = false;
					options.pagination.backoff = 1;
					options.context.a = 2;
				}],
			},
		});

		t.is(client.defaults.options.searchParams.toString(), 'a=1');
		t.deepEqual(client.defaults.options.toJSON(), new Options(settings()).toJSON());
		t.false(new Options().retry.statusCodes.includes(418));
	});
}

test('later edits to the given objects do not reach an instance or its children', t => {
	const given = {
		headers: {list: ['1']}, hooks: {beforeRetry: [first]}, https: {alpnProtocols: ['h2']}, retry: {statusCodes: [500]}, searchParams: new URLSearchParams('a=1'),
	};
	const client = got.extend(given);
	given.headers.list.push('2');
	given.hooks.beforeRetry.push(second);
	given.https.alpnProtocols.push('other');
	given.retry.statusCodes.push(502);
	given.searchParams.append('b', '2');

	for (const {defaults: {options}} of [client, client.extend(), got.extend(client)]) {
		t.deepEqual(
			[options.headers.list, options.hooks.beforeRetry, options.https.alpnProtocols, options.retry.statusCodes, options.searchParams.toString()],
			[['1'], [first], ['h2'], [500], 'a=1'],
		);
	}
});

test('agents, jars, caches, signals, payloads and context values are shared', t => {
	const shared = {
		cookieJar: jar, cache: new Map(), signal: new AbortController().signal, json: {},
	};
	const agent = new http.Agent();
	const value = {};
	const {options} = got.extend({...shared, agent: {http: agent}, context: {value}}).extend().defaults;

	t.deepEqual(Object.keys(shared).filter(name => options[name] !== shared[name]), []);
	t.is(options.agent.http, agent);
	t.is(options.context.value, value);
	t.false([agent, value, shared.json, shared.cache].some(item => Object.isFrozen(item)));
});

test('context takes own enumerable keys only', t => {
	const context = Object.create({inherited: 1}, {hidden: {value: 1}, shown: {value: 1, enumerable: true}});
	t.deepEqual(new Options({context}).context, {shown: 1});
});

test('each request has a context of its own', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({
		context: {count: 0},
		hooks: {
			beforeRequest: [({context}: any) => {
				context.count++;
			}],
		},
	});
	const responses = [await client(url), await client(url)];
	t.deepEqual(responses.map(({request}) => request.options.context), [{count: 1}, {count: 1}]);
});

test('mergeOptions merges objects and Options from left to right into a new Options', t => {
	const base = new Options({headers: {a: '1', b: '1'}, hooks: {beforeRetry: [first]}});
	const merged = mergeOptions(base, {headers: {b: '2', c: '2'}, method: 'PUT'}, new Options({headers: {c: '3'}}));

	t.true(merged instanceof Options);
	t.like(merged, {method: 'PUT', headers: {a: '1', b: '2', c: '3'}});
	t.deepEqual(merged.hooks.beforeRetry, [first]);
	t.is(base.headers.b, '1');
	t.deepEqual(mergeOptions().toJSON(), new Options().toJSON());
});

test('the result of mergeOptions can replace mutable defaults', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({mutableDefaults: true, prefixUrl: url, headers: {a: '1'}});
	client.defaults.options = client.mergeOptions(client.defaults.options, {headers: {token: 'new'}});
	await client('path');
	t.like(seen[0], {url: '/path', headers: {a: '1', token: 'new'}});
});

test('an Options that has had very many merges can still be merged', t => {
	const refreshed = new Options();
	for (let count = 1; count <= 20_000; count++) {
		refreshed.merge({maxRedirects: count});
	}

	const target = new Options();
	target.merge(refreshed);
	t.is(target.maxRedirects, 20_000);
});
