import {type Buffer} from 'node:buffer';
import {expectTypeOf} from 'expect-type';
import {z} from 'zod';
import got, {
	type CancelableRequest, type OptionsInit, type Progress, type Request, type RequestPromise, type Response,
} from '../../source/index.js';

type User = {name: string};
declare const url: string;
declare const loose: OptionsInit;

// The body follows responseType, or the type argument.
expectTypeOf(got(url)).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(got(new URL(url), {headers: {a: '1'}})).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(got(url, {responseType: 'text'})).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(got(url, {responseType: 'buffer'})).toEqualTypeOf<RequestPromise<Response<Buffer>>>();
expectTypeOf((await got(url, {responseType: 'json'})).body).toBeUnknown();
expectTypeOf(got<User>(url, {responseType: 'json'})).toEqualTypeOf<RequestPromise<Response<User>>>();
expectTypeOf(got<User>(url)).toEqualTypeOf<RequestPromise<Response<User>>>();

// With resolveBodyOnly the promise holds the body.
expectTypeOf(got(url, {resolveBodyOnly: true})).toEqualTypeOf<RequestPromise<string>>();
expectTypeOf(got(url, {resolveBodyOnly: false})).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(got(url, {resolveBodyOnly: true, responseType: 'buffer'})).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf(await got(url, {resolveBodyOnly: true, responseType: 'json'})).toBeUnknown();
expectTypeOf(got<User>(url, {resolveBodyOnly: true, responseType: 'json'})).toEqualTypeOf<RequestPromise<User>>();
expectTypeOf(got<User>(url, {resolveBodyOnly: true})).toEqualTypeOf<RequestPromise<User>>();

// Shortcuts and calls without a URL argument infer the same.
expectTypeOf(got({url})).toEqualTypeOf<RequestPromise<Response<string>>>();
expectTypeOf(got({url, responseType: 'buffer', resolveBodyOnly: true})).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf(got<User>({url, responseType: 'json'})).toEqualTypeOf<RequestPromise<Response<User>>>();
expectTypeOf(got.post<User>(url, {json: {}})).toEqualTypeOf<RequestPromise<Response<User>>>();
expectTypeOf(got.query(url, {responseType: 'buffer'})).toEqualTypeOf<RequestPromise<Response<Buffer>>>();
expectTypeOf(got.delete({url, resolveBodyOnly: true})).toEqualTypeOf<RequestPromise<string>>();

// Streams.
expectTypeOf(got(url, {isStream: true})).toEqualTypeOf<Request>();
expectTypeOf(got({url, isStream: true})).toEqualTypeOf<Request>();
expectTypeOf(got.stream(url)).toEqualTypeOf<Request>();
expectTypeOf(got.stream.put(url, {body: 'a'})).toEqualTypeOf<Request>();

// Loosely typed options give a promise that makes no claim about the body.
expectTypeOf(got(url, loose)).toExtend<Promise<unknown>>();
expectTypeOf(got(loose)).toExtend<Promise<unknown>>();
expectTypeOf(got(url, loose)).not.toExtend<Promise<Response<string>>>();

// The members of the promise.
expectTypeOf(await got(url).json()).toBeUnknown();
expectTypeOf(got(url).json<User>()).toEqualTypeOf<RequestPromise<User>>();
expectTypeOf(got(url).json(z.string().transform(Number))).toEqualTypeOf<RequestPromise<number>>();
expectTypeOf(got(url).text()).toEqualTypeOf<RequestPromise<string>>();
expectTypeOf(got(url).buffer()).toEqualTypeOf<RequestPromise<Buffer>>();
expectTypeOf<CancelableRequest<User>>().toEqualTypeOf<RequestPromise<User>>();
expectTypeOf(await got(url).on('downloadProgress', progress => expectTypeOf(progress).toEqualTypeOf<Progress>()).text()).toBeString();
got.stream(url).on('uploadProgress', progress => expectTypeOf(progress).toEqualTypeOf<Progress>());

// Pagination.
expectTypeOf(got.paginate<User>(url)).toEqualTypeOf<AsyncIterableIterator<User>>();
expectTypeOf(got.paginate.each<User>(url)).toEqualTypeOf<AsyncIterableIterator<User>>();
expectTypeOf(got.paginate.all<User, {users: User[]}>(url, {
	responseType: 'json',
	pagination: {
		transform: response => response.body.users,
		filter: ({item}) => item.name !== '',
		paginate: async ({response, currentItems}) => currentItems.length < response.body.users.length && {url: '?page=2'},
	},
})).toEqualTypeOf<Promise<User[]>>();

// @ts-expect-error There is no such option.
void got(url, {nonsense: true});
// @ts-expect-error There is no such response type.
void got(url, {responseType: 'xml'});
