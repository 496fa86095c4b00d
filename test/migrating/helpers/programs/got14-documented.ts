import {Buffer} from 'node:buffer';
import diagnostics from 'node:diagnostics_channel';
import {once} from 'node:events';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import type {LoosePrograms} from '../observe.js';
import {redirect, silence} from '../replies.js';
import {pick} from '../to-plain.js';

type Program = LoosePrograms[string];

const quick = {backoffLimit: 1, noise: 0};
const fresh = {headers: {'cache-control': 'max-age=600'}};
const calling = (options: any, ...replies: any[]): Program => async ({got, serve}) => got(await serve(...replies), typeof options === 'function' ? options() : options);

function caught(run: () => unknown) {
	try {
		return run();
	} catch (error) {
		return error;
	}
}

const refusalOf = ({Options}: any, options: unknown) => (caught(() => new Options(options)) as Error).message;

const caching = (hook: (response: any) => unknown): Program => async ({got, serve}) => {
	const [url, options] = [await serve(fresh), {cache: new Map(), hooks: {beforeCache: [hook]}}];
	const look = async () => got(url, options).then(({isFromCache, headers, statusCode}: any) => [isFromCache, headers['x-own'], statusCode]);
	return [await look(), await look()];
};

const failures = [{code: 'ECONNRESET'}, {code: 'OTHER'}, {name: 'RetryError'}, {response: {statusCode: 413}}, {response: {statusCode: 500}}];

const wrongValues = {
	request: 1,
	agent: 1,
	decompress: 1,
	timeout: 'a',
	prefixUrl: 1,
	form: 1,
	url: 1,
	cookieJar: {},
	ignoreInvalidCookies: 1,
	dnsLookup: 1,
	dnsCache: 1,
	context: 1,
	hooks: 1,
	followRedirect: 1,
	maxRedirects: 'a',
	cache: 1,
	throwHttpErrors: 1,
	username: 1,
	password: 1,
	http2: 1,
	allowGetBody: 1,
	copyPipedHeaders: 1,
	headers: 1,
	methodRewriting: 1,
	dnsLookupIpVersion: 5,
	parseJson: 1,
	stringifyJson: 1,
	retry: 'a',
	localAddress: 1,
	method: 1,
	createConnection: 1,
	cacheOptions: 1,
	https: 1,
	encoding: 1,
	resolveBodyOnly: 1,
	isStream: 1,
	responseType: 'a',
	pagination: 1,
	setHost: 1,
	maxHeaderSize: 'a',
	enableUnixSockets: 1,
	strictContentLength: 1,
};
const wrongMembers: Array<[string, string, unknown]> = [
	['agent', 'ftp', {}],
	['timeout', 'nothing', 1],
	['timeout', 'request', 'a'],
	['hooks', 'nothing', []],
	['retry', 'nothing', 1],
	['retry', 'limit', 'a'],
	['retry', 'noise', 101],
	['retry', 'methods', 1],
	['retry', 'calculateDelay', 1],
	['https', 'nothing', 1],
	['https', 'rejectUnauthorized', 1],
	['https', 'key', 1],
	['cacheOptions', 'nothing', 1],
	['cacheOptions', 'shared', 1],
	['pagination', 'nothing', 1],
	['pagination', 'transform', 1],
	['searchParams', 'a', {}],
];

