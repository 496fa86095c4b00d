import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import http from 'node:http';
import https from 'node:https';
import {PassThrough, Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import zlib from 'node:zlib';
import {authority} from '../../../helpers/certificates.js';
import {atOnce, noRetry, serve as serveUnrecorded} from '../../../helpers/server.js';
import type {LoosePrograms} from '../observe.js';
import {
	cutShort, hangUp, json, redirect,
} from '../replies.js';

type Program = LoosePrograms[string];

const follow = (status: number, options: any): Program => async ({got, serve}) => got(await serve(redirect(status, '/next'), {}), options);
const failingStream = (code?: string) => new Readable({
	read() {
		this.destroy(Object.assign(new Error('No more'), {code}));
	},
});

const retryAfter = (status: number, header: string): Program => async ({got, serve, note}) => got(await serve({status, headers: {'retry-after': header}}), {
	retry: {
		calculateDelay({computedValue}: any) {
			note(computedValue >= 1000 && computedValue <= 1100 ? 'backs off' : computedValue);
			return 0;
		},
	},
});

const relay = (options: any, headers: any): Program => async ({t, got, serve}) => {
	const upstream = await serve();
	const {url} = await serveUnrecorded(t, (request, response) => request.pipe(got.stream(upstream, options)).pipe(response));
	const [response] = await once(http.get(url, {headers}), 'response');
	return text(response);
};

/** Points on which got 11 and got 14 differ from the main entry. Each program runs on both. */
export const conventions: LoosePrograms = {
	'a 304 with a location': follow(304, {}),
	'a 303 after a HEAD': follow(303, {method: 'HEAD'}),
	'a 303 after a GET with a body': follow(303, {body: 'a', allowGetBody: true}),
	'a 303 and the headers of its body': follow(303, {method: 'PUT', body: 'a', headers: {'content-type': 'a/b', 'content-language': 'fi'}}),
	...Object.fromEntries([true, false].flatMap(methodRewriting => [302, 307].flatMap(status => [{method: 'HEAD'}, {method: 'PUT', body: 'a'}].map(options => [
		`a ${status} after a ${options.method} with methodRewriting ${methodRewriting}`, follow(status, {...options, methodRewriting}),
	])))),
	'a 301 to another origin after a PUT with secrets': async ({got, serve}) =>
		got.put(await serve(redirect(301, await serve())), {form: {a: 1}, headers: {authorization: 'a', cookie: 'a=1'}}),
	'credentials over a redirect': follow(302, {username: 'ann', password: 'secret'}),
	'a host header over a redirect': follow(302, {headers: {host: 'site.begot.test'}}),
	'too many redirects, with a body': async ({got, serve}) => got(await serve({...redirect(302, '/next'), body: 'Moved'}), {maxRedirects: 0}),
	async 'the redirects so far, in beforeRedirect'({got, serve, note}) {
		await got(await serve(redirect(302, '/a'), redirect(302, '/b'), {}), {
			hooks: {
				beforeRedirect: [(_options: any, response: any) => {
					note(response.redirectUrls);
				}],
			},
		}).text();
	},
	async 'a request timeout over redirects'({got, serve}) {
		const slowly = (reply: any) => (_request: unknown, response: http.ServerResponse) => setTimeout(() => response.writeHead(reply.status, reply.headers).end(), 250);
		const hops = Array.from({length: 9}, () => slowly(redirect(302, '/next')));
		return got(await serve(...hops, {}), {timeout: {request: 2000}, ...noRetry}).text();
	},

	'undefined as headers that are generated': async ({got, serve}) => got(await serve(), {
		username: 'ann',
		cookieJar: {getCookieString: async () => 'a=1', async setCookie() {}},
		headers: {authorization: undefined, cookie: undefined, 'accept-encoding': undefined},
	}),
	'undefined as accept, with responseType json': async ({got, serve}) => got(await serve(json(1)), {responseType: 'json', headers: {accept: undefined}}),
	'undefined as accept, with json()': async ({got, serve}) => got(await serve(json(1)), {headers: {accept: undefined}}).json(),
	'a hook that replaces the generated authorization': async ({got, serve}) => got(await serve(), {
		username: 'ann',
		hooks: {
			beforeRequest: [(options: any) => {
				options.headers.authorization = 'Bearer a';
			}],
		},
	}),
	async 'instances of classes as headers and searchParams'({got, serve}) {
		class Fields {
			a = '1';
		}
		return got(await serve(), {headers: new Fields(), searchParams: new Fields()});
	},
	'a hook that turns a POST into a GET': async ({got, serve}) =>
		got.post(await serve(), {body: 'a', hooks: {beforeRequest: [(options: any) => void Object.assign(options, {method: 'GET'})]}}), // eslint-disable-line no-void
	'a prefix with a query': async ({got, serve}) => got('a', {prefixUrl: `${await serve()}/?to=`}),
	'undefined as the statuses to retry': async ({got, serve}) => got(await serve({status: 500}), {retry: {...atOnce, statusCodes: undefined}}),
	'a parseJson that fails with a code': async ({got, serve}) => got(await serve(), {
		responseType: 'json',
		parseJson() {
			throw Object.assign(new Error('Unsafe'), {code: 'EUNSAFE'});
		},
	}),
	async 'a hook that moves a body to another origin'({got, serve}) {
		const mirror = await serve();
		const hooks = {
			beforeRequest: [(options: any) => {
				options.url = new URL(mirror);
			}],
		};
		await got.post(await serve(), {json: {a: 1}, hooks});
		return text(got.stream.post(await serve(), {hooks}).end('written'));
	},

	'retry-after 0 on a 413': retryAfter(413, '0'),
	'retry-after 0 on a 503': retryAfter(503, '0'),
	'retry-after with a fraction': retryAfter(503, '0.5'),
	'retry-after in the past': retryAfter(503, 'Mon, 01 Jan 2001 00:00:00 GMT'),
	'retry-after as an ISO date': retryAfter(413, '2001-01-01T00:00:00.000Z'),
	'retry-after that is no time': retryAfter(503, 'soon'),
	'calculateDelay goes past the limit': async ({got, serve}) => got(await serve({status: 500}), {retry: {limit: 1, calculateDelay: ({attemptCount}: any) => attemptCount < 4 ? 1 : 0}}),
	'calculateDelay throws': async ({got, serve}) => got(await serve({status: 500}), {
		retry: {
			calculateDelay() {
				throw new Error('No delay');
			},
		},
	}),
	'a body that is cut, then success': async ({got, serve}) => got(await serve(cutShort({'content-length': 8}), {}), {retry: atOnce}),
	'a hang-up after a redirect, then success': async ({got, serve}) => got(await serve(redirect(302, '/next'), hangUp, {}), {retry: atOnce}),

	'a body stream that fails with a code': async ({got, serve}) => got.post(await serve(), {body: failingStream('EBROKEN')}),
	'a body stream that fails without a code': async ({got, serve}) => got.post(await serve(), {body: failingStream()}),
	'gzip that ends early': async ({got, serve}) => got(await serve({headers: {'content-encoding': 'gzip'}, body: zlib.gzipSync('text').subarray(0, -1)})).text(),
	'the encoding null': async ({got, serve}) => got(await serve(), {encoding: null}),
	'the auth option': async ({got, serve}) => got(await serve(), {auth: 'ann:secret'}),
	'bad JSON from a URL with an at sign': async ({got, serve}) => got(`${await serve({body: '{'})}/@scope/name`).json(),

	async 'the response event of a promise that fails'({got, serve, note}) {
		await got(await serve({status: 404}, {body: '{'})).on('response', (response: any) => {
			note(response.statusCode, response.body);
		}).catch(note);
		await got(await serve({body: '{'}), {responseType: 'json'}).on('response', (response: any) => {
			note(response.statusCode, response.body);
		}).catch(note);
	},
	async 'the response event comes before afterResponse'({got, serve, note}) {
		const afterResponse = (response: any) => {
			note('hook');
			return response;
		};

		await got(await serve(), {hooks: {afterResponse: [afterResponse]}}).on('response', () => {
			note('event');
		});
	},

	async 'http2 with an HTTPS agent, against HTTP/1.1'({t, got, serveOver}) {
		const agent = new https.Agent({keepAlive: true});
		t.teardown(() => {
			agent.destroy();
		});
		const url = await serveOver('https')();
		const options = {http2: true, agent: {https: agent}, https: {certificateAuthority: authority}};
		return [await got(url, options), await got(url, options)].map(({httpVersion, req}) => [httpVersion, req.agent === agent]);
	},

	'a relay with credentials': relay({}, {
		authorization: 'Bearer a', cookie: 'a=1', host: 'site.begot.test', 'user-agent': 'client', 'accept-encoding': 'identity',
	}),
	'a relay with headers of its own': relay({headers: {'x-id': 'relay'}}, {'x-id': 'client'}),
	'a piped stream that only has headers': async ({got, serve}) => text(Object.assign(Readable.from(['a']), {headers: {'x-id': '1'}}).pipe(got.stream.post(await serve()))),
	'a download piped into an upload': async ({got, serve}) => text(got.stream(await serve({body: 'file'})).pipe(got.stream.put(await serve()))),
	'a stream error with responseType buffer': async ({got, serve}) => text(got.stream(await serve({status: 404}), {responseType: 'buffer'})),
	async 'a relay that answers a failure itself'({t, got, serve}) {
		const upstream = await serve({status: 404});
		const {url} = await serveUnrecorded(t, (_request, response) => got.stream(upstream).on('error', () => response.end('sorry')).pipe(response));
		return got(url).text();
	},
	async 'the events of an upload'({got, serve, note}) {
		const stream = got.stream.post(await serve(), {body: Buffer.from('data')});
		for (const event of ['request', 'socket', 'uploadProgress', 'response', 'downloadProgress']) {
			stream.on(event, (value: any) => {
				note(event, value.percent, value.total);
			});
		}

		return text(stream.pipe(new PassThrough()));
	},
};
