import {text} from 'node:stream/consumers';
import test from 'ava';
import got, {Options, RequestError, UnsupportedProtocolError} from '../../source/index.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';

const prefixUrl = 'http://127.0.0.1/api/v1';

for (const [input, expected] of [
	['users', 'http://127.0.0.1/api/v1/users'],
	['', 'http://127.0.0.1/api/v1/'],
	['../v2/users', 'http://127.0.0.1/api/v2/users'],
	['?a=1', 'http://127.0.0.1/api/v1/?a=1'],
	['users:batch', 'http://127.0.0.1/api/v1/users:batch'],
	['go?to=http://127.0.0.2/', 'http://127.0.0.1/api/v1/go?to=http://127.0.0.2/'],
	['a b/é', 'http://127.0.0.1/api/v1/a%20b/%C3%A9'],
	['https://127.0.0.2/other', 'https://127.0.0.2/other'],
	['HTTP://127.0.0.2/other', 'http://127.0.0.2/other'],
	[new URL('https://127.0.0.2/object'), 'https://127.0.0.2/object'],
] as const) {
	test(`with a prefix, ${JSON.stringify(input)} means ${expected}`, t => {
		t.is(new Options(input, {prefixUrl}).url!.href, expected);
	});
}

test('a request with no URL goes to the prefix', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({prefixUrl: `${url}/api`});
	await client({});
	await client.get(undefined as any);
	t.deepEqual(seen.map(({url}) => url), ['/api/', '/api/']);
});

test('prefixUrl reads back as a string that ends in a slash, and empty text clears it', t => {
	for (const given of [prefixUrl, `${prefixUrl}/`, new URL(prefixUrl)]) {
		t.is(new Options({prefixUrl: given}).prefixUrl, `${prefixUrl}/`);
	}

	t.is(new Options({prefixUrl}, {prefixUrl: ''}).prefixUrl, '');
});

test('a prefix may hold no query or fragment', t => {
	for (const given of [`${prefixUrl}?a=1`, `${prefixUrl}#a`, `${prefixUrl}?`, new URL(`${prefixUrl}?a=1`)]) {
		t.throws(() => new Options({prefixUrl: given}), {instanceOf: TypeError, message: 'The `prefixUrl` option must not contain a query string or a fragment'});
	}
});

test('bad URLs are refused before anything is sent', async t => {
	const {url, port, seen} = await serveRecording(t);
	const refuses = async (request: Promise<unknown>, message: string) => t.throwsAsync(request, {instanceOf: RequestError, message});

	await refuses(got({}), 'Missing `url` property');
	await refuses(got('/path'), '`url` must not start with a slash');
	await refuses(got('/path', {prefixUrl: url}), '`url` must not start with a slash');
	await refuses(got(`http:127.0.0.1:${port}`), '`url` protocol must be followed by `//`');
	await refuses(got(url, {url}), 'The `url` option is mutually exclusive with the `input` argument');
	t.throws(() => new Options(url, {url}), {instanceOf: TypeError});
	t.is(seen.length, 0);
});

test('an unparsable URL gives the error of Node, with the input', async t => {
	for (const input of ['no scheme', 'http://', 'http://127.0.0.1:99999/']) {
		const error = await t.throwsAsync<RequestError>(got(input), {instanceOf: RequestError, code: 'ERR_INVALID_URL', message: /^Invalid URL/});
		t.is(error.input, input);
	}
});

test('other protocols are refused', async t => {
	const {port} = await serveRecording(t);
	const expected = {instanceOf: UnsupportedProtocolError, name: 'UnsupportedProtocolError', code: 'ERR_UNSUPPORTED_PROTOCOL'};
	await t.throwsAsync(got(`ftp://127.0.0.1:${port}/`), {...expected, message: 'Unsupported protocol: ftp:'});
	await t.throwsAsync(got(new URL('data:,a')), {...expected, message: 'Unsupported protocol: data:'});
	await t.throwsAsync(text(got.stream(`ws://127.0.0.1:${port}/`)), {...expected, message: 'Unsupported protocol: ws:'});
});

test('an instance accepts url and ignores it', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({url});
	t.is(client.defaults.options.url, undefined);
	await t.throwsAsync(client({}), {message: 'Missing `url` property'});
});

