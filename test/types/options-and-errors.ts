import {expectTypeOf} from 'expect-type';
import got, {
	type HTTPError, type Method, type OptionsInit, type Request, type RequestError, type StrictOptions, type TimeoutError, type Timings,
} from '../../source/index.js';

type Problem = {title: string};
declare const url: string;

export const methods: Method[] = ['GET', 'post', 'PURGE', url];
export const shortForms: OptionsInit = {timeout: 5000, retry: 3, searchParams: {a: [1, 2], b: null, c: undefined}};

export const strict: StrictOptions[] = [
	{headers: {a: '1'}},
	// @ts-expect-error It would change the type of the result.
	{isStream: true},
	// @ts-expect-error It would change the type of the result.
	{responseType: 'json'},
	// @ts-expect-error It would change the type of the result.
	{resolveBodyOnly: true},
];

// Options read as their normal form, and take every input form.
void got(url, {
	hooks: {
		beforeRequest: [
			options => {
				expectTypeOf(options.url).toEqualTypeOf<URL | undefined>();
				expectTypeOf(options.prefixUrl).toEqualTypeOf<string>();
				expectTypeOf(options.searchParams).toEqualTypeOf<URLSearchParams>();
			},
			options => {
				options.url = url;
				options.prefixUrl = new URL(url);
				options.searchParams = {a: 1};
				options.searchParams = 'a=1';
				options.timeout = 5;
				options.retry = {limit: 1};
				options.hooks = {beforeRetry: []};
			},
			() => ({statusCode: 200, body: 'mine'}),
		],
		afterResponse: [(response, retry) => retry(response.request.options)],
	},
});

expectTypeOf<HTTPError['response']['body']>().toBeAny();
expectTypeOf<HTTPError<Problem>['response']['body']>().toEqualTypeOf<Problem>();
expectTypeOf<HTTPError['request']>().toEqualTypeOf<Request>();
expectTypeOf<HTTPError['timings']>().toEqualTypeOf<Timings>();
expectTypeOf<HTTPError<Problem>>().toExtend<RequestError>();
expectTypeOf<TimeoutError['timings']>().toEqualTypeOf<Timings>();

expectTypeOf<RequestError['response']>().toBeNullable();
expectTypeOf<RequestError['request']>().toEqualTypeOf<Request | undefined>();
expectTypeOf<RequestError['timings']>().toEqualTypeOf<Timings | undefined>();
expectTypeOf<NonNullable<RequestError['response']>['body']>().toBeUnknown();
expectTypeOf<NonNullable<RequestError<Problem>['response']>['body']>().toEqualTypeOf<Problem>();
