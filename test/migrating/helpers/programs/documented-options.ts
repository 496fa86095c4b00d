import {Buffer} from 'node:buffer';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {deflateRawSync, gzipSync} from 'node:zlib';
import {CookieJar} from 'tough-cookie';
import {authority, clientIdentity} from '../../../helpers/certificates.js';
import {atOnce, serve as serveUnrecorded} from '../../../helpers/server.js';
import type {LoosePrograms} from '../observe.js';
import {
	hangUp, json, redirect, silence,
} from '../replies.js';
import {pick} from '../to-plain.js';

type Program = LoosePrograms[string];

const retry = {limit: 0};
const fresh = {headers: {'cache-control': 'max-age=600'}};
const refuse = () => {
	throw new Error('no');
};

const calling = (options: any, ...replies: any[]): Program => async ({got, serve}) => got(await serve(...replies), typeof options === 'function' ? options() : options);
const posting = (options: any, ...replies: any[]): Program => async ({got, serve}) => got.post(await serve(...replies), typeof options === 'function' ? options() : options).text();
const at = (path: string, options?: any, ...replies: any[]): Program => async ({got, serve}) => pick(await got(await serve(...replies) + path, options), ['url', 'requestUrl', 'redirectUrls']);
const twice = (options: () => any, ...replies: any[]): Program => async ({got, serve}) => {
	const [url, given] = [await serve(...replies), {cache: new Map(), ...options()}];
	const look = async () => pick(await got(url, given), ['statusCode', 'isFromCache', 'body', 'url', 'ip', 'redirectUrls']);
	return [await look(), await look()];
};

const jar = (methods: any) => ({cookieJar: {getCookieString: async (_url: string) => '', setCookie: async (_cookie: string, _url: string) => undefined, ...methods}, retry});

