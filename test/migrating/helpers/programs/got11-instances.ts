import type {LoosePrograms} from '../observe.js';
import {json} from '../replies.js';
import {pick} from '../to-plain.js';

type Program = LoosePrograms[string];

const linking = (items: number[], next: string) => ({headers}: any, response: any) => response.setHeader('link', `<http://${headers.host}${next}>; rel="next"`).end(JSON.stringify(items));
const pages = [linking([1, 2], '/items?page=2'), linking([3, 4], '/items?page=3'), json([5])];
const layered = (defaults: any, options: any, suffix = ''): Program => async ({got, serve}) => got.extend(defaults)(await serve(json(1)) + suffix, options);
const handled = (handler: any, options: any = {}): Program => async ({got, serve}) => got.extend({handlers: [handler]})('a', {prefixUrl: `${await serve()}/v1`, ...options});
const paged = (pagination: any, options: any = {}): Program => async ({got, serve}) => got.paginate.all('items', {prefixUrl: `${await serve(json([1, 2]))}/v1`, ...options, pagination});

/** Got 11's merging, handlers and pagination. */
export const got11Instances: LoosePrograms = {
	'the defaults of got 11': ({got}) => [{
		...got.defaults.options, username: '', password: '', context: got.defaults.options.context,
	}, got.defaults.handlers.length, got.defaults.mutableDefaults],
	'the order of merged searchParams': layered({searchParams: 'a=1&b=2'}, {searchParams: {c: 3, a: 4, b: undefined}}),
	'default searchParams over the query of the URL': layered({searchParams: {a: 1}}, {}, '/?b=2'),
	'default credentials over those of the URL': async ({got, serve}) => got.extend({username: 'bob', password: 'a'})((await serve()).replace('//', '//ann:b@')),
	'the accept header of a JSON instance': layered({responseType: 'json'}, {responseType: 'text'}),
	'undefined over a default payload': layered({method: 'POST', json: 1}, {json: undefined}),
	'a body over default json': layered({method: 'POST', json: 1}, {body: 'a'}),
	'a URL among the defaults': async ({got, serve}) => [await got.extend({url: `${await serve()}/a`})({searchParams: {b: 1}}), await got.extend({url: await serve()})(await serve())],
	'an empty prefix over a default': async ({got, serve}) => got.extend({prefixUrl: await serve()})(await serve(), {prefixUrl: ''}),
	'what is merged and what is replaced'({got}) {
		const parent = got.extend({
			context: {a: 1}, https: {passphrase: 'a'}, agent: {http: false}, cacheOptions: {shared: false}, timeout: 5, retry: 4, colour: 'red', pagination: {countLimit: 1},
		});
		const {options} = parent.extend({
			context: {b: 2},
			https: {rejectUnauthorized: false},
			agent: {https: false},
			cacheOptions: {ignoreCargoCult: true},
			timeout: {connect: 2},
			retry: {methods: ['post']},
			pagination: {backoff: 1},
		}).defaults;
		return pick(options, ['context', 'https', 'agent', 'cacheOptions', 'timeout', 'retry', 'colour', 'pagination']);
	},
	async 'the context of an instance is the caller\'s own'({got, serve}) {
		const context = {a: 1};
		const {request} = await got.extend({context}).extend({})(await serve());
		return [request.options.context === context, Object.isFrozen(context), Object.keys(request.options).includes('context')];
	},
	'a later instance resets what it has defaults for': ({got}) =>
		pick(got.extend(got.extend({responseType: 'json', headers: {a: '1'}, colour: 'red'}), got.extend({maxRedirects: 1})).defaults.options, ['responseType', 'headers', 'colour', 'maxRedirects']),
	'mergeOptions of plain objects'({got}) {
		const merged = got.mergeOptions({headers: {A: '1', b: ['x']}, json: {a: 1}, searchParams: 'a=1'}, {headers: {b: ['y']}, json: {b: 2}, searchParams: {b: 2}});
		return [pick(merged, ['headers', 'json', 'searchParams', 'method', 'retry', 'timeout', 'hooks', 'maxRedirects', 'followRedirect']), Object.keys(merged).includes('json')];
	},
	'mergeOptions with a URL': ({got}) => got.mergeOptions(got.defaults.options, {prefixUrl: 'http://site.begot.test/a', url: 'b', searchParams: {c: 1}}, {username: 'ann'}).url,
	'merged options as an instance\'s': async ({got, serve}) => got.extend(got.mergeOptions(got.defaults.options, {responseType: 'json'}))(await serve(json(1))),
	'the handlers that an instance lists'({got}) {
		const handler = (options: any, next: any) => next(options);
		return [got.extend(got, got), got.extend({handlers: [handler]}).extend(got.extend({handlers: [handler]}))].map(({defaults}) => defaults.handlers.length);
	},
	'which instances are mutable'({got}) {
		const mutable = got.extend({mutableDefaults: true});
		return [got.extend(mutable), got.extend(mutable, {}), mutable.extend(), got.extend({}, {mutableDefaults: true})].map(({defaults}) => defaults.mutableDefaults);
	},
	'what is frozen'({got}) {
		const {defaults} = got.extend({});
		const {options} = defaults;
		return [defaults, defaults.handlers, options, options.headers, options.hooks.init, options.retry.methods, options.timeout].map(value => Object.isFrozen(value));
	},
	async 'mutable defaults that are edited and replaced'({got, serve}) {
		const api = got.extend({mutableDefaults: true});
		Object.assign(api.defaults.options, {responseType: 'json', searchParams: new URLSearchParams('a=1')});
		const first = await api(await serve(json(1)));
		api.defaults.options = {...api.defaults.options, headers: {b: '2'}};
		return [first, await api(await serve({status: 404})).catch((error: unknown) => error)];
	},

	'a handler that passes on a spread': handled((options: any, next: any) => next({...options, method: 'DELETE', headers: {...options.headers, a: '1'}})),
	'a handler that edits data': handled((options: any, next: any) => next(Object.assign(options, {json: {token: options.token}, method: 'POST'})), {token: 'a'}),
	'a handler that mends the body': handled((options: any, next: any) => next(Object.assign(options, {body: JSON.stringify(options.body)})), {method: 'POST', body: {a: 1}}),
	'a handler that replaces the URL': handled((options: any, next: any) => next(Object.assign(options, {url: new URL('/b', options.url)}))),
	'a handler that leaves the prefix and changes it': handled((options: any, next: any) => next(Object.assign(options, {url: new URL('/b', options.url), prefixUrl: `${options.prefixUrl}c`}))),
	'a handler that throws': handled(() => {
		throw new RangeError('No');
	}),
	'a handler that waits first': handled(async (options: any, next: any) => {
		options.headers.a = await Promise.resolve('1');
		return next(options);
	}),
	async 'no handler sees bad options'({got, note}) {
		return got.extend({handlers: [(options: any, next: any) => note('handler') && next(options)]})('/a');
	},

	async 'what the pagination functions get'({got, serve, note}) {
		return got.paginate.all(await serve(...pages), {
			pagination: {
				filter: (...all: any[]) => note('filter', all) && all[0] !== 2,
				shouldContinue: (...all: any[]) => note('shouldContinue', all) && all[0] !== 5,
				paginate: (response: any, ...lists: any[]) => note('paginate', lists) && got.defaults.options.pagination.paginate(response, ...lists),
			},
		});
	},
	'pages by absolute links': async ({got, serve}) => got.paginate.all(await serve(...pages), {pagination: {countLimit: 5}, responseType: 'json'}),
	'pages by links and with searchParams': async ({got, serve}) => got.paginate.all(await serve(...pages), {searchParams: {key: 'a'}}),
	async 'pages without stacking'({got, serve, note}) {
		return got.paginate.all(await serve(json([1, 2])), {pagination: {stackAllItems: false, paginate: (_response: any, ...lists: any[]) => note(lists) && false}});
	},
	'pages by an offset': paged({
		paginate({request: {options: {searchParams}}}: any) {
			const offset = Number(searchParams.get('offset'));
			return offset < 4 && {searchParams: {offset: offset + 2}};
		},
	}, {searchParams: {limit: 2, offset: 0}}),
	'pages under the prefix': paged({requestLimit: 3, paginate: (_response: any, all: any[]) => ({url: `items/${all.length}`})}, {searchParams: {key: 'a'}}),
	'pages by the options of the last one': paged({
		requestLimit: 3,
		paginate({request: {options}}: any, all: any[]) {
			options.url.searchParams.set('after', all.length);
			return options;
		},
	}),
	'pages by json': paged({requestLimit: 3, paginate: ({request}: any) => ({json: {page: Number(request.options.json.page) + 1}})}, {method: 'POST', json: {page: 1}}),
	'pages by a path': paged({requestLimit: 3, paginate: (_response: any, all: any[]) => ({path: `/more?after=${all.length}`})}),
	'a pagination without its functions': async tools =>
		(paged({paginate: undefined, filter: undefined, shouldContinue: undefined})(tools) as Promise<unknown>).catch((error: unknown) => (error as Error).message),
	'pages of a Set': paged({requestLimit: 1, transform: () => new Set([7])}),
	'pages through a handler and a hook': async ({got, serve, note}) => got.extend({
		handlers: [(options: any, next: any) => note('handler', options.url) && next(options)],
		hooks: {
			beforeRequest: [() => {
				note('hook');
			}],
		},
	}).paginate.all(await serve(json([1])), {pagination: {requestLimit: 2, paginate: () => ({searchParams: {page: 2}})}}),
};
