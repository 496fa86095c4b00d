import {Buffer} from 'node:buffer';
import http from 'node:http';
import https from 'node:https';
import zlib from 'node:zlib';
import http2wrapper from 'http2-wrapper';
import type {OptionsInit} from '../../../../source/index.js';
import {authority} from '../../../helpers/certificates.js';
import {serveTls} from '../../../helpers/tls-server.js';
import type {Program, Programs} from '../observe.js';
import {json} from '../replies.js';
import {pick} from '../to-plain.js';

const receive = (reply: {status?: number; headers?: http.OutgoingHttpHeaders; body?: string | Buffer}, options: OptionsInit = {}): Program => async ({got, serve}) => got(await serve(reply), options);
const encoded = (coding: string, body: Buffer) => ({headers: {'content-encoding': coding}, body});
const cacheable = {headers: {'cache-control': 'max-age=600'}};
const cacheFields = ({statusCode, isFromCache, body}: any) => [statusCode, isFromCache, body];

export const responses: Programs = {
	'responseType json': receive(json({a: [1]}), {responseType: 'json'}),
	'responseType buffer': receive({}, {responseType: 'buffer'}),
	resolveBodyOnly: receive(json([1]), {responseType: 'json', resolveBodyOnly: true}),
	async 'the three shortcuts'({got, serve}) {
		const promise = got(await serve(json({a: 1})));
		return Promise.all([promise.json(), promise.text(), promise.buffer(), promise]);
	},
	'json() with an accept header': async ({got, serve}) => got(await serve(json(1)), {headers: {accept: 'application/hal+json'}}).json(),
	'json() of an empty body': async ({got, serve}) => got(await serve({status: 204, body: ''})).json(),
	'responseType json of an empty body': receive({body: ''}, {responseType: 'json'}),
	parseJson: receive(json({a: 1}), {responseType: 'json', parseJson: text => ({text})}),
	'an encoding': receive({body: 'é'}, {encoding: 'base64'}),
	'a Latin-1 page': receive({headers: {'content-type': 'text/html; charset=iso-8859-1'}, body: Buffer.from('café', 'latin1')}),
	'a byte order mark': receive({body: '\uFEFFtext'}),
	gzip: receive(encoded('gzip', zlib.gzipSync('text'))),
	deflate: receive(encoded('deflate', zlib.deflateSync('text'))),
	brotli: receive(encoded('br', zlib.brotliCompressSync('text'))),
	'an empty gzip body': receive(encoded('gzip', Buffer.alloc(0))),
	'an unknown coding': receive(encoded('none', Buffer.from('text'))),
	'HEAD of a compressed page': receive(encoded('gzip', zlib.gzipSync('text')), {method: 'HEAD'}),
	'decompress off, compressed': receive(encoded('gzip', zlib.gzipSync('text')), {decompress: false}),
	'decompress off, plain': receive({}, {decompress: false}),
	'a 304': receive({status: 304, body: ''}, {headers: {'if-none-match': '"a"'}}),
	'repeated headers': receive({headers: {'set-cookie': ['a=1', 'b=2'], 'x-list': ['a', 'b']}}),
	'throwHttpErrors off': receive(json({error: 'none'}, 404), {throwHttpErrors: false, responseType: 'json'}),
	async 'the other fields of a response'({got, serve}) {
		const response = await got.post(await serve(), {json: {}, context: {id: 1}});
		return [
			response instanceof http.IncomingMessage,
			pick(response, ['rawBody', 'ip', 'complete', 'httpVersion', 'rawHeaders', 'trailers']),
			pick(response.request.options, ['url', 'method', 'context', 'body', 'json', 'headers']),
		];
	},
	async 'the timings that are filled'({got, serve}) {
		const {timings} = await got(await serve());
		return [timings, timings.phases].map(group => Object.fromEntries(Object.entries(group).filter(([, value]) => value !== undefined).map(([name, value]) => [name, typeof value])));
	},
	async 'spreading a response'({got, serve}) {
		const {statusCode, headers, body, url, ok} = {...await got(await serve())};
		return {
			statusCode, length: headers?.['content-length'], body, url, ok,
		};
	},
	async 'the events of a promise'({got, serve, note}) {
		await got.post(await serve(), {body: 'data'})
			.on('request', request => {
				note('request', request.method, request.path);
			})
			.on('response', response => {
				note('response', response.statusCode);
			})
			.on('uploadProgress', progress => {
				note('upload', progress);
			})
			.on('downloadProgress', progress => {
				note('download', progress);
			});
	},
	async 'a keep-alive agent'({t, got, serve, note}) {
		const agent = new http.Agent({keepAlive: true});
		t.teardown(() => {
			agent.destroy();
		});
		const url = await serve();
		note((await got(url, {agent: {http: agent}})).request.reusedSocket);
		note((await got(url, {agent: {http: agent}})).request.reusedSocket);
	},
	'no agent': receive({}, {agent: {http: false}}),
	async 'http2-wrapper as the request function'({t, got, serveOver}) {
		const agent = new https.Agent();
		t.teardown(() => {
			agent.destroy();
		});
		return got(await serveOver('https')(), {
			http2: true, request: http2wrapper.auto as any, agent: {https: agent}, https: {certificateAuthority: authority},
		});
	},
	'a request function': receive({}, {request: (url, options) => http.request(url, {...options, path: '/moved'})}),
	HTTPS: async ({got, serveOver}) => got(await serveOver('https')(), {https: {certificateAuthority: authority}}),
	'HTTPS without verification': async ({got, serveOver}) => got(await serveOver('https')(), {https: {rejectUnauthorized: false}}),
	'HTTP/2': async ({got, serveOver}) => got.post(await serveOver('http2')(), {http2: true, json: {a: 1}, https: {certificateAuthority: authority}}),
	'http2 against an HTTP/1.1 server': async ({got, serveOver}) => (await got(await serveOver('https')(), {http2: true, https: {certificateAuthority: authority}})).httpVersion,
	async 'a fresh cache entry'({got, serve}) {
		const [url, cache] = [await serve(cacheable), new Map()];
		return [cacheFields(await got(url, {cache})), cacheFields(await got(url, {cache})), cache.size];
	},
	async 'a revalidated cache entry'({got, serve}) {
		const headers = {'cache-control': 'no-cache', etag: '"a"'};
		const [url, cache] = [await serve({headers}, {status: 304, headers, body: ''}), new Map()];
		return [cacheFields(await got(url, {cache})), cacheFields(await got(url, {cache}))];
	},
	async 'an answer that may not be stored'({got, serve}) {
		const [url, cache] = [await serve({headers: {'cache-control': 'no-store'}}), new Map()];
		return [cacheFields(await got(url, {cache})), cacheFields(await got(url, {cache})), cache.size];
	},
	async 'a cached page after a write'({got, serve}) {
		const [url, cache] = [await serve(cacheable, {}, {body: 'new'}), new Map()];
		await got(url, {cache});
		await got.put(url, {cache, body: 'new'});
		return got(url, {cache}).text();
	},
	async 'http2 with an HTTPS agent'({t, got}) {
		const {url} = await serveTls(t, 'http2', (_request, response) => response.end(), {allowHTTP1: true});
		return (await got(url, {http2: true, agent: {https: new https.Agent()}, https: {certificateAuthority: authority}})).httpVersion;
	},
	'stacked codings': async ({got, serve}) => (await got(await serve(encoded('gzip, br', zlib.brotliCompressSync(zlib.gzipSync('text'))))).text()) === 'text',
};
