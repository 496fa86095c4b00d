import {Readable} from 'node:stream';
import test, {type ExecutionContext} from 'ava';
import got, {HTTPError, RequestError} from '../../source/index.js';
import {quickRetry, serveRecording} from '../helpers/server.js';

const serveStatuses = async (t: ExecutionContext, ...statuses: number[]) => serveRecording(t, (_request, response, index) => {
	response.writeHead(statuses[index] ?? 200, {location: '/next'}).end('answer');
});
const onRedirect = (fields: unknown) => ({
	hooks: {
		beforeRedirect: [(options: any) => {
			Object.assign(options, fields);
		}],
	},
});
const onRetry = (fields: unknown) => ({
	...quickRetry, hooks: {
		beforeRetry: [(error: any) => {
			Object.assign(error.options, fields);
		}],
	},
});

test('beforeRedirect gets the next hop to edit, and the response of the previous one', async t => {
	const {url, seen} = await serveStatuses(t, 302);
	t.plan(5);
	await got(`${url}/first`, {
		hooks: {
			beforeRedirect: [(next, response) => {
				t.is(next.url!.href, `${url}/next`);
				t.is(response.statusCode, 302);
				next.url!.pathname = '/edited';
				next.headers.added = '1';
				t.is(response.request.options.url!.href, `${url}/first`);
				t.is(response.request.options.headers.added, undefined);
			}],
		},
	});
	t.like(seen[1], {url: '/edited', headers: {added: '1'}});
});

test('a body from beforeRedirect gets its own length', async t => {
	const {url, seen} = await serveStatuses(t, 307);
	await got.post(url, {body: 'a', ...onRedirect({body: 'longer'})});
	t.deepEqual([seen[1].body.toString(), seen[1].headers['content-length']], ['longer', '6']);
});

test('beforeRedirect cannot switch to a bodiless method and keep the body', async t => {
	const {url, seen} = await serveStatuses(t, 307);
	await t.throwsAsync(got.post(url, {body: 'a', ...onRedirect({method: 'GET'})}), {instanceOf: RequestError, message: 'The `GET` method cannot be used with a body'});
	t.is(seen.length, 1);
});

test('beforeRedirect may switch to a bodiless method if it clears the body', async t => {
	const {url, seen} = await serveStatuses(t, 307);
	await got.post(url, {body: 'a', ...onRedirect({method: 'GET', body: undefined})});
	t.like(seen[1], {method: 'GET', headers: {'content-length': undefined}});
});

test('beforeRetry gets the error and a count from 1, and does not run after the last attempt', async t => {
	const {url} = await serveStatuses(t, 500, 502, 503);
	const log: unknown[] = [];
	await t.throwsAsync(got(url, {
		...quickRetry,
		hooks: {
			beforeRetry: [(error, retryCount) => {
				log.push([error instanceof HTTPError, error.response!.statusCode, error.response!.body, retryCount]);
			}],
		},
	}), {instanceOf: HTTPError});
	t.deepEqual(log, [[true, 500, 'answer', 1], [true, 502, 'answer', 2]]);
});

test('edits in beforeRetry shape the next attempts', async t => {
	const {url, seen} = await serveStatuses(t, 503, 503);
	await got(url, {
		...quickRetry,
		hooks: {
			beforeRetry: [({options}, retryCount) => {
				options.headers[`retry-${retryCount}`] = 'yes';
				options.url!.pathname = `/${retryCount}`;
			}],
		},
	});
	t.like(seen[2], {url: '/2', headers: {'retry-1': 'yes', 'retry-2': 'yes'}});
});

for (const [name, first, second, sent] of [
	['body', {body: 'a'}, {body: 'longer'}, 'longer'],
	['json', {json: {a: 1}}, {body: undefined, json: {longer: 1}}, '{"longer":1}'],
	['form', {form: {a: 1}}, {body: undefined, form: {longer: 1}}, 'longer=1'],
] as const) {
	test(`a new ${name} from beforeRetry gets a fresh length`, async t => {
		const {url, seen} = await serveStatuses(t, 503);
		await got.put(url, {...first, ...onRetry(second)});
		t.deepEqual([seen[1].body.toString(), seen[1].headers['content-length']], [sent, String(sent.length)]);
	});
}

test('beforeRetry may replace a stream, which is then destroyed', async t => {
	const {url, seen} = await serveStatuses(t, 503);
	const body = Readable.from(['first'], {autoDestroy: false});
	await got.put(url, {body, ...onRetry({body: Readable.from(['second'])})});
	t.deepEqual(seen.map(({body}) => body.toString()), ['first', 'second']);
	t.true(body.destroyed);
});

test('a throw in beforeRetry ends the request', async t => {
	const {url, seen} = await serveStatuses(t, 503);
	const beforeRetry = [() => {
		throw Object.assign(new Error('Enough'), {code: 'ECONNRESET'});
	}];
	await t.throwsAsync(got(url, {...quickRetry, hooks: {beforeRetry}}), {message: 'Enough'});
	t.is(seen.length, 1);
});
