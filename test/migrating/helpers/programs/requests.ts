import {Buffer} from 'node:buffer';
import {createReadStream} from 'node:fs';
import {Readable} from 'node:stream';
import LegacyFormData from 'form-data';
import {File as NodeFile, FormData as NodeFormData} from 'formdata-node';
import type {OptionsInit} from '../../../../source/index.js';
import {serveRecording} from '../../../helpers/server.js';
import type {Program, Programs} from '../observe.js';

const send = (options: OptionsInit | (() => OptionsInit), path = ''): Program => async ({got, serve}) => got(await serve() + path, typeof options === 'function' ? options() : options);
const post = (body: () => any) => send(() => ({method: 'POST', body: body()}));
const withCredentials = (url: string) => url.replace('//', '//ann:p%40ss@');

export const requests: Programs = {
	'a plain GET': send({}),
	async 'every method shortcut'({got, serve, note}) {
		const url = await serve();
		for (const method of ['get', 'post', 'put', 'patch', 'head', 'delete'] as const) {
			note(await got[method](url));
		}
	},
	'a lower-case method': send({method: 'options'}),
	'a WebDAV method': send({method: 'PROPFIND', body: '<propfind/>'}),
	'a URL object': async ({got, serve}) => got(new URL('/a/b?c=d#e', await serve())),
	'the URL in the options': async ({got, serve}) => got({url: await serve(), method: 'DELETE'}),
	'a URL with spaces and other alphabets': send({}, '/a b/é/日本?q=a b&r=ü'),
	'a URL with escapes': send({}, '/a%2Fb/%7Euser?q=a%2Bb&r=a+b&s=%20&flag&list[]=1'),
	'a URL with a stray percent sign': send({}, '/100%?off=5%'),
	'a URL with dot segments': send({}, '/a/../b/./c//d'),
	async 'a prefix with and without a slash'({got, serve, note}) {
		const url = await serve();
		for (const prefixUrl of [url, `${url}/v1`, `${url}/v1/`, new URL('/v2', url)]) {
			note(await got('users/1', {prefixUrl}), await got('', {prefixUrl}), await got('?page=2', {prefixUrl}));
		}
	},
	'a prefix and a URL object': async ({got, serve}) => got(new URL('/b', await serve()), {prefixUrl: await serve()}),
	'a prefix and an absolute URL string': async ({got, serve}) => got(`${await serve()}/b`, {prefixUrl: await serve()}),
	'a prefix and a leading slash': async ({got, serve}) => got('/users', {prefixUrl: await serve()}),
	'searchParams as an object': send({
		searchParams: {
			text: 'a b&c', count: 1, on: true, empty: null, absent: undefined,
		},
	}),
	'searchParams as a string': send({searchParams: '?a=1&a=2&b=x y'}),
	'searchParams as URLSearchParams': send({searchParams: new URLSearchParams([['a', '1'], ['a', '2']])}),
	'searchParams over the query of the URL': send({searchParams: {b: 2}}, '/?a=1'),
	'empty searchParams': send({searchParams: {}}, '/?a=1'),
	'searchParams with an array': send({searchParams: {id: [1, 2]}}),
	'headers in any case': send({headers: {'X-Token': 'a', ACCEPT: 'text/html', 'x-list': ['a', 'b']}}),
	'a number as a header': send({headers: {'x-count': 3}}),
	'a user-agent of its own': send({headers: {'User-Agent': 'mine/1'}}),
	'no user-agent': send({headers: {'user-agent': undefined}}),
	async 'no accept-encoding'({t, got}) {
		// The header's value depends on the version of Node, so only its presence is compared.
		const {url, seen} = await serveRecording(t);
		await got(url, {headers: {'accept-encoding': undefined}});
		return 'accept-encoding' in seen[0].headers;
	},
	'a host header': send({headers: {host: 'site.begot.test'}}),
	'the default user-agent': ({got}) => /^\w+/.exec(got.defaults.options.headers['user-agent'] as string)![0],
	async 'the order and spelling of headers'({got, serve, note}) {
		const url = await serve((request, response) => {
			note(request.rawHeaders.filter((_, index) => index % 2 === 0).join(' '));
			response.end();
		});
		await got(url, {headers: {'X-B': '1', 'x-a': '2'}});
		await got.post(url, {headers: {'X-B': '1'}, json: {}, responseType: 'json'});
	},
	'username and password': send({username: 'ann', password: 'p@ss wörd'}),
	'a username alone': send({username: 'token'}),
	'credentials in the URL': async ({got, serve}) => got(withCredentials(await serve())),
	'credentials and an authorization header': send({username: 'ann', password: 'secret', headers: {authorization: 'Bearer token'}}),
	'a JSON body': send({method: 'POST', json: {name: 'é', list: [1, null], at: new Date(0)}}),
	async 'falsy JSON bodies'({got, serve}) {
		const url = await serve();
		for (const json of [null, false, 0, '']) {
			await got.post(url, {json});
		}
	},
	'JSON with a type of its own': send({method: 'PATCH', json: [], headers: {'Content-Type': 'application/json-patch+json'}}),
	stringifyJson: send({method: 'POST', json: {a: 1}, stringifyJson: value => JSON.stringify(value, undefined, 1)}),
	'a form': send({
		method: 'POST', form: {
			name: 'a b+é', count: 1, list: [1, 2], empty: null, absent: undefined,
		},
	}),
	'a string body': post(() => 'héllo'),
	'an empty body': post(() => ''),
	'a Buffer body': post(() => Buffer.from('bytes')),
	'a typed array body': post(() => new TextEncoder().encode('..bytes..').subarray(2, 7)),
	'a stream body': post(() => Readable.from(['a', 'b'])),
	'a file body': post(() => createReadStream(new URL('../../../../license', import.meta.url))),
	'a stream body of stated length': send(() => ({method: 'PUT', body: Readable.from(['a', 'b']), headers: {'content-length': '2'}})),
	'a generator body': post(function * () {
		yield 'a';
		yield Buffer.from('b');
	}),
	'an async generator body': post(async function * () {
		yield 'a';
		yield 'b';
	}),
	'a DELETE with a body': send({method: 'DELETE', json: {id: 1}}),
	'a GET with an allowed body': send({body: 'query', allowGetBody: true}),
	'a global FormData': post(() => {
		const form = new FormData();
		form.set('name', 'é');
		form.set('file', new Blob(['text'], {type: 'text/plain'}), 'a "b".txt');
		return form;
	}),
	'a formdata-node form': post(() => {
		const form = new NodeFormData();
		form.set('name', 'value');
		form.set('file', new NodeFile(['text'], 'a.txt'));
		return form;
	}),
	'a form-data form': post(() => {
		const form = new LegacyFormData();
		form.append('name', 'value');
		form.append('file', Buffer.from('text'), 'a.txt');
		return form;
	}),
	'a web stream body': post(() => new Blob(['a']).stream()),
	'a Headers object': send({headers: new Headers({'x-id': '1'})}),
};
