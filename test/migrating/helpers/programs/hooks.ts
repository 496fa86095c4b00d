import {Readable} from 'node:stream';
import type {BeforeRequestHook, OptionsInit} from '../../../../source/index.js';
import {quickRetry} from '../../../helpers/server.js';
import type {Program, Programs} from '../observe.js';
import {json, redirect} from '../replies.js';

const editing = (hook: BeforeRequestHook, options: OptionsInit = {}): Program => async ({got, serve}) => got(await serve(), {...options, hooks: {beforeRequest: [hook]}});

export const hooks: Programs = {
	async 'the order of hooks'({got, serve, note}) {
		const noting = (name: string, passOn = false) => [(first: any) => {
			note(name);
			return passOn ? first : undefined;
		}];

		await got.extend({
			handlers: [(options, next) => {
				note('handler');
				return next(options);
			}],
		})(await serve(redirect(302, '/next'), {status: 503}, {status: 404}), {
			...quickRetry,
			hooks: {
				init: noting('init'),
				beforeRequest: noting('beforeRequest'),
				beforeRedirect: noting('beforeRedirect'),
				beforeRetry: noting('beforeRetry'),
				afterResponse: noting('afterResponse', true),
				beforeError: noting('beforeError', true),
			},
		}).catch(() => {
			note('rejected');
		});
	},
	async 'what beforeRequest sees'({got, serve, note}) {
		await got.post('items', {
			prefixUrl: await serve(),
			searchParams: {a: 1},
			json: {b: 2},
			context: {c: 3},
			hooks: {
				beforeRequest: [({url, prefixUrl, method, headers, body, json, searchParams, context, isStream, responseType}, {retryCount}) => {
					note({
						url, prefixUrl, method, headers, body, json, searchParams, context, isStream, responseType, retryCount,
					});
				}],
			},
		});
	},
	'beforeRequest sets and deletes headers': editing(async options => {
		options.headers.authorization = await Promise.resolve('Bearer a');
		delete options.headers['user-agent'];
	}),
	'beforeRequest sets a header in capitals': editing(options => {
		options.headers['X-Signature'] = 'a';
	}),
	'beforeRequest replaces the headers': editing(options => {
		options.headers = {...options.headers, 'X-Signature': 'a'};
	}),
	'beforeRequest fills in headers that are unset': editing(options => {
		options.headers = {'user-agent': 'fallback', 'x-id': 'fallback', ...options.headers};
	}, {headers: {'user-agent': undefined, 'x-id': undefined}}),
	'beforeRequest copies headers of which one is unset': editing(options => {
		options.headers = {...options.headers};
	}, {headers: {'user-agent': undefined}}),
	'beforeRequest edits the query': editing(options => {
		(options.url!).searchParams.set('key', 'a b');
	}, {searchParams: {page: 1}}),
	'beforeRequest edits the path': editing(options => {
		(options.url!).pathname = '/v2';
	}),
	'beforeRequest replaces the body and its length': editing(options => {
		options.body = 'longer';
		options.headers['content-length'] = '6';
	}, {method: 'POST', body: 'a'}),
	'beforeRequest throws': editing(() => {
		throw Object.assign(new Error('No token'), {code: 'NO_TOKEN'});
	}),
	async 'beforeRequest moves to another origin'({got, serve}) {
		const mirror = await serve();
		await got.post(await serve(), {
			headers: {authorization: 'Bearer a'},
			body: 'data',
			hooks: {
				beforeRequest: [options => {
					options.url = new URL(mirror);
				}],
			},
		});
	},
	'beforeRequest answers': editing(() => Object.assign(Readable.from(['canned'], {objectMode: false}), {statusCode: 200, headers: {}, complete: true})),
	async 'afterResponse edits the body'({got, serve}) {
		return got(await serve(json({data: [1]})), {
			responseType: 'json',
			hooks: {afterResponse: [response => Object.assign(response, {body: (response.body as any).data})]},
		});
	},
	async 'afterResponse refreshes a token'({got, serve, note}) {
		const api = got.extend({
			prefixUrl: await serve({status: 401}, json({ok: true})),
			headers: {authorization: 'old'},
			mutableDefaults: true,
			hooks: {
				afterResponse: [(response, retry) => {
					if (response.statusCode !== 401) {
						return response;
					}

					const update = {headers: {authorization: 'new'}};
					api.defaults.options.merge(update);
					return retry(update);
				}],
				beforeRetry: [(error, retryCount) => {
					note(error.name, error.code, retryCount);
				}],
			},
		});
		return [await api.post('a', {json: {a: 1}, searchParams: {b: 2}}), await api('b').json()];
	},
	async 'afterResponse throws'({got, serve}) {
		return got(await serve(), {
			hooks: {
				afterResponse: [() => {
					throw new Error('Not acceptable');
				}],
			},
		});
	},
	'afterResponse returns nothing': async ({got, serve}) => got(await serve(), {hooks: {afterResponse: [(() => undefined) as any]}}),
	async 'beforeError rewrites the error'({got, serve}) {
		return got(await serve(json({message: 'No such user'}, 404)), {
			responseType: 'json',
			hooks: {beforeError: [error => Object.assign(error, {name: 'ApiError', message: (error.response!.body as any).message})]},
		});
	},
	'beforeError replaces the error': async ({got, serve}) => got(await serve({status: 404}), {hooks: {beforeError: [error => new RangeError(error.code)]}}),
	async 'init takes an option of its own'({got, serve}) {
		const api = got.extend({
			hooks: {
				init: [(raw: any, options) => {
					if ('token' in raw) {
						options.context.token = raw.token;
						delete raw.token;
					}
				}],
				beforeRequest: [options => {
					options.headers.authorization = options.context.token as string;
				}],
			},
		});
		const url = await serve();
		await api(url, {token: 'a'} as any);
		await api.extend({token: 'b'} as any).post(url);
	},
	async 'beforeRetry fails over to another origin'({got, serve}) {
		const mirror = await serve();
		await got(await serve({status: 503}), {
			...quickRetry,
			headers: {authorization: 'Bearer a'},
			hooks: {
				beforeRetry: [error => {
					error.options.url = new URL(mirror);
				}],
			},
		});
	},
	'beforeRequest assigns searchParams': editing(options => {
		options.searchParams = {b: 2};
	}, {searchParams: {a: 1}}),
	'beforeRequest changes the method': editing(options => {
		options.method = 'DELETE';
	}),
	'beforeRequest sets credentials': editing(options => {
		options.username = 'ann';
	}),
	'afterResponse forgives a status': async ({got, serve}) => got(await serve({status: 404}), {hooks: {afterResponse: [response => Object.assign(response, {statusCode: 200})]}}),
	'afterResponse always retries': async ({got, serve}) => got(await serve({status: 401}), {hooks: {afterResponse: [(_response, retry) => retry({headers: {a: '1'}})]}}),
	async 'cloning the headers of a request'({got, serve}) {
		const {headers} = (await got(await serve())).request.options;
		try {
			return Object.keys(structuredClone(headers)).join(' ');
		} catch (error: any) {
			return error.name;
		}
	},
};
