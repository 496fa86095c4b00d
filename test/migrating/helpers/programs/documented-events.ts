import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import http from 'node:http';
import {PassThrough, Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import FormData from 'form-data';
import {atOnce, serve as serveUnrecorded, type Handler} from '../../../helpers/server.js';
import type {LoosePrograms} from '../observe.js';
import {
	cutShort, hangUp, json, redirect, silence,
} from '../replies.js';
import {pick} from '../to-plain.js';

type Program = LoosePrograms[string];

const errorClasses = ['RequestError', 'HTTPError', 'ParseError', 'ReadError', 'MaxRedirectsError', 'TimeoutError', 'UploadError', 'CacheError', 'CancelError'];
const retry = {limit: 0};
const endless = (_request: unknown, response: http.ServerResponse) => response.write('some');
const failureOf = async (promise: Promise<unknown>) => promise.then(() => 'no failure', (error: unknown): any => error);
const filled = (timings: any) => timings && [timings, timings.phases].map(group => Object.keys(group).filter(key => typeof group[key] === 'number').sort().join(' '));

function culprit() {
	throw new Error('no');
}

/** On a busy machine a timeout may beat the server, so neither what it got nor what it sent is compared. */
const timingOut = (handler: Handler, options: any): Program => async ({t, got}) =>
	pick(await failureOf(got((await serveUnrecorded(t, handler)).url, {retry, ...options})), ['name', 'code', 'message', 'event']);

const progressOf = (event: string, options: () => any, ...replies: any[]): Program => async ({got, serve, note}) => {
	await got(await serve(...replies), options()).on(event, (progress: unknown) => {
		note(progress);
	});
};

/** What the error carries, beside what every program reports. */
const anatomyOf = (options: () => any, ...replies: any[]): Program => async ({got, library, serve}) => {
	const error = await failureOf(got(await serve(...replies), {retry, ...options()}));
	return {
		name: error.name,
		classes: errorClasses.filter(name => error instanceof library[name]),
		has: ['request', 'response', 'timings', 'options'].filter(key => error[key] !== undefined),
		enumerable: ['code', 'request', 'response', 'timings', 'options', 'name'].filter(key => Object.keys(error).includes(key)),
		timings: filled(error.timings),
		retryCount: error.request?.retryCount,
	};
};

/** The events, timings, cancellation and errors that both versions of got describe. */
export const documentedEvents: LoosePrograms = {
	'upload progress of a string': progressOf('uploadProgress', () => ({method: 'POST', body: 'abcd'})),
	'upload progress of JSON': progressOf('uploadProgress', () => ({method: 'POST', json: {a: 1}})),
	'upload progress without a body': progressOf('uploadProgress', () => ({})),
	'upload progress of an empty POST': progressOf('uploadProgress', () => ({method: 'POST'})),
	'upload progress of a stream': progressOf('uploadProgress', () => ({method: 'POST', body: Readable.from(['abcd'])})),
	'upload progress of a stream of stated length': progressOf('uploadProgress', () => ({method: 'POST', body: Readable.from(['abcd']), headers: {'content-length': '4'}})),
	'download progress': progressOf('downloadProgress', () => ({}), {body: 'abcd'}),
	'download progress of no body': progressOf('downloadProgress', () => ({}), {body: ''}),
	'download progress of a HEAD': progressOf('downloadProgress', () => ({method: 'HEAD'}), {headers: {'content-length': 4}}),
	'download progress without a length': progressOf('downloadProgress', () => ({}), {headers: {'transfer-encoding': 'chunked'}}),
	'download progress of gzip': progressOf('downloadProgress', () => ({}), {headers: {'content-encoding': 'gzip'}, body: gzipSync('abcd')}),
	async 'upload progress of a form-data form'({got, serve}) {
		const body = new FormData();
		body.append('a', 'b');
		const seen: unknown[] = [];
		await got.post(await serve(), {body}).on('uploadProgress', (progress: unknown) => seen.push(progress));
		return [seen[0], seen.at(-1)];
	},
	async 'the properties of a stream over its life'({got, serve, note}) {
		const stream = got.stream(await serve());
		const look = () => {
			note({
				...pick(stream, ['ip', 'isFromCache', 'retryCount', 'uploadProgress', 'downloadProgress']),
				isAborted: Boolean(stream.aborted ?? stream.isAborted),
				hasSocket: Boolean(stream.socket),
				hasTimings: Boolean(stream.timings),
			});
		};

		look();
		await once(stream, 'response');
		note(stream.ip, stream.isFromCache, stream.socket === stream.response?.socket || !stream.response);
		await text(stream);
		note(stream.downloadProgress, stream.uploadProgress, stream.isFromCache);
	},
	async 'the order of a stream\'s events'({got, serve, note}) {
		const stream = got.stream(await serve(redirect(302, '/next'), {}));
		for (const event of ['request', 'redirect', 'response', 'data', 'end', 'error']) {
			stream.on(event, () => {
				note(event);
			});
		}

		await once(stream, 'end');
	},
	async 'the request event'({got, serve, note}) {
		await got(await serve(), {headers: {a: 'b'}}).on('request', (request: any) => {
			note(request instanceof http.ClientRequest, request.method, request.path, request.getHeader('a'), Boolean(request.timings));
		});
	},
	'a request that its listener destroys': async ({got, serve}) => got(await serve(silence), {retry}).on('request', (request: any) => request.destroy()),
	'a request that its listener destroys with an error': async ({got, serve}) => got(await serve(silence), {retry}).on('request', (request: any) => request.destroy(new Error('enough'))),
	async 'a stream that is destroyed with an error'({got, serve}) {
		const stream = got.stream(await serve(silence));
		stream.destroy(new Error('enough'));
		const [error] = await once(stream, 'error');
		return error;
	},
	async 'a stream that is destroyed with an error in its body'({got, serve}) {
		const stream = got.stream(await serve(endless));
		await once(stream, 'data');
		stream.destroy(new Error('enough'));
		const [error] = await once(stream, 'error');
		return pick(error, ['name', 'code', 'message']);
	},
	async 'a stream that is read by readable'({got, serve}) {
		const stream = got.stream(await serve());
		let body = '';
		stream.on('readable', () => {
			body += String(stream.read() ?? '');
		});
		await once(stream, 'end');
		return body;
	},
	'a stream with an encoding': async ({got, serve}) => got.stream(await serve(), {encoding: 'hex'}).toArray(),
	async 'the response of a stream'({got, serve}) {
		const stream = got.stream(await serve());
		const [response] = await once(stream, 'response');
		await text(stream);
		return [response.body, response.rawBody, response.complete, response.request === stream, response instanceof http.IncomingMessage];
	},
	async 'unpiping a server response'({got, serve}) {
		const upstream = await serve({headers: {'x-upstream': 'a'}});
		return got(await serve((_request, response) => {
			const stream = got.stream(upstream);
			stream.pipe(response);
			stream.unpipe(response);
			stream.on('response', () => response.end('own')).resume();
		}));
	},
	async 'a stream piped to two places'({got, serve}) {
		const stream = got.stream(await serve());
		return Promise.all([text(stream.pipe(new PassThrough())), text(stream.pipe(new PassThrough()))]);
	},
	'a POST stream that is ended empty': async ({got, serve}) => text(got.stream.post(await serve()).end()),
	'a DELETE stream that is ended empty': async ({got, serve}) => text(got.stream.delete(await serve()).end()),
	'a HEAD stream': async ({got, serve}) => text(got.stream.head(await serve())),
	'a POST stream with an empty body': async ({got, serve}) => text(got.stream.post(await serve(), {body: ''})),
	'a stream that is written in an encoding': async ({got, serve}) => text(got.stream.post(await serve()).end('6162', 'hex')),
	async 'a listener that is taken off a promise'({got, serve, note}) {
		const promise = got(await serve());
		note(['on', 'cancel', 'json', 'text', 'buffer'].map(name => typeof promise[name]), promise instanceof Promise, promise.isCanceled);
		note(promise.on('response', silence) === promise);
		await promise;
	},

	async 'a cancel before the request'({got, serve, note}) {
		const promise = got(await serve());
		promise.cancel();
		note(pick(await failureOf(promise), ['name', 'code', 'message', 'isCanceled']), promise.isCanceled);
	},
	async 'a cancel with a reason'({got, serve}) {
		const promise = got(await serve(silence));
		promise.on('request', () => promise.cancel('enough'));
		return pick(await failureOf(promise), ['name', 'code', 'message']);
	},
	async 'a cancel in the body'({got, serve}) {
		const promise = got(await serve(endless));
		promise.on('downloadProgress', ({transferred}: any) => transferred > 0 && promise.cancel());
		const error = await failureOf(promise);
		return [error.name, error.response?.statusCode];
	},
	async 'a cancel after the end'({got, serve}) {
		const promise = got(await serve());
		await promise;
		promise.cancel();
		return [promise.isCanceled, await promise.text()];
	},
	async 'a cancel from the redirect event'({got, serve}) {
		const promise = got(await serve(redirect(302, '/next'), {}));
		promise.on('redirect', () => promise.cancel());
		return (await failureOf(promise)).name;
	},
	async 'a cancel from beforeRequest'({got, serve}) {
		const promise: any = got(await serve(), {
			hooks: {
				beforeRequest: [async () => {
					await Promise.resolve();
					promise.cancel();
				}],
			},
		});
		return (await failureOf(promise)).name;
	},
	async 'a cancel and beforeError'({got, serve, note}) {
		const promise = got(await serve(silence), {
			hooks: {
				beforeError: [(error: Error) => {
					note(error.name);
					return error;
				}],
			},
		});
		promise.on('request', () => promise.cancel());
		return (await failureOf(promise)).name;
	},
	async 'a cancel destroys the body'({got, serve}) {
		const body = new PassThrough();
		const promise = got.post(await serve(), {body});
		promise.on('request', () => promise.cancel());
		await failureOf(promise);
		return body.destroyed;
	},

	'what an HTTPError carries': anatomyOf(() => ({}), {status: 404}),
	'what a ParseError carries': anatomyOf(() => ({responseType: 'json'})),
	'what a ReadError carries': anatomyOf(() => ({}), cutShort()),
	'what a MaxRedirectsError carries': anatomyOf(() => ({maxRedirects: 0}), redirect(302, '/')),
	'what a hang-up carries': anatomyOf(() => ({}), hangUp),
	'what a hang-up after retries carries': anatomyOf(() => ({retry: atOnce}), hangUp),
	'what a TimeoutError carries': async tools => anatomyOf(() => ({timeout: {response: 20}}))({...tools, serve: async () => (await serveUnrecorded(tools.t, silence)).url}),
	'what a hook\'s error carries': anatomyOf(() => ({
		hooks: {
			beforeRequest: [async () => {
				throw new Error('no');
			}],
		},
	})),
	async 'the stack of an error that a hook throws'({got, serve}) {
		const error = await failureOf(got(await serve(), {
			hooks: {
				beforeRequest: [culprit],
			},
		}));
		return [error.stack.includes('culprit'), error.stack.split('\n')[0]];
	},
	'a status without a message': async ({got, serve}) => got(await serve((_request, response) => response.writeHead(400, '').end())),
	'a status with a message of its own': async ({got, serve}) => got(await serve((_request, response) => response.writeHead(400, 'Try Harder').end())),
	'a 304 with followRedirect off': async ({got, serve}) => got(await serve({status: 304}), {followRedirect: false}),
	'a 204 as JSON': async ({got, serve}) => got(await serve({status: 204}), {responseType: 'json'}),
	'bad JSON with throwHttpErrors off': async ({got, serve}) => got(await serve({status: 400}), {responseType: 'json', throwHttpErrors: false}),
	'bad JSON through json() with throwHttpErrors off': async ({got, serve}) => got(await serve({status: 400}), {throwHttpErrors: false}).json(),
	'an error page as a buffer': async ({got, serve}) => got(await serve({status: 400}), {responseType: 'buffer'}),
	'an error with resolveBodyOnly': async ({got, serve}) => got(await serve(json({a: 1}, 400)), {resolveBodyOnly: true, responseType: 'json'}),
	'a status with resolveBodyOnly and throwHttpErrors off': async ({got, serve}) => got(await serve({status: 400}), {resolveBodyOnly: true, throwHttpErrors: false}),
	'a compressed error page': async ({got, serve}) => got(await serve({status: 400, headers: {'content-encoding': 'gzip'}, body: gzipSync('why')})),
	'shortcuts with resolveBodyOnly': async ({got, serve}) => got(await serve(json({a: 1})), {resolveBodyOnly: true}).json(),
	'text() with responseType json': async ({got, serve}) => got(await serve(json({a: 1})), {responseType: 'json'}).text(),
	'json() with an encoding': async ({got, serve}) => got(await serve({body: Buffer.from('"é"', 'latin1')}), {encoding: 'latin1'}).json(),
	async 'a buffer that is edited'({got, serve}) {
		const promise = got(await serve());
		(await promise.buffer()).fill('a');
		return promise.text();
	},
	'a body that ends late, by the request timeout': timingOut(endless, {timeout: {request: 200}}),
	'a body that ends late, by the socket timeout': timingOut(endless, {timeout: {socket: 200}}),
	'an upload that ends late': async ({got, serve}) => got.post(await serve(), {retry, body: new Readable({read: silence}), timeout: {send: 20}}),
	'a lookup that ends late': async ({got, serve}) => got((await serve()).replace('127.0.0.1', 'localhost'), {retry, dnsCache: {lookup: silence}, timeout: {lookup: 20}}),
	async 'the timings of a redirect and a reused socket'({got, serve}) {
		const agent = {http: new http.Agent({keepAlive: true})};
		const url = await serve();
		const responses = [await got(url, {agent}), await got(url, {agent})];
		agent.http.destroy();
		return responses.map(({timings}) => [filled(timings), Math.abs(timings.start - Date.now()) < 60_000]);
	},
};
