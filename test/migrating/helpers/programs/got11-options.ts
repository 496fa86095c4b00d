import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {createReadStream, mkdtempSync, rmSync} from 'node:fs';
import http from 'node:http';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {parse} from 'node:url'; // eslint-disable-line n/no-deprecated-api
import {authority} from '../../../helpers/certificates.js';
import type {LoosePrograms} from '../observe.js';
import {json, redirect} from '../replies.js';
import {pick} from '../to-plain.js';

type Program = LoosePrograms[string];

const partsOf = (url: string) => ({protocol: 'http:', hostname: '127.0.0.1', port: Number(new URL(url).port)});
const byParts = (options: any): Program => async ({got, serve}) => got({...partsOf(await serve()), ...options});
const send = (options: any, suffix = '', ...replies: any[]): Program => async ({got, serve}) => got(await serve(...replies) + suffix, options);
const post = (options: any) => send({method: 'POST', ...options});
const secure = (options: any): Program => async ({got, serveOver}) => got(await serveOver('https')(), {retry: 0, ...options}).text();

const lookingUp = (options: any): Program => async ({got, serve, note}) => got((await serve()).replace('127.0.0.1', 'site.begot.test'), {
	...options,
	headers: {host: 'site.begot.test'},
	lookup(hostname: string, {family, all}: any, callback: any) {
		note(hostname, family || undefined); // eslint-disable-line @typescript-eslint/prefer-nullish-coalescing
		callback(null, all ? [{address: '127.0.0.1', family: 4}] : '127.0.0.1', 4);
	},
}).text();

async function serveSocket(t: any) {
	const folder = mkdtempSync(path.join(tmpdir(), 'begot-'));
	const socketPath = path.join(folder, 'socket');
	const server = http.createServer((request, response) => response.end(request.url));
	await once(server.listen(socketPath), 'listening');
	t.teardown(() => {
		server.close().closeAllConnections();
		rmSync(folder, {recursive: true, force: true});
	});
	return socketPath;
}

