import {type Buffer} from 'node:buffer';
import {expectTypeOf} from 'expect-type';
import got, {
	create, mergeOptions, Options, type ExtendOptions, type Got, type HandlerFunction, type RequestPromise, type Response,
} from '../../source/index.js';

type User = {name: string};
declare const url: string;
declare const loose: ExtendOptions;

const bodyOnly = got.extend({resolveBodyOnly: true});
const binary = got.extend({responseType: 'buffer'});
const json = got.extend({responseType: 'json', prefixUrl: url});

// Calls fall back on the settings of the instance.
expectTypeOf(bodyOnly).toEqualTypeOf<Got<{resolveBodyOnly: true}>>();
expectTypeOf(bodyOnly(url)).toEqualTypeOf<RequestPromise<string>>();
expectTypeOf(bodyOnly.post(url, {responseType: 'buffer'})).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf(bodyOnly(url, {resolveBodyOnly: false})).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(bodyOnly<User>(url)).toEqualTypeOf<RequestPromise<User>>();
expectTypeOf(binary({url})).toEqualTypeOf<RequestPromise<Response<Buffer>>>();
expectTypeOf(binary(url, {responseType: 'text'})).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(binary(url, {resolveBodyOnly: true})).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf((await json(url)).body).toBeUnknown();
expectTypeOf(json.get<User>(url)).toEqualTypeOf<RequestPromise<Response<User>>>();

// Chains remember, later keys win, and undefined changes nothing.
expectTypeOf(bodyOnly.extend({responseType: 'buffer'}).extend({headers: {a: '1'}})(url)).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf(got.extend(bodyOnly, binary)(url)).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf(got.extend(binary, {responseType: 'text'}, bodyOnly)(url)).toEqualTypeOf<RequestPromise<string>>();
expectTypeOf(bodyOnly.extend({resolveBodyOnly: false})(url)).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(binary.extend({responseType: undefined})(url)).toEqualTypeOf<RequestPromise<Response<Buffer>>>();
expectTypeOf(binary.extend()(url)).toEqualTypeOf<RequestPromise<Response<Buffer>>>();

// Every instance is a Got.
export const instances: Got[] = [
	bodyOnly,
	binary,
	json,
	got.extend(bodyOnly, json),
	got.extend(loose),
	got.extend(new Options()),
	create({options: mergeOptions(json.defaults.options, {timeout: 5}), handlers: [], mutableDefaults: true}),
];

// Handlers and hooks written inside extend need no annotations.
const passing: HandlerFunction = (options, next) => next(options);
got.extend({
	handlers: [passing, async (options, next) => {
		expectTypeOf(options.isStream).toBeBoolean();
		return next(options);
	}],
	hooks: {
		beforeRequest: [(options, {retryCount}) => {
			options.headers.attempt = retryCount.toFixed(0);
		}],
		afterResponse: [(response, retry) => response.statusCode === 401 ? retry({headers: {token: 'a'}, preserveHooks: true}) : response],
		beforeError: [error => new Error(error.code)],
	},
});

expectTypeOf(json.HTTPError).toEqualTypeOf(got.HTTPError);
expectTypeOf(json.mergeOptions({})).toEqualTypeOf<Options>();
