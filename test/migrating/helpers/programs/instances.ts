import type {Programs} from '../observe.js';
import {json} from '../replies.js';
import {pick} from '../to-plain.js';

const pages = [json([1, 2], 200, {link: '</items?page=2>; rel="next", </items?page=3>; rel="last"'}), json([3, 4], 200, {link: '</items?page=3>; rel="next"'}), json([5])];

export const instances: Programs = {
	async 'layers of defaults'({got, serve}) {
		const parent = got.extend({prefixUrl: await serve(json(1)), headers: {a: '1', b: '1'}, searchParams: {a: 1, b: 1}});
		const child = parent.extend({headers: {b: '2', c: '2'}, searchParams: {b: 2}, responseType: 'json'});
		return [await child('x', {headers: {a: undefined}, searchParams: {a: undefined, c: 3}}), await child('y?own=1'), await parent('z')];
	},
	async 'two instances combined'({got, serve}) {
		return got.extend(got.extend({headers: {a: '1'}}), got.extend({prefixUrl: await serve()}), {headers: {b: '2'}})('x');
	},
	async 'undefined over a default'({got, serve}) {
		return got.extend({headers: {a: '1'}, responseType: 'json', timeout: {request: 60_000}})(await serve(json(1)), {
			headers: undefined, responseType: undefined, timeout: undefined, method: undefined, body: undefined, agent: undefined,
		});
	},
	'undefined over default searchParams': async ({got, serve}) => got.extend({searchParams: {key: 'a'}})(await serve(), {searchParams: undefined}).text(),
	'a payload among the defaults': async ({got, serve}) => got.extend({method: 'POST', json: {a: 1}})(await serve()),
	'merged groups'({got}) {
		const parent = got.extend({timeout: {request: 1}, retry: {limit: 5}, context: {a: 1}});
		const {timeout, retry, context} = parent.extend({timeout: {connect: 2}, retry: {statusCodes: [500]}, context: {b: 2}}).defaults.options;
		return [timeout, retry.limit, retry.statusCodes, context];
	},
	'the retried methods': ({got}) => got.defaults.options.retry.methods,
	'the built-in defaults'({got}) {
		const {options} = got.defaults;
		return [
			pick(options, ['method', 'prefixUrl', 'username', 'password', 'allowGetBody', 'http2', 'enableUnixSockets', 'context', 'hooks', 'pagination']),
			pick(options, ['responseType', 'resolveBodyOnly', 'throwHttpErrors', 'decompress', 'followRedirect', 'maxRedirects', 'methodRewriting']),
			pick(options.retry, ['limit', 'statusCodes', 'errorCodes', 'backoffLimit', 'noise']),
		];
	},
	async 'mutable defaults'({got, serve}) {
		const api = got.extend({mutableDefaults: true});
		api.defaults.options.headers.a = '1';
		api.defaults.options.prefixUrl = await serve();
		api.defaults.options.hooks.beforeRequest.push(options => {
			options.headers.b = '2';
		});
		return api('x');
	},
	'frozen defaults'({got, note}) {
		try {
			got.extend().defaults.options.headers.a = '1';
		} catch (error: any) {
			note(error.name);
		}
	},
	async 'an Options object as the defaults'({got, library, serve}) {
		const options = new library.Options({prefixUrl: await serve(), headers: {a: '1'}});
		options.headers.b = '2';
		return got('x', undefined, options);
	},
	async 'a handler that edits options'({got, serve, note}) {
		return got.extend({
			handlers: [(options, next) => {
				note(options.url, options.json, options.isStream);
				options.headers.a = '1';
				return next(options);
			}],
		}).post(await serve(json(1)), {json: {a: 1}}).json();
	},
	async 'an async handler'({got, serve}) {
		const api = got.extend({handlers: [async (options, next) => Object.assign(await next(options), {statusMessage: 'Seen'}) as any]});
		const url = await serve(json({a: 1}));
		return [await api(url), await api(url).json()];
	},
	async 'a handler that replaces errors'({got, serve}) {
		return got.extend({
			handlers: [async (options, next) => {
				try {
					return await next(options) as any;
				} catch (error: any) {
					throw new RangeError(`Status ${error.response.statusCode}`);
				}
			}],
		})(await serve({status: 404}));
	},
	'pages by link headers': async ({got, serve}) => got.paginate.all(await serve(...pages)),
	'pages up to a count': async ({got, serve}) => got.paginate.all(await serve(...pages), {pagination: {countLimit: 3}}),
	'pages up to a number of requests': async ({got, serve}) => got.paginate.all(await serve(...pages), {pagination: {requestLimit: 2}}),
	'pages with a prefix and a query': async ({got, serve}) => got.paginate.all('items', {prefixUrl: await serve(...pages), searchParams: {size: 2}, responseType: 'json'}),
	'pages that are filtered': async ({got, serve}) => got.paginate.all<number>(await serve(...pages), {pagination: {filter: ({item}) => item !== 2, shouldContinue: ({item}) => item < 4}}),
	'a page that fails': async ({got, serve}) => got.paginate.all(await serve(pages[0], {status: 404})),
	async 'pages left early'({got, serve, note}) {
		for await (const item of got.paginate(await serve(...pages))) {
			note(item);
			if (item === 3) {
				break;
			}
		}
	},
	async 'pages by cursor'({got, serve}) {
		return got.paginate.all<number, any>(await serve(json({items: [1], next: 'b'}), json({items: [2]})), {
			responseType: 'json',
			searchParams: {size: 1},
			pagination: {transform: ({body}) => body.items, paginate: ({response: {body}}) => body.next ? {searchParams: {cursor: body.next}} : false},
		});
	},
	async 'pages by a cursor in the body'({got, serve}) {
		return got.paginate.all<number>(await serve(json([1]), json([])), {
			method: 'POST',
			json: {after: 0},
			pagination: {paginate: ({currentItems}) => currentItems.length > 0 && {json: {after: currentItems.at(-1)}}},
		});
	},
	parseLinkHeader: ({library}) => library.parseLinkHeader('</a?b=1>; rel="next"; title=Two, </c>; rel=last'),
	'a child of a mutable instance'({got}) {
		return got.extend({mutableDefaults: true}).extend({}).defaults.mutableDefaults;
	},
	'pages up to a count of zero': async ({got, serve}) => got.paginate.all(await serve(...pages), {pagination: {countLimit: 0}}),
};