/** What only got 14's documentation describes. */
export const got14Documented: LoosePrograms = {
	'a wrong value for each option': ({library}) => Object.fromEntries(Object.entries(wrongValues).map(([name, value]) => [name, refusalOf(library, {[name]: value})])),
	'a wrong member for each group': ({library}) =>
		Object.fromEntries(wrongMembers.map(([name, key, value]) => [`${name} ${key} ${JSON.stringify(value)}`, refusalOf(library, {[name]: {[key]: value}})])),
	'Options from three arguments'({library: {Options}}) {
		const defaults = new Options({prefixUrl: 'http://127.0.0.1/a', headers: {A: 'b'}, searchParams: {c: 'd'}});
		return pick(new Options('e', {method: 'post', username: 'f g'}, defaults), ['url', 'method', 'prefixUrl', 'searchParams', 'username', 'password']);
	},
	'the options that a failed constructor leaves': ({library: {Options}}) => (caught(() => new Options({nothing: 1})) as any).options instanceof Options,
	'Options that are assigned to'({library: {Options}, note}) {
		const options = new Options('http://ann:secret@127.0.0.1/a?b=c');
		note(pick(options, ['username', 'password', 'searchParams']));
		options.searchParams.append('d', 'e');
		options.password = '';
		note(options.url);
		options.url = 'http://127.0.0.1/f';
		note(options.url, options.username);
		options.url = undefined;
		options.headers = {A: 'b'};
		options.context = {a: 1};
		options.timeout = {request: 1};
		options.hooks = {init: []};
		options.https = {key: 'a'};
		note(options.url, {...options.headers}, options.context, options.timeout, options.hooks, options.https);
	},
	'Options that are merged'({library: {Options}}) {
		const options = new Options({
			context: {a: 1}, searchParams: {a: 1, b: 2}, timeout: {request: 1}, json: {a: 1},
		});
		options.merge({
			context: {b: 2}, searchParams: {a: undefined, c: 3}, timeout: {socket: 2}, json: {b: 2},
		});
		options.merge(new Options({headers: {a: 'b'}}));
		options.merge(undefined);
		return pick(options, ['context', 'searchParams', 'timeout', 'json', 'headers']);
	},
	'an accessor that a package wraps': ({library: {Options}}) => ['url', 'headers', 'searchParams'].map(name => typeof Object.getOwnPropertyDescriptor(Options.prototype, name)?.set),
	'the native options'({library: {Options}}) {
		const native = new Options('https://127.0.0.1/a', {
			https: {serverName: 'b', minVersion: 'TLSv1.2'}, dnsLookupIpVersion: 4, cacheOptions: {shared: false}, maxHeaderSize: 1,
		}).createNativeRequestOptions();
		return Object.fromEntries(Object.entries(native).filter(([, value]) => value !== undefined));
	},
	'the request functions': ({library: {Options}}) =>
		[undefined, 'http://127.0.0.1', 'https://127.0.0.1'].map(url => [typeof new Options(url).getRequestFunction(), typeof new Options(url).getFallbackRequestFunction()]),
	'frozen Options'({library: {Options}}) {
		const options = new Options();
		options.freeze();
		return ['headers', 'hooks', 'retry', 'timeout', 'https', 'agent', 'context', 'cacheOptions'].filter(name => Object.isFrozen(options[name]));
	},
	'a UNIX socket that is not enabled': ({library}) => caught(() => new library.Options('http://unix:/own.sock:/')),
	'a context with a hidden property': ({got}) => got.extend({context: Object.defineProperty({a: 1}, 'b', {value: 2})}).defaults.options.context.b,
	'cache true': async ({got}) => [typeof got.extend({cache: true}).defaults.options.cache.get, got.extend({cache: false}).defaults.options.cache],
	'dnsCache true': async ({got}) => [typeof got.extend({dnsCache: true}).defaults.options.dnsCache.lookup, got.extend({dnsCache: false}).defaults.options.dnsCache],
	async 'when init runs'({got, serve, note}) {
		const client = got.extend({
			hooks: {
				init: [(plain: any, self: any) => {
					note(Object.keys(plain), self.method);
				}],
			},
		});
		const url = await serve();
		await client(url);
		await client(url, {method: 'PUT'});
		await client({url});
		await client.post(url);
		await text(client.stream(url));
		client.extend({headers: {}});
	},
	'the retry count in beforeRequest': async ({got, serve, note}) => got(await serve({status: 500}, redirect(302, '/a'), {}), {
		retry: quick, hooks: {
			beforeRequest: [(_options: unknown, context: unknown) => {
				note(context);
			}],
		},
	}),
	'beforeError gives a plain error': calling({hooks: {beforeError: [() => new TypeError('own')]}}, {status: 404}),
	'beforeError gives no error': calling({hooks: {beforeError: [() => 'own']}}, {status: 404}),
	'beforeError gives nothing': calling({hooks: {beforeError: [silence]}}, {status: 404}),
	'beforeCache refuses': caching(() => false),
	'beforeCache edits the headers': caching(response => {
		response.headers['x-own'] = 'a';
	}),
	'beforeCache forbids by a header': caching(response => {
		response.headers['cache-control'] = 'no-store';
	}),
	'beforeCache gives something else': caching(() => true),
	'beforeCache is async': caching(async () => undefined),
	'beforeCache throws': caching(() => {
		throw new Error('no');
	}),
	...Object.fromEntries([true, false].map((preserveHooks): [string, Program] => [`preserveHooks ${preserveHooks}`, async ({got, serve, note}) => got(await serve({status: 401}, {}), {
		hooks: {
			beforeRetry: [(error: any, count: number) => {
				note(error.name, error.code, error.message, count);
			}],
			afterResponse: [0, 1, 2].map(index => (response: any, again: any) => {
				note(index, response.statusCode);
				return index === 1 && response.statusCode === 401 ? again({preserveHooks}) : response;
			}),
		},
	})])),
	'followRedirect throws': calling({
		followRedirect() {
			throw new Error('no');
		},
	}, redirect(302, '/a')),
	'an iterable body': calling({method: 'POST', body: ['a', 'b']}),
	'a generator that throws': calling(() => ({
		method: 'POST', body: (async function * () {
			yield 'a';
			throw new Error('no');
		})(),
	})),
	'beforeRetry gives a new stream': calling(() => ({
		method: 'PUT', body: Readable.from(['a']), retry: quick, hooks: {
			beforeRetry: [({options}: any) => {
				options.body = Readable.from(['b']);
			}],
		},
	}), {status: 500}, {}),
	async 'a stream that is retried with new options'({got, serve}) {
		const [count, error, again] = await once(got.stream(await serve({status: 500}, {}), {retry: quick}), 'retry');
		const next = again({headers: {a: 'b'}});
		return [count, error.name, await text(next), next.retryCount];
	},
	async 'reusedSocket and isReadonly'({got, serve}) {
		const url = await serve();
		await got(url);
		const stream = got.stream.post(url, {body: 'a'});
		await text(stream);
		return [stream.isReadonly, typeof stream.reusedSocket];
	},
	async 'writing to a stream that has a body'({got, serve}) {
		const stream = got.stream.post(await serve(silence), {body: 'a'}).on('error', silence);
		const outcome = caught(() => Readable.from(['b']).pipe(stream) && 'piped');
		stream.destroy();
		return outcome;
	},
	'an abort with an error': async ({got, serve}) => got(await serve(), {signal: AbortSignal.abort(new Error('enough'))}),
	async 'an abort while a retry waits'({got, serve}) {
		const controller = new AbortController();
		return got(await serve({status: 500}), {
			signal: controller.signal, retry: {
				calculateDelay() {
					setTimeout(() => {
						controller.abort();
					}, 1);
					return 1000;
				},
			},
		});
	},
	calculateRetryDelay: ({library, got}) => failures.flatMap(error => [undefined, ...error.response ? [5] : []].map(retryAfter => library.calculateRetryDelay({
		attemptCount: 1, retryOptions: {...got.defaults.options.retry, noise: 0}, error: {options: {method: 'GET'}, ...error}, retryAfter, computedValue: 10,
	}))),
	parseBody: ({library}) => ['text', 'json', 'buffer'].map(type => library.parseBody({rawBody: Buffer.from('1')}, type, JSON.parse)),
	'links that cannot be parsed': ({library}) => ['', 'a', '<a>', '<a>;', '<a>; b', '<a>; b=', '<a>; b=c; d', '<a>; b=c, <d>', '<>; b=c', '<a>; b = c']
		.map(header => JSON.stringify(caught(() => library.parseLinkHeader(header)), (_key, value) => value instanceof Error ? value.message : value)),
	async 'the diagnostics channels'({got, serve, note}) {
		const url = await serve(redirect(302, '/a'), {status: 500}, {status: 404});
		const ids = new Set();
		const listeners = ['request:create', 'request:start', 'response:start', 'response:end', 'request:retry', 'request:error', 'response:redirect'].map(name => [`got:${name}`, (message: any) => {
			if (String(message.url).startsWith(url) || ids.has(message.requestId)) {
				ids.add(message.requestId);
				note(name, Object.keys(message).sort().join(' '), message.url, message.statusCode);
			}
		}] as const);
		for (const [name, listener] of listeners) {
			diagnostics.subscribe(name, listener);
		}

		await got(url, {retry: quick}).catch(silence);
		for (const [name, listener] of listeners) {
			diagnostics.unsubscribe(name, listener);
		}

		return ids.size;
	},
};