test('options.url is live, and its fragment is kept but not sent', async t => {
	const {url, seen} = await serveRecording(t);
	const {request} = await got(`${url}/old#part`, {
		hooks: {
			beforeRequest: [options => {
				options.url!.pathname = '/new';
			}],
		},
	});
	t.is(seen[0].url, '/new');
	t.is(request.options.url!.href, `${url}/new#part`);
});

for (const [name, from, to, expected] of [
	['keeps the rest of the URL', 'http://127.0.0.1/v1', 'https://127.0.0.2/v2', 'https://127.0.0.2/v2/users?a=1#b'],
	['keeps credentials on the same origin', 'http://me:pw@127.0.0.1/v1', 'http://127.0.0.1/v2', 'http://me:pw@127.0.0.1/v2/users?a=1#b'],
	['prefers the credentials of the new prefix', 'http://me:pw@127.0.0.1/v1', 'http://you@127.0.0.1/v2', 'http://you@127.0.0.1/v2/users?a=1#b'],
	['drops credentials on another origin', 'http://me:pw@127.0.0.1/v1', 'http://127.0.0.1:81/v1', 'http://127.0.0.1:81/v1/users?a=1#b'],
	['leaves the URL alone when it is empty', 'http://127.0.0.1/v1', '', 'http://127.0.0.1/v1/users?a=1#b'],
]) {
	test(`assigning prefixUrl ${name}`, t => {
		const options = new Options('users?a=1#b', {prefixUrl: from});
		options.prefixUrl = to;
		t.is(options.url!.href, expected);
	});
}

test('assigning prefixUrl fails for a URL outside the old prefix', t => {
	for (const input of ['http://127.0.0.2/api/v1/users', '../v10/users']) {
		const options = new Options(input, {prefixUrl});
		t.throws(() => Object.assign(options, {prefixUrl: 'http://127.0.0.1/v2'}), {message: 'The `url` option must include the `prefixUrl` option'});
	}
});

const mustBeRelative = 'The `url` option must be relative when `allowAbsoluteUrls` is false and `prefixUrl` is set';
const mustStay = 'The `url` option must stay on the same origin as `prefixUrl` when `allowAbsoluteUrls` is false';

test('allowAbsoluteUrls: false refuses every spelling of an absolute URL', t => {
	const host = '127.0.0.2';
	const spellings = [`http://${host}`, `HTTPS://${host}`, `http:${host}`, `//${host}`, `\\\\${host}`, `/\\${host}`, `\\/${host}`, 'unix:/a.sock:/'];
	const disguises = spellings.flatMap(url => [` ${url}`, `\u0001${url}`, `\n${url}`, `${url[0]}\t${url.slice(1)}`, `${url[0]}\r\n${url.slice(1)}`]);

	for (const input of [new URL(`${prefixUrl}/users`), ...spellings, ...disguises]) {
		t.throws(() => new Options(input, {prefixUrl, allowAbsoluteUrls: false, enableUnixSockets: true}), {message: mustBeRelative}, `Accepted ${JSON.stringify(input)}`);
	}
});

test('allowAbsoluteUrls: false allows relative URLs, and any URL without a prefix', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({allowAbsoluteUrls: false});
	await client(`${url}/free`);
	await client('users:batch', {prefixUrl: url});
	await t.throwsAsync(client(`${url}/bound`, {prefixUrl: url}), {instanceOf: RequestError, message: mustBeRelative});
	t.deepEqual(seen.map(({url}) => url), ['/free', '/users:batch']);
});

const move = (options: any, port: number) => {
	options.url.port = port;
};

const escapes: Record<string, (client: typeof got, port: number) => Promise<unknown>> = {
	'a handler': (client, port) => client.extend({
		handlers: [(options, next) => {
			move(options, port);
			return next(options);
		}],
	})('ok'),
	beforeRequest: (client, port) => client('ok', {
		hooks: {
			beforeRequest: [async options => {
				move(options, port);
			}],
		},
	}),
	beforeRedirect: (client, port) => client('redirect', {
		hooks: {
			beforeRedirect: [async options => {
				move(options, port);
			}],
		},
	}),
	beforeRetry: (client, port) => client('fail', {
		...quickRetry, hooks: {
			beforeRetry: [async error => {
				move(error.options, port);
			}],
		},
	}),
	'an afterResponse retry': (client, port) => client('ok', {
		hooks: {
			afterResponse: [({request}, retry) => {
				move(request.options, port);
				return retry(request.options);
			}],
		},
	}),
	'a page': (client, port) => client.paginate.all('ok', {
		pagination: {
			requestLimit: 2,
			paginate({response: {request}}) {
				move(request.options, port);
				return request.options as any;
			},
		},
	}),
};

