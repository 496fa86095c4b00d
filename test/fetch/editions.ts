import {TimeoutError, type HandlerFunction} from '../../source/index.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serve, serveRecording} from '../helpers/server.js';
import {testClients} from './helpers/every-client.js';

/** Got 11's options are taken up afresh after each of these. */
const userCode = {handlers: [((options, next) => next(options)) as HandlerFunction], hooks: {beforeRequest: [() => undefined], beforeRedirect: [() => undefined]}};

testClients('redirects follow the standard', async (t, client) => {
	const {url, seen} = await serveRecording(t, (request, response) => response.writeHead(Number(request.url.slice(1)) || 200, {location: '/'}).end());
	const results = [];
	for (const [method, status] of [['POST', 300], ['POST', 302], ['PUT', 302], ['PUT', 303], ['POST', 307]] as const) {
		const response = await client.extend(userCode).fetch(`${url}/${status}`, {method, body: 'text'});
		results.push(`${response.status} ${seen.at(-1)!.method} ${seen.at(-1)!.body.toString()}`);
	}

	t.deepEqual(results, ['300 POST text', '200 GET ', '200 PUT text', '200 GET ', '200 POST text']);
});

testClients('the call wins over the instance, whose payload is not sent', async (t, client) => {
	const {url, seen} = await serveRecording(t);
	const {fetch} = client.extend(userCode, {
		prefixUrl: `${url}/api`, searchParams: 'a=1&b=1', headers: {'x-a': 'instance', 'x-b': 'instance'}, method: 'POST', json: {a: 1},
	});
	await fetch('/items?b=%7e', {headers: {'x-b': 'call'}});
	await fetch(`${url}/other`, {method: 'PUT', body: new Uint8Array([97])});
	await fetch('items', {method: 'POST', body: new URLSearchParams('c=1')});
	await fetch('items', {method: 'POST'});
	t.deepEqual(seen.map(({method, url, headers, body}) => [method, url, headers['x-b'], headers['content-type'], body.toString()]), [
		['GET', '/api/items?a=1&b=%7e', 'call', undefined, ''],
		['PUT', '/other?a=1&b=1', 'instance', undefined, 'a'],
		['POST', '/api/items?a=1&b=1', 'instance', 'application/x-www-form-urlencoded;charset=UTF-8', 'c=1'],
		['POST', '/api/items?a=1&b=1', 'instance', undefined, ''],
	]);
});

testClients('retries only if the instance was given a limit', async (t, client) => {
	const {url, seen} = await serveStatuses(t, [503]);
	const retry = {calculateDelay: ({computedValue}: {computedValue: number}) => Math.min(computedValue, 1)};
	const answers = [];
	const limited = (limit: number) => client.extend({retry: {...retry, limit}});
	for (const {fetch} of [client, client.extend({retry}), client.extend({retry: {calculateDelay: () => 1}}), limited(1), limited(2).extend(userCode)]) {
		seen.length = 0;
		answers.push(await (await fetch(url)).text());
	}

	t.deepEqual(answers, [1, 1, 1, 2, 3].map(count => `answer ${count}`));
});

testClients('uses the cache, unless `cache` says to ask the server', async (t, client) => {
	const {url} = await serveStatuses(t, [[200, {'cache-control': 'max-age=60'}]]);
	const {fetch} = client.extend(userCode, {cache: new Map()});
	const answers = [];
	for (const cache of ['default', 'default', 'no-store', 'default', 'reload', 'default']) {
		answers.push(await (await fetch(url, {cache} as RequestInit)).text());
	}

	t.deepEqual(answers, [1, 1, 2, 1, 3, 3].map(count => `answer ${count}`));
});

testClients('fails with the signal\'s reason, or else with a TypeError', async (t, client) => {
	const {url} = await serve(t, (request, response) => request.url === '/silent' || response.write('part'));
	const controller = new AbortController();
	const body = (await client.fetch(url, {signal: controller.signal})).text();
	controller.abort(new RangeError('Enough'));
	await t.throwsAsync(body, {is: controller.signal.reason});
	await t.throwsAsync(client.fetch(url, {signal: controller.signal}), {is: controller.signal.reason});
	await t.throwsAsync(client.fetch('relative'), {instanceOf: TypeError});
	for (const timeout of [{request: 20}, {total: 20}]) {
		const {cause} = await t.throwsAsync(client.extend({timeout}).fetch(`${url}/silent`), {instanceOf: TypeError});
		t.true(cause instanceof TimeoutError);
	}
});

testClients('the response\'s URL has no credentials, and its headers are the server\'s', async (t, client) => {
	const {url} = await serveStatuses(t, [[200, {'set-cookie': ['a=1', 'b=2']}]]);
	const response = await client.fetch(url.replace('//', '//ada:secret@'));
	t.deepEqual([response.url, response.headers.getSetCookie()], [`${url}/`, ['a=1', 'b=2']]);
});
