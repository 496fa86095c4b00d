import {noRetry} from '../../../helpers/server.js';
import type {LoosePrograms} from '../observe.js';
import {cutShort, json, redirect} from '../replies.js';
import {pick} from '../to-plain.js';

/** What got 14 has and got 11 lacks, where the main entry sides with got 16. */
export const got14Only: LoosePrograms = {
	'the defaults of new Options': ({library}) => [
		pick(new library.Options(), ['copyPipedHeaders', 'strictContentLength']),
		pick(new library.Options({retry: {limit: 1}}).retry, ['limit', 'methods', 'enforceRetryRules']),
	],
	async 'the class of the options that hooks get'({got, library, serve}) {
		const {request} = await got(await serve(redirect(302, '/next'), {}));
		return [got.extend({}).defaults.options, request.options].map(options => options instanceof library.Options);
	},
	async 'an instance from create'({library, serve}) {
		const api = library.create({options: new library.Options({headers: {a: '1'}}), handlers: [], mutableDefaults: true});
		return [api.extend({}).defaults.mutableDefaults, await api.extend({}).post(await serve(redirect(302, await serve())), {body: 'a'})];
	},
	'a mutable instance as an item': ({got}) => got.extend(got.extend({mutableDefaults: true})).defaults.mutableDefaults,
	'the searchParameters option': async ({got, serve}) => got(await serve(), {searchParameters: {}}),
	'a short body with strictContentLength': async ({got, serve}) => got(await serve(cutShort({'content-length': 8})), {strictContentLength: true, ...noRetry}),
	'enforceRetryRules on': async ({got, serve}) => got.post(await serve({status: 503}), {retry: {enforceRetryRules: true, calculateDelay: () => 1}}),
	'a signal that is aborted with a reason': async ({got, serve}) => got(await serve(), {signal: AbortSignal.abort(Object.assign(new Error('Stop'), {code: 'STOP'}))}),
	async 'beforeRequest clears searchParams'({got, serve}) {
		const clear = (options: any) => {
			options.searchParams = undefined;
		};

		return got(`${await serve()}/?a=1`, {hooks: {beforeRequest: [clear]}});
	},
	async 'the events of a retry that afterResponse asks for'({got, serve, note}) {
		return got(await serve({status: 401}, {}), {hooks: {afterResponse: [(_response: any, retry: any) => retry({})]}})
			.on('request', () => {
				note('request');
			})
			.on('response', (response: any) => {
				note(response.statusCode);
			});
	},
	'a page with both a URL and searchParams': async ({got, serve}) => got.paginate.all(await serve(json([1])), {
		pagination: {requestLimit: 2, paginate: ({response}: any) => ({url: new URL('/b?page=2', response.url), searchParams: {page: 3}})},
	}),
};