for (const [name, escape] of Object.entries(escapes)) {
	test(`allowAbsoluteUrls: false keeps ${name} on the origin of the prefix`, async t => {
		const other = await serveRecording(t);
		const {url} = await serveRecording(t, ({url}, response) => response.writeHead({'/redirect': 302, '/fail': 503}[url] ?? 200, {location: '/ok'}).end('[]'));
		await t.throwsAsync(escape(got.extend({prefixUrl: url, allowAbsoluteUrls: false}), other.port), {message: mustStay});
		t.is(other.counts.connections, 0);
	});
}

test('allowAbsoluteUrls: false does not follow a link to another origin', async t => {
	const other = await serveRecording(t);
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(200, {link: `<${other.url}>; rel=next`}).end('[]'));
	await t.throwsAsync(got.paginate.all('', {prefixUrl: url, allowAbsoluteUrls: false}), {message: /when `allowAbsoluteUrls` is false/});
	t.is(other.counts.connections, 0);
});

test('allowAbsoluteUrls: false lets the server redirect anywhere', async t => {
	const other = await serveRecording(t);
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(302, {location: other.url}).end());
	const response = await got('path', {
		...noRetry, prefixUrl: url, allowAbsoluteUrls: false, hooks: {beforeRequest: [() => {}], beforeRedirect: [() => {}]},
	});
	t.is(response.url, `${other.url}/`);
});

const queries: Array<[name: string, instance: any, written: string, call: any, sent: string]> = [
	['the query of the URL is sent untouched', undefined, '?b=%7e&a&c=1%202+3&&', undefined, '?b=%7e&a&c=1%202+3&&'],
	['searchParams discards the query of the URL', undefined, '?old=1', {a: 1}, '?a=1'],
	['empty searchParams discards it too', undefined, '?old=1', {}, ''],
	['the searchParams of an instance discards it too', {a: 1}, '?old=1', undefined, '?a=1'],
	['a later name replaces all earlier values and moves to the end', 'a=1&b=2&a=3', '', {a: 4}, '?b=2&a=4'],
	['a string repeats names', {a: 1}, '', '?a=2&a=3', '?a=2&a=3'],
	['URLSearchParams repeats names', {a: 1}, '', new URLSearchParams('a=2&a=3'), '?a=2&a=3'],
	['an array repeats the name', {a: 1}, '', {a: [2, 'x', true]}, '?a=2&a=x&a=true'],
	['values are printed as text', undefined, '', {a: 'x y&', b: 0, c: false}, '?a=x+y%26&b=0&c=false'],
	['null gives an empty value', undefined, '', {a: null}, '?a='],
	['undefined removes a name', {a: 1, b: 2}, '', {a: undefined}, '?b=2'],
];

for (const [name, instance, written, call, sent] of queries) {
	test(`query: ${name}`, async t => {
		const {url, seen} = await serveRecording(t);
		await got.extend(instance ? {searchParams: instance} : {})(`${url}/${written}`, call ? {searchParams: call} : {});
		t.is(seen[0].url, `/${sent}`);
	});
}

test('query: resetting searchParams lets the query of the URL through', async t => {
	const {url, seen} = await serveRecording(t);
	await got.extend({searchParams: {a: 1}})(`${url}/?own=1`, {searchParams: undefined});
	t.is(seen[0].url, '/?own=1');
});

test('query: with a URL, searchParams is live, merges by name and is replaced by assignment', t => {
	const options = new Options(`${prefixUrl}?a=1&b=2`);
	t.is(options.searchParams, options.url!.searchParams);

	options.merge({searchParams: {a: 3, c: 4}});
	t.is(options.url!.search, '?b=2&a=3&c=4');

	options.searchParams = {d: 5};
	t.is(options.url!.search, '?d=5');

	// eslint-disable-next-line no-self-assign
	options.searchParams = options.searchParams;
	t.is(options.url!.search, '?d=5');
});

test('query: without a URL, assigning replaces and edits are kept', t => {
	const options = new Options({searchParams: {a: 1}});
	options.searchParams = 'b=2';
	options.searchParams.append('c', '3');
	options.url = `${prefixUrl}?old`;
	t.is(options.url!.search, '?b=2&c=3');
});
