import {once} from 'node:events';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {authority} from '../../../helpers/certificates.js';
import {atOnce, serve as serveUnrecorded} from '../../../helpers/server.js';
import type {LoosePrograms} from '../observe.js';
import {
	hangUp, json, redirect, silence,
} from '../replies.js';
import {pick} from '../to-plain.js';

type Program = LoosePrograms[string];

const retry = atOnce;
const editing = (event: string, edit: (options: any) => unknown, options: any = {}, ...replies: any[]): Program => async ({got, serve}) => got(await serve(...replies), {
	retry,
	...options,
	hooks: {
		[event]: [(given: any) => {
			edit(given);
		}],
	},
}).text();
const assigning = (event: string, changes: any, options?: any, ...replies: any[]) => editing(event, given => Object.assign(given, changes), options, ...replies);
const retrying = (updates: any, options: any, ...replies: any[]): Program => async ({got, serve}) =>
	got(await serve({status: 401}, ...replies), {retry, ...options, hooks: {afterResponse: [(_response: any, again: any) => again(updates)]}});

function caught(run: () => unknown) {
	try {
		run();
		return 'nothing was thrown';
	} catch (error) {
		return error;
	}
}

/** Got 11's hooks, events and streams. */
export const got11Hooks: LoosePrograms = {
	async 'what init gets'({got, serve, note}) {
		const url = await serve();
		const options: any = {
			headers: {}, hooks: {
				init: [(...all: any[]) => {
					note('own', all.length, all[0] === options);
				}],
			},
		};
		const api = got.extend({
			hooks: {
				init: [(plain: any) => {
					note(Object.keys(plain).sort());
				}],
			},
		}).extend({colour: 'red'});
		await api(url, options);
		await api.post({url});
	},
	async 'init mends the options'({got, serve}) {
		const mend = (plain: any) => {
			Object.assign(plain, {followRedirect: plain.followRedirects, json: plain.body, body: undefined});
			delete plain.followRedirects;
		};

		return got.extend({hooks: {init: [mend]}}).post(await serve(redirect(302, '/next')), {followRedirects: false, body: {a: 1}});
	},
	async 'which failures beforeError hears of'({got, serve, note}) {
		const url = await serve();
		const fail = () => {
			throw new Error('Failed');
		};

		const api = got.extend({
			retry: {calculateDelay: () => note('calculateDelay') && 0},
			hooks: {beforeError: [(error: any) => note('beforeError', error.name) && error]},
		});
		await api(url, {hooks: {init: [fail]}}).catch(note);
		await api(url, {hooks: {beforeRequest: [fail]}}).catch(note);
		await api(url, {encoding: null}).catch(note);
		await api.post(url, {body: {}}).catch(note);
		await api(url.replace('http', 'ftp')).json().catch(note);
	},
	async 'what beforeRequest gets'({got, serve, note}) {
		const context = {a: 1};
		const look = (...all: any[]) => {
			const [options] = all;
			note(all.length, options.context === context, pick(options, ['json', 'body', 'form', 'searchParams', 'timeout', 'retry', 'colour', 'prefixUrl', 'headers', 'username', 'cacheOptions']));
			note(Object.keys(options).sort(), options.hooks.beforeRequest.length, options.hooks.afterResponse, JSON.parse(JSON.stringify(options)).url); // eslint-disable-line unicorn/prefer-structured-clone
		};

		await got.post('a', {
			prefixUrl: await serve(), json: {a: 1}, searchParams: {b: 2}, context, colour: 'red', timeout: {connect: 50_000, request: 60_000}, retry: 1, hooks: {beforeRequest: [look]},
		});
	},
	'beforeRequest sets the path': assigning('beforeRequest', {path: '/b?c=d'}),
	'beforeRequest sets json': assigning('beforeRequest', {json: {b: 2}}, {method: 'POST', json: {a: 1}}),
	'beforeRequest puts a body in the place of json': editing('beforeRequest', options => {
		options.body = JSON.stringify({...options.json, signed: true});
		options.headers['content-length'] = String(options.body.length);
	}, {method: 'POST', json: {a: 1}}),
	'beforeRequest edits searchParams': editing('beforeRequest', options => options.searchParams.set('b', '2'), {searchParams: {a: 1}}),
	'beforeRequest stops redirects': assigning('beforeRequest', {followRedirect: false}, {}, redirect(302, '/next')),
	'beforeRequest deletes an option': editing('beforeRequest', options => delete options.throwHttpErrors, {}, {status: 404}),
	'beforeRequest adds a hook': editing('beforeRequest', options => options.hooks.afterResponse.push((response: any) => Object.assign(response, {statusCode: 200})), {}, {status: 404}),
	'beforeRequest sets TLS options': async tools => assigning('beforeRequest', {https: {certificateAuthority: authority}})({...tools, serve: tools.serveOver('https')}),
	async 'data of its own over a redirect and a retry'({got, serve, note}) {
		const count = (options: any) => {
			options.hops = Number(options.hops ?? 0) + 1;
			options.context.hops = options.hops;
		};

		const context = {};
		const {request} = await got(await serve(redirect(302, '/next'), {status: 503}, {}), {retry, context, hooks: {beforeRequest: [count]}});
		note(request.options.hops, context);
	},
	'beforeRedirect edits the URL': editing('beforeRedirect', options => options.url.searchParams.set('a', '1'), {}, redirect(302, '/next'), {}),
	async 'the payload after a 303'({got, serve}) {
		const {request} = await got.post(await serve(redirect(303, '/next'), {status: 503}, {}), {json: {a: 1}, retry, hooks: {beforeRetry: [() => undefined]}});
		return pick(request.options, ['method', 'json', 'body']);
	},
	async 'the redirect event of got 11'({got, serve, note}) {
		const listener = (response: any, options: any) => {
			note(response.statusCode, response.url, options.url);
		};

		await got(await serve(redirect(302, '/next'), {})).on('redirect', listener);
		const stream = got.stream(await serve(redirect(302, '/next'), {})).on('redirect', listener);
		return [await text(stream), stream.redirects, stream.requestUrl];
	},
	async 'a cancel from the response event'({got, serve}) {
		const promise = got(await serve());
		return promise.on('response', () => promise.cancel()).catch((error: any) => [error.name, promise.isCanceled]);
	},
	async 'what beforeRetry gets'({got, serve, note}) {
		const look = (options: any, error: any, count: number) => {
			note(options.url, error, count, error.options === options);
			options.headers['x-attempt'] = String(count);
		};

		return got(await serve({status: 503}, hangUp, {}), {retry, hooks: {beforeRetry: [look]}});
	},
	'beforeRetry replaces the body': assigning('beforeRetry', {body: 'b'}, {method: 'PUT', body: 'a'}, {status: 503}, {}),
	'beforeRetry replaces json': assigning('beforeRetry', {json: {b: 2}}, {method: 'PUT', json: {a: 1}}, {status: 503}, {}),
	'beforeRetry edits json in place': async tools => editing('beforeRetry', options => options.json.a++, {method: 'PUT', json: {a: 1}}, {status: 503}, {})(tools),
	'beforeRetry gives a new stream': async tools =>
		editing('beforeRetry', options => Object.assign(options, {body: Readable.from(['b'])}), {method: 'PUT', body: Readable.from(['a'])}, {status: 503}, {})(tools),
	async 'a timeout caps retry-after'({got, serve}) {
		return got(await serve({status: 503, headers: {'retry-after': '100'}}), {timeout: {connect: 50_000}, retry});
	},
	async 'afterResponse sees the response of its retry'({got, serve, note}) {
		const hooks = {
			afterResponse: [
				(response: any) => note('first', response.statusCode) && response,
				async (_response: any, again: any) => {
					const response = await again({headers: {token: 'new'}});
					note('retried', response.statusCode, response.retryCount);
					return response;
				},
				(response: any) => note('last', response.statusCode) && response,
			],
			beforeRetry: [(...all: any[]) => {
				note('beforeRetry', all.length, all[0].headers.token);
			}],
		};
		return got.post(await serve({status: 401}, json({a: 1})), {json: {b: 2}, hooks}).on('request', () => {
			note('request');
		}).json();
	},
	'afterResponse retries with a stream that is new': async tools => retrying({body: Readable.from(['b'])}, {method: 'PUT', body: Readable.from(['a'])}, {})(tools),
	'afterResponse retries with other json': retrying({json: {a: 2}}, {method: 'PUT', json: {a: 1}}, {}),
	'afterResponse retries with resolveBodyOnly': retrying({}, {resolveBodyOnly: true}, {}),
	'afterResponse retries into a 500': retrying({}, {}, {status: 500}),
	'afterResponse retries into a hang-up': retrying({}, {retry: 0}, hangUp),
	async 'afterResponse retries under the prefix'({got, serve}) {
		const hooks = {afterResponse: [(_response: any, again: any) => again({url: 'b', searchParams: {b: 2}})]};
		return got('a', {prefixUrl: `${await serve({status: 401}, {})}/v1`, searchParams: {a: 1}, hooks});
	},
	async 'afterResponse saves a token with mergeOptions'({got, serve}) {
		const refresh = (response: any, again: any) => {
			if (response.statusCode !== 401) {
				return response;
			}

			api.defaults.options = got.mergeOptions(api.defaults.options, {headers: {token: 'new'}});
			return again({headers: {token: 'new'}});
		};

		const api = got.extend({prefixUrl: await serve({status: 401}, {}), mutableDefaults: true, hooks: {afterResponse: [refresh]}});
		return [await api('a'), await api('b')];
	},
	async 'a cancel during the retry of afterResponse'({got, serve}) {
		let closed: unknown;
		const promise = got(await serve({status: 401}, (_request, response) => {
			closed = once(response, 'close');
			promise.cancel();
		}), {hooks: {afterResponse: [(_response: any, again: any) => again({})]}});
		const {name} = await promise.catch((error: unknown) => error);
		await closed;
		return name;
	},
	'beforeError with throwHttpErrors off': async ({got, serve, note}) =>
		got(await serve({status: 404}), {throwHttpErrors: false, hooks: {beforeError: [(error: any) => note(error.name) && error]}}).text(),

	async 'a stream that is retried by hand'({got, serve}) {
		const url = await serve({status: 503});
		const attempt = async (retryCount: number): Promise<unknown> => new Promise(resolve => {
			Object.assign(got.stream(url, {retry}), {retryCount}).once('error', resolve).once('retry', (count: number) => {
				resolve(attempt(count));
			});
		});
		return attempt(0);
	},
	'a stream throws bad options': async ({got, serve}) => [caught(() => got.stream('ftp://127.0.0.1')), caught(() => got.stream('/a')), await text(got.stream(await serve()))],
	async 'writing to a stream that takes no body'({got, serve}) {
		const streams = [got.stream.post(await serve(), {body: 'a'})];
		const thrown = [caught(() => streams[0].write('b')), caught(() => streams[0].end('b')), await text(streams[0])];
		streams.push(got.stream(await serve()));
		await once(streams[1], 'response');
		return [...thrown, caught(() => streams[1].write('b')), await text(streams[1])];
	},
	async 'piping to a server response too late'({t, got, serve}) {
		const upstream = await serve();
		const {url} = await serveUnrecorded(t, (_request, response) => {
			const stream = got.stream(upstream).once('end', () => response.end(String(caught(() => stream.pipe(response))))).resume();
		});
		return got(url).text();
	},
	async aborted({t, got, serve}) {
		const {url} = await serveUnrecorded(t, silence);
		const whole = got.stream(await serve());
		await text(whole);
		const destroyed = got.stream(url);
		await once(destroyed, 'request');
		const before = destroyed.aborted;
		const {request} = await got(url, {timeout: 20, retry: 0}).catch((error: unknown) => error);
		return [whole.aborted, before, destroyed.destroy().aborted, request.aborted];
	},
};
