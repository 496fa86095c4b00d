import {Readable} from 'node:stream';
import {CookieJar} from 'tough-cookie';
import type {OptionsInit} from '../../../../source/index.js';
import type {Program, Programs} from '../observe.js';
import {redirect} from '../replies.js';

const follow = (status: number, options: OptionsInit = {}, location = '/next'): Program => async ({got, serve}) => got(`${await serve(redirect(status, location), {})}/a/b`, options);
const leave = (status: number, options: OptionsInit): Program => async ({got, serve}) => got(await serve(redirect(status, await serve())), options);
const post = {method: 'POST', json: {a: 1}};

export const redirects: Programs = {
	...Object.fromEntries([301, 302, 303, 307, 308].flatMap(status => [
		[`a ${status} after a GET`, follow(status)],
		[`a ${status} after a POST`, follow(status, post)],
	])),
	'a 302 to another origin after a POST': leave(302, post),
	'a 307 to another origin after a POST': leave(307, post),
	'secrets on a redirect to another origin': leave(302, {headers: {authorization: 'Bearer a', cookie: 'a=1', 'x-trace': '1'}}),
	'a password on a redirect to another origin': leave(302, {username: 'ann', password: 'secret'}),
	'secrets on a redirect within the origin': follow(302, {headers: {authorization: 'Bearer a', cookie: 'a=1'}}),
	methodRewriting: follow(302, {...post, methodRewriting: true}),
	'a relative location': follow(302, {}, '../c?d=e'),
	'a location in UTF-8': follow(302, {}, '/caf\u00C3\u00A9'),
	'an invalid location': follow(302, {}, 'http://'),
	'searchParams and a redirect': follow(302, {searchParams: {a: 1}}),
	'a fragment and a redirect': async ({got, serve}) => (await got(`${await serve(redirect(302, '/next'), {})}/#part`)).url,
	'a prefix and a redirect': async ({got, serve}) => got('a', {prefixUrl: `${await serve(redirect(302, '/next'), {})}/api`}),
	'followRedirect off': follow(302, {followRedirect: false}),
	'followRedirect as a function': follow(302, {followRedirect: response => response.headers.location !== '/next'}),
	'a 302 without a location': async ({got, serve}) => got(await serve({status: 302})),
	'a 300 with a location': async ({got, serve}) => got(await serve(redirect(300, '/next'), {})).text(),
	'a redirect loop': async ({got, serve}) => got(await serve(redirect(302, '/again')), {maxRedirects: 2}),
	'a 303 after a stream body': async ({got, serve}) => got.post(await serve(redirect(303, '/next'), {}), {body: Readable.from(['a'])}),
	async 'beforeRedirect and the redirect event'({got, serve, note}) {
		return got(await serve(redirect(302, '/next'), {}), {
			hooks: {
				beforeRedirect: [(options, response) => {
					note(options.url, response.statusCode, response.url);
					options.headers['x-hop'] = '2';
				}],
			},
		}).on('redirect', (options, response) => {
			note(options.url, response.statusCode);
		});
	},
	async 'a login with a cookie jar'({got, serve}) {
		const cookieJar = new CookieJar();
		const url = await serve(redirect(303, '/home', {'set-cookie': ['session=1; HttpOnly', 'admin=1; Path=/admin']}), {});
		await got.post(`${url}/login`, {cookieJar, form: {user: 'ann'}});
		await got(`${url}/admin`, {cookieJar});
		return cookieJar.getCookieString(url);
	},
	async 'a cookie jar and a cookie header'({got, serve}) {
		const options = {cookieJar: new CookieJar(), headers: {cookie: 'own=1'}};
		const url = await serve({headers: {'set-cookie': 'jar=1'}});
		await got(url, options);
		await got(url, options);
	},
	'an invalid cookie': async ({got, serve}) => got(await serve({headers: {'set-cookie': 'a=1; Domain=begot.test'}}), {cookieJar: new CookieJar()}),
	ignoreInvalidCookies: async ({got, serve}) => got(await serve({headers: {'set-cookie': 'a=1; Domain=begot.test'}}), {cookieJar: new CookieJar(), ignoreInvalidCookies: true}),
	'a 307 after a stream body': async ({got, serve}) => got.post(await serve(redirect(307, '/next'), {}), {body: Readable.from(['a']), retry: {limit: 0}}).text(),
	async 'undefined over a default cookie jar'({got, serve}) {
		const api = got.extend({cookieJar: new CookieJar()});
		const url = await serve({headers: {'set-cookie': 'jar=1'}});
		await api(url);
		await api(url, {cookieJar: undefined});
	},
};
