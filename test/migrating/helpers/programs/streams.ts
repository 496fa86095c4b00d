import {once} from 'node:events';
import {PassThrough, Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import zlib from 'node:zlib';
import {quickRetry, serve as serveUnrecorded} from '../../../helpers/server.js';
import type {Programs} from '../observe.js';
import {cutShort, json, redirect} from '../replies.js';

export const streams: Programs = {
	'a download': async ({got, serve}) => text(got.stream(await serve())),
	isStream: async ({got, serve}) => text(got(await serve(), {isStream: true})),
	'a compressed download': async ({got, serve}) => text(got.stream(await serve({headers: {'content-encoding': 'gzip'}, body: zlib.gzipSync('text')}))),
	'a redirected download': async ({got, serve}) => text(got.stream(await serve(redirect(302, '/next'), {}))),
	'a download that fails': async ({got, serve}) => text(got.stream(await serve({status: 404, body: 'Nothing here'}))),
	'a download that fails with JSON': async ({got, serve}) => text(got.stream(await serve(json({a: 1}, 404)), {responseType: 'json'} as any)),
	'a download with throwHttpErrors off': async ({got, serve}) => text(got.stream(await serve({status: 500}), {throwHttpErrors: false})),
	'a download that is cut': async ({got, serve}) => text(got.stream(await serve(cutShort()))),
	'a stream is not retried by itself': async ({got, serve}) => text(got.stream(await serve({status: 503}, {}), quickRetry)),
	'a stream with a bad option': async ({got, serve}) => text(got.stream(await serve(), {colour: 'red'} as any)),
	async 'the events and properties of a download'({got, serve, note}) {
		const stream = got.stream(await serve());
		for (const event of ['request', 'response', 'data', 'end']) {
			stream.on(event, () => {
				note(event);
			});
		}

		await once(stream.on('downloadProgress', progress => {
			note(progress);
		}), 'end');
		return [stream.response, stream.requestUrl, stream.ip, stream.isFromCache, stream.retryCount, stream.downloadProgress, stream.uploadProgress, stream.isAborted];
	},
	async 'a download as strings'({got, serve}) {
		return got.stream(await serve({body: 'é'})).setEncoding('utf8').toArray();
	},
	async 'the retry event'({got, serve, note}) {
		const [retryCount, error, createRetryStream] = await once(got.stream(await serve({status: 503}, {}), quickRetry), 'retry');
		note(retryCount, error.code);
		const next = createRetryStream();
		return [await text(next), next.retryCount];
	},
	'a stream with a payload': async ({got, serve}) => text(got.stream.post(await serve(), {json: {a: 1}})),
	async 'an upload by write and end'({got, serve}) {
		const stream = got.stream.post(await serve());
		stream.write('a');
		return text(stream.end('b'));
	},
	async 'an upload by pipeline'({got, serve}) {
		const sink = new PassThrough();
		const [answer] = await Promise.all([text(sink), pipeline(Readable.from(['a', 'b']), got.stream.put(await serve()), sink)]);
		return answer;
	},
	async 'an upload by pipeline that the server refuses'({got, serve}) {
		const stream = got.stream.put(await serve({status: 403}));
		const refused = once(stream, 'error');
		const outcome = await pipeline(Readable.from(['a']), stream).then(() => 'resolved', () => 'rejected');
		await refused;
		return outcome;
	},
	async 'a response piped to a server response'({t, got, serve}) {
		const upstream = await serve({status: 201, headers: {'content-type': 'text/csv', 'x-id': '1', 'content-encoding': 'gzip'}, body: zlib.gzipSync('a,b')});
		const {url} = await serveUnrecorded(t, (_request, response) => {
			response.sendDate = false;
			got.stream(upstream).pipe(response);
		});
		return got(url);
	},
	async 'a server request piped into a stream'({t, got, serve}) {
		const upstream = await serve();
		const {url} = await serveUnrecorded(t, (request, response) => request.pipe(got.stream.post(upstream)).pipe(response));
		return got.post(url, {json: {a: 1}, headers: {'x-id': '1'}}).text();
	},
	'a download as the body of an upload': async ({got, serve}) => got.post(await serve(), {body: got.stream(await serve({body: 'file'}))}),
	async 'a download that is read after its response'({got, serve}) {
		const stream = got.stream(await serve());
		const [{statusCode}] = await once(stream, 'response');
		return [statusCode, await text(stream)];
	},
	async 'a download that the caller destroys'({got, serve}) {
		const stream = got.stream(await serve());
		return text(stream.on('response', () => stream.destroy(new Error('Not wanted'))));
	},
};
