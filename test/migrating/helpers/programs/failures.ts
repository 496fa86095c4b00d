import {Buffer} from 'node:buffer';
import {createReadStream} from 'node:fs';
import http from 'node:http';
import type {ExecutionContext} from 'ava';
import {closedPort} from '../../../helpers/closed-port.js';
import {noRetry, serve as serveUnrecorded} from '../../../helpers/server.js';
import type {Program, Programs} from '../observe.js';
import {
	cutShort, hangUp, json, silence,
} from '../replies.js';

const misuse = (options: any): Program => async ({got, serve}) => got(await serve(), options);

// Under load a time limit may pass before the server has read the request, so this server records nothing.
const serveSilence = async (t: ExecutionContext) => (await serveUnrecorded(t, silence)).url;

export const failures: Programs = {
	'a 404': async ({got, serve}) => got(`${await serve({status: 404, body: 'Nothing here'})}/a?b=c`),
	'a 422 with responseType json': async ({got, serve}) => got.post(await serve(json({field: 'name'}, 422)), {json: {}, responseType: 'json'}),
	'a 400 through json()': async ({got, serve}) => got(await serve(json({field: 'name'}, 400))).json(),
	'an HTML error with responseType json': async ({got, serve}) => got(await serve({status: 403, body: '<html>'}), {responseType: 'json'}),
	'bad JSON with responseType json': async ({got, serve}) => got(await serve({body: '{'}), {responseType: 'json'}),
	'bad JSON through json()': async ({got, serve}) => got(await serve({body: '{'})).json(),
	async 'the classes and fields of an error'({got, library, serve}) {
		const error: any = await got(await serve({status: 404})).catch((error: unknown) => error);
		const classes = [library.HTTPError, library.RequestError].map(errorClass => error instanceof errorClass);
		return [classes, Object.keys(error), error.options.url, error.request.requestUrl, typeof error.timings.phases.total, error.response.rawBody];
	},
	async 'an error as JSON'({got, serve}) {
		const error: any = await got(await serve({status: 404}), {headers: {authorization: 'Bearer secret'}}).catch((error: unknown) => error);
		const text = JSON.stringify(error);
		const {name, code} = JSON.parse(text);
		return {name, code, showsToken: text.includes('secret')};
	},
	'a refused connection': async ({t, got}) => got(`http://127.0.0.1:${await closedPort(t)}`, noRetry),
	'a hang-up': async ({got, serve}) => got(await serve(hangUp), noRetry),
	'a cut chunked body': async ({got, serve}) => got(await serve(cutShort()), noRetry),
	'a body shorter than its length': async ({got, serve}) => got(await serve(cutShort({'content-length': 8})), noRetry),
	'corrupt gzip': async ({got, serve}) => got(await serve({headers: {'content-encoding': 'gzip'}, body: Buffer.from('not gzip')})),
	'an untrusted certificate': async ({got, serveOver}) => got(await serveOver('https')()),
	async 'a missing file as the body'({got, serve}) {
		return got.post(await serve(), {body: createReadStream('no-such-file')});
	},
	'a request timeout': async ({t, got}) => got(await serveSilence(t), {timeout: {request: 20}, ...noRetry}),
	'a signal that times out': async ({t, got}) => got(await serveSilence(t), {signal: AbortSignal.timeout(20), ...noRetry}),
	'a response timeout': async ({t, got}) => got(await serveSilence(t), {timeout: {response: 20}, ...noRetry}),
	'a socket timeout': async ({t, got}) => got(await serveSilence(t), {timeout: {socket: 20}, ...noRetry}),
	async 'an abort'({got, serve}) {
		const controller = new AbortController();
		return got(await serve(() => {
			controller.abort();
		}), {signal: controller.signal});
	},
	'an aborted signal': async ({got, serve}) => got(await serve(), {signal: AbortSignal.abort()}),
	async 'a cancel'({got, library, serve}) {
		const promise: any = got(await serve(() => promise.cancel()));
		const error = await promise.catch((error: unknown) => error);
		return [error, error instanceof library.CancelError, error.isCanceled, promise.isCanceled];
	},
	'no URL': async ({got}) => got({}),
	'an invalid URL': async ({got}) => got('not a url'),
	'another protocol': async ({got}) => got('ftp://127.0.0.1/file'),
	'an unknown option': misuse({colour: 'red'}),
	'an option of got 11': misuse({followRedirects: false}),
	'a number as the timeout': misuse({timeout: 60_000}),
	'a number as retry': misuse({retry: 0}),
	'a bare agent': misuse({agent: new http.Agent()}),
	'a mistyped option': misuse({throwHttpErrors: 'no'}),
	'an unknown responseType': misuse({responseType: 'xml'}),
	'null as a header': misuse({headers: {accept: null}}),
	'a line break in a header': misuse({headers: {'x-name': 'a\nb'}}),
	'a GET with a body': misuse({json: {}}),
	'an object as the body': misuse({method: 'POST', body: {}}),
	'two payloads': misuse({method: 'POST', json: {}, form: {}}),
};
