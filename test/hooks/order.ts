import {text} from 'node:stream/consumers';
import {setImmediate as nextTurn} from 'node:timers/promises';
import test, {type ExecutionContext} from 'ava';
import got, {RequestError} from '../../source/index.js';
import {quickRetry, serveRecording} from '../helpers/server.js';

/** Redirects and then fails, so that a request meets every hook. */
const serveDetour = async (t: ExecutionContext) => serveRecording(t, ({url}, response) => response.writeHead(url === '/' ? 302 : 503, {location: '/failing'}).end());

const awaited = ['beforeRequest', 'beforeRedirect', 'afterResponse', 'beforeRetry', 'beforeError'];
const passOn = (name: string, value: unknown) => name === 'afterResponse' || name === 'beforeError' ? value : undefined;

test('hooks and handlers run in the order of a request\'s life', async t => {
	const {url} = await serveDetour(t);
	const log: string[] = [];
	const client = got.extend({
		hooks: Object.fromEntries(['init', ...awaited].map(name => [name, [(value: unknown) => {
			log.push(name);
			return passOn(name, value);
		}]])),
		handlers: [(options, next) => {
			log.push('handler');
			return next(options);
		}],
	});
	log.length = 0;

	await t.throwsAsync(client(url, {retry: {...quickRetry.retry, limit: 1}}), {name: 'HTTPError'});

	t.is(log.join(' '), 'init handler beforeRequest beforeRedirect beforeRequest afterResponse beforeRetry beforeRequest afterResponse beforeError');
});

for (const name of awaited) {
	test(`${name} hooks run one at a time, inherited ones first`, async t => {
		const {url} = await serveDetour(t);
		const log: string[] = [];
		const hook = (label: string) => async (value: unknown) => {
			log.push(`${label} starts`);
			await nextTurn();
			log.push(`${label} ends`);
			return passOn(name, value);
		};

		await t.throwsAsync(got.extend({hooks: {[name]: [hook('a')]}})(url, {...quickRetry, hooks: {[name]: [hook('b'), hook('c')]}}), {name: 'HTTPError'});

		t.deepEqual(log.slice(0, 6), ['a starts', 'a ends', 'b starts', 'b ends', 'c starts', 'c ends']);
	});
}

const throwing = (value: unknown) => () => {
	throw value;
};

for (const name of ['init', ...awaited]) {
	test(`what ${name} throws becomes the cause of a RequestError`, async t => {
		const {url} = await serveDetour(t);
		const cause = Object.assign(new Error('Broken hook'), {code: 'ERR_MINE'});
		const hooks = [throwing(cause), ...name === 'init' ? [] : [async () => throwing(cause)()]];

		for (const hook of hooks) {
			const request = got(url, {...quickRetry, hooks: {[name]: [hook, () => t.fail('A later hook ran')]}});
			const error = await t.throwsAsync(request, {instanceOf: RequestError, message: 'Broken hook', code: 'ERR_MINE'});
			t.is(error.cause, cause);
		}
	});

	test(`${name} may throw something that is no error`, async t => {
		const {url} = await serveDetour(t);
		for (const [value, message] of [['text', 'text'], [0, '0'], [null, 'null'], [undefined, 'undefined'], [{}, 'Non-error object thrown']] as const) {
			await t.throwsAsync(got(url, {...quickRetry, hooks: {[name]: [throwing(value)]}}), {instanceOf: RequestError, message, code: 'ERR_GOT_REQUEST_ERROR'});
		}
	});

	const isWrapped = name === 'beforeRetry' || name === 'beforeError';
	test(`a RequestError from ${name} is ${isWrapped ? 'wrapped' : 'passed on unchanged'}`, async t => {
		const {url} = await serveDetour(t);
		const thrown = new RequestError('Mine', {}, got.defaults.options);
		const error = await t.throwsAsync(got(url, {...quickRetry, hooks: {[name]: [throwing(thrown)]}}), {instanceOf: RequestError, message: 'Mine'});
		t.is(isWrapped ? error.cause : error, thrown);
	});
}

for (const name of ['init', 'beforeRequest', 'beforeRedirect', 'beforeError']) {
	test(`a stream fails with what ${name} throws`, async t => {
		const {url} = await serveDetour(t);
		await t.throwsAsync(text(got.stream(url, {hooks: {[name]: [throwing(new Error('Broken hook'))]}})), {instanceOf: RequestError, message: 'Broken hook'});
	});
}