/** The options that both versions of got describe, one by one. */
export const documentedOptions: LoosePrograms = {
	'a space in the query': at('/?a=b c'),
	'an empty query': at('/?'),
	'a fragment': at('/a#b'),
	'two slashes': at('//a//b'),
	'a query that searchParams would write otherwise': at('/?a=b%20c&d&e=~'),
	'searchParams of every type': at('/', {
		searchParams: {
			a: null, b: undefined, c: false, d: 0, e: '', 'f g': 'é~*',
		},
	}),
	'searchParams with a question mark': at('/', {searchParams: '?a=b c'}),
	'searchParams with escapes': at('/', {searchParams: 'a=%20&b=%E2%82%AC&c'}),
	'a redirect to a query': at('/a?b', {}, redirect(302, '?c'), {}),
	'a redirect with spaces': at('/', {}, redirect(302, '/a b?c d'), {}),
	'a redirect to an empty location': at('/', {}, redirect(302, ''), {}),
	'a redirect to another protocol': calling({retry}, ({headers}: any, response: any) => response.writeHead(302, {location: `ftp://${headers.host}/`}).end()),
	'a redirect to a bad URL': calling({retry}, redirect(302, 'http://')),
	'maxRedirects reached exactly': at('/', {maxRedirects: 1}, redirect(302, '/a'), {}),
	async 'a redirect from HTTPS to HTTP'({got, serve, serveOver}) {
		return got(await serveOver('https')(redirect(302, await serve())), {https: {certificateAuthority: authority}, headers: {authorization: 'a', cookie: 'b'}}).text();
	},
	async 'a URL object is left as it was'({got, serve}) {
		const url = new URL(await serve(redirect(302, '/next'), {}));
		await got(url, {searchParams: {a: 'b'}, username: 'ann'});
		return url;
	},
	async 'frozen options'({got, serve}) {
		return got.post(await serve(), Object.freeze({
			headers: Object.freeze({A: 'b'}), json: Object.freeze({}), retry: Object.freeze({limit: 0}), hooks: Object.freeze({}), context: Object.freeze({}),
		})).text();
	},
	'options without a prototype': calling(Object.assign(Object.create(null), {headers: Object.assign(Object.create(null), {a: 'b'})})),
	'a prefix as a URL object': async ({got, serve}) => got('b', {prefixUrl: new URL('/a', await serve())}).text(),
	'a prefix and a query as the input': async ({got, serve}) => got('?b', {prefixUrl: await serve() + '/a'}).text(),
	'a prefix and dots': async ({got, serve}) => got('../b', {prefixUrl: await serve() + '/a/c'}).text(),
	'a prefix with credentials': async ({got, serve}) => got('b', {prefixUrl: (await serve()).replace('//', '//ann:secret@')}).text(),
	'a prefix without a protocol': async ({got}) => got('b', {prefixUrl: 'nowhere'}),
	'a path without a prefix': async ({got}) => got('/b'),
	'a password alone': calling({password: 'secret'}),
	'credentials with signs': calling({username: 'a@b:c', password: 'd/é #'}),

	'a list as a header': calling({headers: {a: ['b', 'c'], cookie: ['d=e', 'f=g']}}),
	'an empty header': calling({headers: {a: ''}}),
	'a bad header name': calling({headers: {'a b': 'c'}, retry}),
	'an accept-encoding of its own': calling({headers: {'accept-encoding': 'gzip'}}),
	'an undefined host': calling({headers: {host: undefined}}),
	'a length of its own': posting({body: 'abcd', headers: {'content-length': '4'}}),
	'a transfer-encoding of its own': posting({body: 'abcd', headers: {'transfer-encoding': 'chunked'}}),
	'an undefined type for JSON': posting({json: {}, headers: {'content-type': undefined}}),
	'a form with a type of its own': posting({form: {a: 1}, headers: {'content-type': 'text/plain'}}),
	'a form of every type': posting({
		form: {
			a: null, b: undefined, c: [1, 2], d: {}, e: 'é ~',
		},
	}),
	'an empty form': posting({form: {}}),
	'JSON that cannot be written': posting({json: {a: 1n}}),
	'a stringifyJson that throws': posting({json: {}, stringifyJson: refuse}),
	'a parseJson that throws': calling({responseType: 'json', parseJson: refuse}),
	'a HEAD with a body': calling({method: 'HEAD', body: 'a', allowGetBody: true}),
	'a GET with an empty body': calling({body: ''}),
	'a GET with allowed JSON': calling({json: {}, allowGetBody: true}),
	'an OPTIONS without a body': calling({method: 'OPTIONS'}),
	'a stream of objects as the body': posting(() => ({body: Readable.from([Buffer.from('a'), 'b'])})),
	'a bad method': calling({method: 'A B', retry}),
	'an unknown encoding': calling({encoding: 'nothing'}),
	'raw deflate': calling({}, {headers: {'content-encoding': 'deflate'}, body: deflateRawSync('ok')}),
	'gzip in capitals': calling({}, {headers: {'content-encoding': 'GZIP'}, body: gzipSync('ok')}),
	'decompress off, as JSON': calling({decompress: false, responseType: 'json'}, {headers: {'content-encoding': 'gzip'}, body: gzipSync('{}')}),
	'a 204 that claims gzip': calling({}, {status: 204, headers: {'content-encoding': 'gzip'}}),
	localAddress: calling({localAddress: '127.0.0.1'}),
	createConnection: async ({got, serve, note}) => got(await serve(), {
		createConnection(options: any) {
			note(options.host);
			return net.connect(options.port, options.host);
		},
	}).text(),

	'a jar of promises': async ({got, serve, note}) => got(await serve(redirect(302, '/b', {'set-cookie': ['a=1', 'b=2']}), {}) + '/a?q', jar({
		async getCookieString(url: string) {
			note('get', url);
			return 'c=3';
		},
		async setCookie(cookie: string, url: string) {
			note('set', cookie, url);
		},
	})).text(),
	'a jar of callbacks': async ({got, serve, note}) => got(await serve({headers: {'set-cookie': 'a=1'}}), jar({
		setCookie(cookie: string, url: string, _options: unknown, callback: any) {
			note(cookie, url);
			(callback ?? _options)(null);
		},
		getCookieString: (_url: string, _options: unknown, callback: any) => (callback ?? _options)(null, 'c=3'),
	})).text(),
	'a jar that cannot be read': calling(() => jar({getCookieString: async (_url: string) => refuse()})),
	'a jar that cannot be written': calling(() => jar({setCookie: async (_cookie: string, _url: string) => refuse()}), {headers: {'set-cookie': 'a=1'}}),
	'an empty jar and a cookie header': calling(() => ({cookieJar: new CookieJar(), headers: {cookie: 'a=1'}})),
	'a cookie from an error page, on the retry': calling(() => ({cookieJar: new CookieJar(), retry: atOnce}), {status: 500, headers: {'set-cookie': 'a=1'}}, {}),
	'a cookie that a redirect expires': calling(() => ({cookieJar: new CookieJar()}), redirect(302, '/a', {'set-cookie': 'a=1'}), redirect(302, '/b', {'set-cookie': 'a=; Max-Age=0'}), {}),

	'a cached response': twice(() => ({}), fresh),
	'a cached redirect': twice(() => ({}), redirect(301, '/next', fresh.headers), fresh),
	'cached JSON in gzip': twice(() => ({responseType: 'json'}), {headers: {...fresh.headers, 'content-encoding': 'gzip'}, body: gzipSync('{}')}),
	'a cached 404': twice(() => ({throwHttpErrors: false}), {...fresh, status: 404}),
	'a private response in a shared cache': twice(() => ({}), {headers: {'cache-control': 'private, max-age=600'}}),
	'a private response in a private cache': twice(() => ({cacheOptions: {shared: false}}), {headers: {'cache-control': 'private, max-age=600'}}),
	'a cached POST': twice(() => ({method: 'POST', body: 'a'}), fresh),
	'a cache that cannot be read': calling(() => ({
		cache: {
			get: refuse, set: silence, delete: silence, clear: silence, has: silence,
		}, retry,
	})),
	'cache false': twice(() => ({cache: false}), fresh),
	async 'a cached stream'({got, serve, note}) {
		const [url, cache] = [await serve(fresh), new Map()];
		await got(url, {cache});
		const stream = got.stream(url, {cache});
		note(stream.isFromCache, await text(stream), stream.isFromCache, cache.size);
	},
	async 'the events and timings of a cached response'({got, serve, note}) {
		const [url, cache] = [await serve(fresh), new Map()];
		await got(url, {cache});
		const promise = got(url, {cache});
		for (const event of ['request', 'response', 'uploadProgress', 'downloadProgress']) {
			promise.on(event, () => {
				note(event);
			});
		}

		const response = await promise;
		return [typeof response.timings, response.complete, response.statusMessage];
	},

	async 'an agent for each protocol'({got, serve, serveOver, note}) {
		const agent = {http: new http.Agent(), https: new https.Agent({ca: authority})};
		await got(await serve(redirect(302, await serveOver('https')())), {agent}).on('request', (request: any) => {
			note(request.agent === agent.http, request.agent === agent.https);
		});
	},
	async 'the global agent'({got, serve, note}) {
		await got(await serve()).on('request', (request: any) => {
			note(request.agent === http.globalAgent);
		});
	},
	'an agent that throws': calling({agent: {http: {addRequest: refuse}}, retry}),
	'a request function that throws': calling({request: refuse, retry}),
	'an async request function': calling({request: async (url: URL, options: any) => http.request(url, options)}),
	'a request function that gives nothing': calling({request: silence}),
	'a request function that gives a response': calling({
		request: () => Object.assign(Readable.from([Buffer.from('own')]), {statusCode: 200, headers: {}, complete: true}),
	}),
	async 'beforeRequest gives a request'({got, serve}) {
		const other = await serve({body: 'other'});
		return got(await serve(), {hooks: {beforeRequest: [() => http.request(other)]}}).text();
	},
	'a client certificate': async ({got, serveOver}) =>
		got(await serveOver('https')(), {https: {certificateAuthority: [authority], key: clientIdentity('client-a').key, certificate: clientIdentity('client-a').cert}}).text(),
	'checkServerIdentity refuses': async ({got, serveOver, note}) => got(await serveOver('https')(), {
		https: {
			certificateAuthority: authority,
			checkServerIdentity(hostname: string, certificate: any) {
				note(hostname, typeof certificate.fingerprint);
				return new Error('no');
			},
		},
	}),
	'HTTPS options on plain HTTP': calling({https: {key: 'nonsense'}}),
	'a 404 over HTTP/2': async ({got, serveOver}) => got(await serveOver('http2')({status: 404}), {http2: true, https: {rejectUnauthorized: false}}),
	'JSON over HTTP/2': async ({got, serveOver}) => got.post(await serveOver('http2')(json({})), {http2: true, json: {}, https: {rejectUnauthorized: false}}).json(),

	'what calculateDelay is told of a 429': async ({got, serve, note}) => got(await serve({status: 429, headers: {'retry-after': '2'}}), {
		retry: {
			calculateDelay({attemptCount, computedValue, retryAfter, error}: any) {
				note(attemptCount, computedValue, retryAfter, error.name);
				return 0;
			},
		},
	}),
	'the delays that are computed': async ({got, serve, note}) => got(await serve({status: 500}), {
		retry: {
			limit: 3,
			async calculateDelay({computedValue}: any) {
				note(Math.round(computedValue / 1000));
				return computedValue && 1;
			},
		},
	}),
	'a 413 without retry-after': calling({retry: atOnce}, {status: 413}, {}),
	'a retry-after on a 500': calling({retry: {...atOnce, maxRetryAfter: 1}}, {status: 500, headers: {'retry-after': '2'}}, {}),
	'no error codes to retry': calling({retry: {...atOnce, errorCodes: []}}, hangUp, {}),
	'methods to retry in lower case': posting({retry: {...atOnce, methods: ['post']}}, {status: 500}, {}),
	'a timeout that is retried': async ({t, got}) =>
		got((await serveUnrecorded(t, silence)).url, {retry: atOnce, timeout: {response: 20}}).catch((error: unknown) => (error as any).request.retryCount),
	'beforeRetry throws': calling({retry: atOnce, hooks: {beforeRetry: [refuse]}}, {status: 500}),
	'beforeRedirect throws': async ({got, serve}) => got(await serve(redirect(302, '/a')), {hooks: {beforeRedirect: [refuse]}}).catch((error: unknown) => pick(error, ['name', 'code', 'message'])),
	'beforeError throws': calling({hooks: {beforeError: [refuse]}}, {status: 404}),
	'init throws': calling({hooks: {init: [refuse]}}),
	'a hook that throws a string': calling({
		hooks: {
			beforeRequest: [async () => {
				throw 'no';
			}],
		},
	}),
	'afterResponse makes a failure of a success': calling({retry, hooks: {afterResponse: [(response: any) => Object.assign(response, {statusCode: 404})]}}),
	async 'which hooks a stream runs'({got, serve, note}) {
		const noting = (name: string) => [(value: unknown) => {
			note(name);
			return name === 'beforeError' ? value : undefined;
		}];
		const hooks = Object.fromEntries(['beforeRequest', 'beforeRedirect', 'beforeRetry', 'afterResponse', 'beforeError'].map(name => [name, noting(name)]));
		return text(got.stream(await serve(redirect(302, '/a'), {status: 500}), {hooks}));
	},
	async 'a handler that adds to the promise'({got, serve}) {
		const promise = got.extend({handlers: [(options: unknown, next: any) => Object.assign(next(options), {own: 1})]})(await serve());
		return [promise.own, await promise.text()];
	},
	'a handler that gives its own value': async ({got, serve}) => got.extend({handlers: [async (options: unknown, next: any) => (await next(options)).statusCode]})(await serve()),
	'a handler that answers by itself': async ({got, serve}) => got.extend({handlers: [async () => 'own']})(await serve()),
	'json() through a handler that chains': async ({got, serve}) =>
		got.extend({handlers: [(options: unknown, next: any) => next(options).then((response: unknown) => response)]})(await serve(json({a: 1}))).json(),
	async 'a handler that is given a stream'({got, serve, note}) {
		return text(got.extend({
			handlers: [(options: any, next: any) => next(options).on('response', () => {
				note(options.isStream);
			})],
		}).stream(await serve()));
	},
	'isStream among the defaults': async ({got, serve}) => text(got.extend({isStream: true})(await serve())),
	'a shortcut over the method': async ({got, serve}) => got.put(await serve(), {method: 'POST'}).text(),
	'pages with resolveBodyOnly': async ({got, serve}) => got.paginate.all(await serve(json([1])), {resolveBodyOnly: true}),
	'pages as JSON': async ({got, serve}) => got.paginate.all(await serve(json([1])), {responseType: 'json'}),
	'pages as buffers': async ({got, serve}) => got.paginate.all(await serve(json([1])), {responseType: 'buffer'}),
	'a page that is no list': async ({got, serve}) => got.paginate.all(await serve(json({}))).catch((error: Error) => error.name),
	'a page that is no JSON': async ({got, serve}) => got.paginate.all(await serve()).catch((error: Error) => error.name),
	'a page without a next link': async ({got, serve}) => got.paginate.all(await serve(json([1], 200, {link: '</a>; rel="prev"'}))),
	'a paginate that throws': async ({got, serve}) => got.paginate.all(await serve(json([1])), {pagination: {paginate: refuse}}),
	'a request limit of zero': async ({got, serve}) => got.paginate.all(await serve(json([1])), {pagination: {requestLimit: 0}}),
	'pages with a bad option': async ({got, serve}) => got.paginate.all(await serve(), {encoding: null}),
};