/** The forms in which got 11 takes a URL and options. */
export const got11Options: LoosePrograms = {
	'parts with a path': byParts({path: '/a?b=c'}),
	'parts with a pathname and a search': byParts({pathname: '/a', search: '?b=c'}),
	'parts with searchParams': byParts({pathname: '/a', searchParams: {b: 'c'}}),
	'a path and a pathname': byParts({path: '/a', pathname: '/b'}),
	'a path and a search': byParts({path: '/a', search: '?b'}),
	'a path and searchParams': byParts({path: '/a', searchParams: 'b'}),
	'a search and searchParams': byParts({search: '?a', searchParams: 'b'}),
	'parts without a protocol': byParts({protocol: undefined}),
	'a host with its port': async ({got, serve}) => got({protocol: 'http:', host: new URL(await serve()).host}),
	'parts over a redirect to another origin': async ({got, serve}) => got({...partsOf(await serve(redirect(302, await serve()))), path: '/a'}),
	'a path over a URL': send({path: '/b?c'}, '/a'),
	'a pathname over a URL': send({pathname: '/b'}, '/a?c'),
	'a port over a URL': async ({got, serve}) => got(await serve(), {port: new URL(await serve()).port}),
	'a port beside a URL object': async ({got, serve}) => got(new URL(await serve()), {port: new URL(await serve()).port}),
	'a path beside a URL object': async ({got, serve}) => got(new URL(await serve()), {path: '/b'}).text(),
	'a whole URL as the path, for a proxy': async ({got, serve}) => got(new URL(await serve()), {path: 'http://site.begot.test/a?b'}).text(),
	'a pathname and a prefix': async ({got, serve}) => got({prefixUrl: `${await serve()}/a`, pathname: '/b'}),
	'a result of url.parse': async ({got, serve}) => got(parse(`${await serve()}/a?b=c`)).text(), // eslint-disable-line @typescript-eslint/no-deprecated
	'a prefix alone': async ({got, serve}) => got({prefixUrl: `${await serve()}/a`}),
	'an empty URL': async ({got}) => got(''),
	'a URL twice': async ({got, serve}) => got(await serve(), {url: await serve()}),
	'a URL in both objects': async ({got, serve}) => got({url: await serve(), headers: {a: '1'}}, {url: await serve(), method: 'PUT'}),
	'a URL without its slashes': async ({got, serve}) => got((await serve()).replace('//', '')),
	'escapes that are not UTF-8': send({}, '/%D2%E0'),
	'a location that is not UTF-8': async ({got, serve}) => got(await serve(redirect(302, '/%D2'))).catch(String),
	async 'UNIX sockets'({t, got, serve}) {
		const socketPath = await serveSocket(t);
		return Promise.all([
			got(`http://unix:${socketPath}:/a?b`).text(),
			got(`unix:${socketPath}:/c`).text(),
			got('d', {prefixUrl: `unix:${socketPath}:/v1`}).text(),
			got(`${await serve()}/e`, {socketPath}).text(),
		]);
	},

	'unknown options': send({
		colour: 'red', timeout: {forever: 1}, retry: {retries: 1}, https: {colour: 'red'}, hooks: {afterAll: []}, cacheOptions: {colour: 'red'},
	}),
	'false and null for what is not wanted': send({
		cache: false, dnsCache: false, retry: false, agent: null, signal: undefined, ca: null,
	}),
	'agent false': send({agent: false}),
	'an unknown agent': send({agent: {ftp: new http.Agent()}}),
	'a hook that is no list': send({hooks: {beforeRequest: () => undefined}}),
	'a dnsCache that is none': send({dnsCache: 5}),
	'a cookie jar that is none': send({cookieJar: {}}),
	'a pagination without a function': send({pagination: {filter: undefined}}),
	'undefined as throwHttpErrors': send({throwHttpErrors: undefined}, '', {status: 404}),
	'undefined as followRedirect': send({followRedirect: undefined}, '', redirect(302, '/next')),
	'undefined as decompress': send({decompress: undefined}),
	'an empty string as searchParams': send({searchParams: ''}, '/?a=1'),
	'an object in searchParams': send({searchParams: {a: {}}}),
	'escapes in the credentials': send({username: 'a%20b', password: 'c d@'}),
	'a username over the URL\'s': async ({got, serve}) => got((await serve()).replace('//', '//ann:secret@'), {username: 'bob', password: ''}),
	'a boolean as a header': send({headers: {'x-on': true}}),
	'a form as a list': post({form: [['a', '1'], ['a', '2']]}),
	'a form as URLSearchParams': post({form: new URLSearchParams('a=1')}),
	'a form as a string': post({form: 'a=1'}),
	'null as the body': post({body: null}),
	'a file body of stated length': async ({got, serve}) => got.post(await serve(), {body: createReadStream(new URL(import.meta.url)), headers: {'transfer-encoding': 'chunked'}}),

	'ca beside the other options': secure({ca: authority}),
	'rejectUnauthorized beside the other options': secure({rejectUnauthorized: false}),
	'https wins over the options beside it': secure({rejectUnauthorized: false, https: {rejectUnauthorized: true}}),
	'checkServerIdentity beside the other options': secure({ca: authority, checkServerIdentity: () => new Error('Not that one')}),
	async 'TLS options under Node\'s names'({got, serveOver}) {
		const url = await serveOver('https')((_request, response) => response.end((response.socket as any).getProtocol()));
		return Promise.all([{maxVersion: 'TLSv1.2'}, {secureProtocol: 'TLSv1_2_method'}, {}].map(options => got(url, {ca: authority, ...options}).text()));
	},
	lookup: lookingUp({}),
	'dnsLookupIpVersion ipv4': lookingUp({dnsLookupIpVersion: 'ipv4'}),
	'dnsLookupIpVersion auto over family': lookingUp({dnsLookupIpVersion: 'auto', family: 4}),
	family: lookingUp({family: 4}),
	maxHeaderSize: send({maxHeaderSize: 100_000}, '', {headers: {'x-long': 'a'.repeat(20_000)}}),
	async 'what a request function gets'({got, serve, note}) {
		return got(await serve(), {
			colour: 'red',
			request(url: URL, options: any) {
				note(url, options.colour, options.method, options.timeout, options.headers.accept);
				return http.request(url, options);
			},
		});
	},
	async 'the options of one call as those of the next'({got, serve}) {
		const {request} = await got.post('a', {prefixUrl: await serve(), json: {a: 1}, searchParams: {b: 2}});
		return got(request.options);
	},
	async 'a spread of the options as those of the next call'({got, serve}) {
		const {request} = await got(await serve(json(1)), {responseType: 'json', headers: {a: '1'}});
		return got({...request.options, method: 'DELETE'});
	},
	async 'the options that an error carries'({got, serve}) {
		const error = await got.post(await serve({status: 404}), {body: Buffer.from('a'), timeout: 60_000, colour: 'red'}).catch((error: unknown) => error);
		return [Object.keys(error).sort(), pick(error.options, ['url', 'method', 'body', 'timeout', 'colour', 'responseType', 'agent', 'https', 'searchParams']), error.request.redirects];
	},
	'errors made by hand'({got}) {
		const error = new got.HTTPError({statusCode: 404, statusMessage: 'Not Found'});
		const other = new got.RequestError('Failed', {code: 'EMINE'}, {method: 'PUT'});
		return [error.name, error.code, error.message, error instanceof got.RequestError, error.stack.split('\n')[0], other];
	},
	async 'the class of an HTTPError'({got, library, serve}) {
		const error = await got.extend({})(await serve({status: 404})).catch((error: unknown) => error);
		return [error.constructor === library.HTTPError, error.constructor.name, got.extend({}).HTTPError === library.HTTPError, error.stack.split('\n')[0]];
	},
};
