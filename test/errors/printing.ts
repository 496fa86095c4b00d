import {Buffer} from 'node:buffer';
import {text} from 'node:stream/consumers';
import {inspect} from 'node:util';
import test, {type ExecutionContext} from 'ava';
import got, {type RequestError} from '../../source/index.js';
import {runScript} from '../helpers/run-script.js';
import {noRetry, serve} from '../helpers/server.js';

const printers: Record<string, (error: any) => string> = {
	message: error => error.message,
	stack: error => error.stack,
	inspect: error => inspect(error),
	'deep inspect': error => inspect(error, {depth: null}),
	'inspect as a cause': error => inspect(new Error('Outer', {cause: error}), {depth: null}),
	// As Node prints an uncaught error.
	'inspect without custom printers': error => inspect(error, {customInspect: false, depth: 5}),
	JSON: error => JSON.stringify(error),
	'JSON inside an object': error => JSON.stringify({error}),
};

/** Every secret below contains `hush`, also once it has been encoded for basic authentication. */
const secret = new RegExp(['hush', Buffer.from('me:hush').toString('base64').slice(0, 8), '68 75 73 68', '104,117,115,104'].join('|'));

function assertSafe(t: ExecutionContext, error: Error) {
	for (const [name, print] of Object.entries(printers)) {
		t.notRegex(print(error), secret, name);
	}
}

const serveFaults = async (t: ExecutionContext) => serve(t, (request, response) => {
	const routes: Record<string, () => unknown> = {
		'/refuse': () => response.writeHead(403).end(),
		'/ok': () => response.end('not JSON'),
		'/loop': () => response.writeHead(302, {location: '/loop'}).end(),
		'/astray': () => response.writeHead(302, {location: 'http://me:hush@127.0.0.1:99999/'}).end(),
		'/drop': () => request.socket.destroy(),
		'/garbage': () => request.socket.end('garbage'),
		'/cut': () => response.write('abc', () => request.socket.end()),
	};
	routes[request.url!]?.();
});

const client = got.extend({
	...noRetry,
	method: 'POST',
	headers: {
		Authorization: 'Bearer hush', 'proxy-authorization': 'Basic hush', cookie: ['a=hush', 'b=hush'], 'X-API-Key': 'hush',
	},
	https: {key: 'hush', passphrase: 'hush', pfx: Buffer.from('hush')},
	context: {token: 'hush'},
	json: {password: 'hush'},
});

const failures: Record<string, (url: string) => Promise<unknown>> = {
	'a failing status': url => client(`${url}/refuse`),
	'a failing stream': url => text(client.stream(`${url}/refuse`)),
	'a parse failure': url => client(`${url}/ok`).json(),
	'a redirect loop': url => client(`${url}/loop`),
	'a redirect to an invalid URL': url => client(`${url}/astray`),
	'a dropped connection': url => client(`${url}/drop`),
	'a malformed response': url => client(`${url}/garbage`),
	'a cut body': url => client(`${url}/cut`),
	'a timeout': url => client(`${url}/stall`, {timeout: {request: 5}}),
	'an abort': url => client(url, {signal: AbortSignal.abort()}),
	'an unknown option': url => client(url, {nonsense: 1} as any),
	'a mistyped option': url => client(url, {decompress: 'hush'} as any),
	'an invalid URL': () => client('http://me:hush@127.0.0.1:99999/'),
	'an invalid prefix': () => client('path', {prefixUrl: 'http://me:hush@127.0.0.1:99999/'}),
	'an unsupported protocol': url => client(url.replace('http', 'ftp')),
	'an invalid header value': url => client(url, {headers: {authorization: 'Bearer hush\n'}}),
	'credentials in the prefix': url => client('refuse', {prefixUrl: url}),
	'credentials in options': url => got(`${url}/refuse`, {username: 'me', password: 'hush'}),
	'a form': url => got.post(`${url}/refuse`, {form: {password: 'hush'}}),
	'a binary body': url => got.post(`${url}/refuse`, {body: Buffer.from('hush')}),
	'a proxy with a password': url => got(`${url.replace('me:hush@', '')}/drop`, {...noRetry, proxy: url, timeout: {request: 50}}),
	'a hook that fails on another request': url => client(url, {
		hooks: {
			beforeRequest: [async () => {
				await client(`${url}/refuse`);
			}],
		},
	}),
	'an error that wraps another': url => client(`${url}/refuse`, {
		hooks: {
			beforeError: [error => {
				throw error;
			}],
		},
	}),
};

for (const [name, fail] of Object.entries(failures)) {
	test(`printing shows no secret after ${name}`, async t => {
		const {url} = await serveFaults(t);
		assertSafe(t, await t.throwsAsync(fail(url.replace('//', '//me:hush@'))));
	});
}

test('printing shows no secret for the bare errors of extend and paginate', async t => {
	const {url} = await serveFaults(t);
	assertSafe(t, t.throws(() => client.extend({nonsense: 1} as any)));
	assertSafe(t, await t.throwsAsync(client.paginate.all(url, {nonsense: 1} as any)));
});

test('an uncaught error is reported briefly and without secrets', async t => {
	const {url} = await serveFaults(t);
	const code = 'await got.post(process.env.URL, {headers: {cookie: process.env.SECRET}, json: process.env.SECRET});';
	const {stderr} = await t.throwsAsync<any>(runScript(code, {env: {URL: `${url.replace('//', '//me:hush@')}/refuse`, SECRET: 'hush'}}));
	t.regex(stderr, /HTTPError: Request failed with status code 403/);
	t.notRegex(stderr, secret);
	t.true(stderr.split('\n').length <= 60, stderr);
});

test('code still reads the real values from error.options, also after printing', async t => {
	const {url} = await serveFaults(t);
	const error = await t.throwsAsync<RequestError>(client(`${url}/refuse`, {password: 'hush'}));
	assertSafe(t, error);
	t.like(error.options, {
		headers: {authorization: 'Bearer hush', 'x-api-key': 'hush'}, password: 'hush', context: {token: 'hush'}, https: {key: 'hush'}, body: '{"password":"hush"}',
	});
});

test('an error can be serialised whatever its options hold', async t => {
	const {url} = await serveFaults(t);
	const context: any = {big: 1n};
	context.self = context;
	const error = await t.throwsAsync(client(`${url}/refuse`, {context, signal: new AbortController().signal}));
	t.regex(JSON.stringify(error), /"code":"ERR_NON_2XX_3XX_RESPONSE"/);
});

for (const [path, facts] of Object.entries({
	refuse: ['HTTPError', 'ERR_NON_2XX_3XX_RESPONSE', '403'],
	drop: ['RequestError', 'ECONNRESET', 'socket hang up', 'cause'],
})) {
	test(`printing ${facts[0]} gives the facts on one screen`, async t => {
		const {url} = await serveFaults(t);
		const printed = inspect(await t.throwsAsync(client(`${url}/${path}`)));
		t.deepEqual([...facts, 'POST', `${url}/${path}`].filter(fact => !printed.includes(fact)), [], printed);
		t.true(printed.split('\n').length <= 40, printed);
	});
}

test('printing shows the fields that user code adds', async t => {
	const {url} = await serveFaults(t);
	const error = Object.assign(await t.throwsAsync(client(`${url}/refuse`)), {traceId: 'trace-7'});
	t.regex(inspect(error), /trace-7/);
	t.regex(JSON.stringify(error), /trace-7/);
});
