import {Buffer} from 'node:buffer';
import test from 'ava';
import got, {Options, RequestError} from '../../source/index.js';
import {
	noRetry, quickRetry, serveRaw, serveRecording, testProtocols, type Recorded,
} from '../helpers/server.js';

const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`;
const lines = ({rawHeaders}: Recorded, pattern: RegExp) => rawHeaders.flatMap((name, index) => index % 2 === 0 && pattern.test(name) ? [`${name}: ${rawHeaders[index + 1]}`] : []);

const credentials: Array<[name: string, written: string, options: any, sent: string | undefined]> = [
	['come from the URL', 'me:pw@', {}, basic('me:pw')],
	['come from options', '', {username: 'me', password: 'pw'}, basic('me:pw')],
	['may be a username alone', '', {username: 'me'}, basic('me:')],
	['may be a password alone', '', {password: 'pw'}, basic(':pw')],
	['override the username of the URL', 'me:pw@', {username: 'you'}, basic('you:pw')],
	['override the password of the URL', 'me:pw@', {password: 'other'}, basic('me:other')],
	['are cleared one by one with empty text', 'me:pw@', {username: ''}, basic(':pw')],
	['are not sent when both are empty', 'me:pw@', {username: '', password: ''}, undefined],
	['are sent as UTF-8', '', {username: 'é@x', password: 'p:/ ✓'}, basic('é@x:p:/ ✓')],
	['keep a percent sign given in options', '', {username: 'me', password: '100%41%'}, basic('me:100%41%')],
	['are decoded from the URL', 'a%40b:p%20w@', {}, basic('a@b:p w')],
	['keep a bad escape in the URL', 'me:%zz@', {}, basic('me:%zz')],
	['yield to an authorization header', 'me:pw@', {headers: {Authorization: 'Bearer a'}}, 'Bearer a'],
	['yield to an undefined authorization header', 'me:pw@', {headers: {authorization: undefined}}, undefined],
];

for (const [name, written, options, sent] of credentials) {
	test(`credentials ${name}`, async t => {
		const {port, seen} = await serveRecording(t);
		await got(`http://${written}127.0.0.1:${port}`, options);
		t.is(seen[0].headers.authorization, sent);
	});
}

test('credentials are stored encoded on the URL and read back decoded', t => {
	const options = new Options('http://127.0.0.1', {username: 'a@b', password: 'p w'});
	t.deepEqual([options.url!.username, options.url!.password, options.username, options.password], ['a%40b', 'p%20w', 'a@b', 'p w']);
});

test('names are lower-cased, numbers become text and arrays become repeated lines', async t => {
	const {url, seen} = await serveRecording(t);
	const {request} = await got.extend({headers: {'X-One': 'old'}})(url, {headers: {'x-ONE': 1, 'X-List': ['a', 2]} as any});
	t.deepEqual(lines(seen[0], /^x-/i), ['x-one: 1', 'x-list: a', 'x-list: 2']);
	t.is(request.options.headers['x-one'], '1');
});

test('reads, writes and deletes on options.headers ignore case', t => {
	const {headers} = new Options({headers: {token: 'a', other: 'b'}});
	t.is(headers.TOKEN, 'a');
	t.true('Token' in headers);

	headers.Token = 5 as any;
	delete headers.OTHER;
	delete headers['User-Agent'];

	t.deepEqual({...headers}, {token: '5'});
	// eslint-disable-next-line no-prototype-builtins
	t.true(headers.hasOwnProperty('token'));
});

test('getHeader, setHeader, hasHeader and removeHeader ignore case', t => {
	const options = new Options();
	options.setHeader('X-Token', 'a');
	t.deepEqual([options.getHeader('x-TOKEN'), options.hasHeader('X-TOKEN'), options.headers['x-token']], ['a', true, 'a']);
	options.removeHeader('x-Token');
	t.deepEqual([options.getHeader('x-token'), options.hasHeader('x-token')], [undefined, false]);
	t.deepEqual([options.getHeader('constructor'), options.hasHeader('constructor')], [undefined, false]);
});

test('undefined omits a header, also an automatic one', async t => {
	const {port, seen} = await serveRecording(t, (_request, response) => response.end('{}'));
	const url = `http://me:pw@127.0.0.1:${port}`;
	const names = ['user-agent', 'accept-encoding', 'accept', 'authorization', 'cookie', 'inherited'];
	const client = got.extend({headers: {inherited: '1'}, cookieJar: {setCookie: async () => undefined, getCookieString: async () => 'a=1'}});
	const headers = Object.fromEntries(names.map(name => [name, undefined]));

	await client(url).json();
	await client(url, {headers}).json();
	await client(url, {headers, responseType: 'json'});

	t.deepEqual(seen.map(request => names.filter(name => name in request.headers)), [names, [], []]);
});

const refused: Array<[name: string, value: unknown, message: string]> = [
	['token', null, 'Use `undefined` instead of `null` to delete the `token` header'],
	[':path', '/', 'HTTP/2 pseudo-headers are not supported in `options.headers`: :path'],
	...['authorization', 'proxy-authorization', 'host', 'content-length', 'transfer-encoding']
		.flatMap(name => [[], ['1', '2']].map(value => [name, value, `The \`${name}\` header must be a single value`] as any)),
];

for (const [name, value, message] of refused) {
	test(`the header ${name} cannot be ${JSON.stringify(value)}`, t => {
		const headers = {[name]: value} as any;
		const expected = {instanceOf: TypeError, message};
		t.throws(() => new Options({headers}), expected);
		t.throws(() => Object.assign(new Options(), {headers}), expected);
		t.throws(() => Object.assign(new Options().headers, headers), expected);
		t.throws(() => {
			new Options().setHeader(name, value as any);
		}, expected);
	});
}

test('a single-valued header may be an array of one', async t => {
	const {url, seen} = await serveRecording(t);
	await got.post(url, {body: 'abc', headers: {authorization: ['Bearer a'], host: ['api.begot.test'], 'content-length': ['3']}});
	t.like(seen[0].headers, {authorization: 'Bearer a', host: 'api.begot.test', 'content-length': '3'});
});

test('a header cannot be named __proto__', t => {
	t.throws(() => Reflect.set(new Options().headers, '__proto__', 'a'), {instanceOf: TypeError, message: 'The `__proto__` header name is not supported in `options.headers`'});
});

test('transfer-encoding displaces content-length', async t => {
	const {url, seen} = await serveRecording(t);
	await got.post(url, {body: 'abc', headers: {'transfer-encoding': 'chunked', 'content-length': '3'}});
	await got.post(url, {
		body: 'abc', hooks: {
			beforeRequest: [options => {
				Object.assign(options.headers, {'transfer-encoding': 'chunked'});
			}],
		},
	});
	t.deepEqual(seen.map(({headers, body}) => [headers['content-length'], body.toString()]), [[undefined, 'abc'], [undefined, 'abc']]);
});

test('isHeaderExplicitlySet tells the headers of callers and hooks from automatic ones', async t => {
	const {url} = await serveRecording(t);
	const {request: {options}} = await got.extend({headers: {instance: '1'}}).post(url, {
		json: {},
		username: 'me',
		headers: {call: '1', omitted: undefined},
		hooks: {
			beforeRequest: [options => {
				options.headers.hook = '1';
			}],
		},
	});
	const names = ['instance', 'CALL', 'omitted', 'hook', 'absent', 'user-agent', 'accept-encoding', 'content-type', 'content-length', 'authorization'];
	t.deepEqual(names.filter(name => options.isHeaderExplicitlySet(name)), ['instance', 'CALL', 'omitted', 'hook']);
});

test('preserveHeaderCase sends each name as it was last spelled', async t => {
	const {url, seen} = await serveRecording(t);
	const client = got.extend({headers: {'X-Instance': '1', 'X-Both': 'old', 'X-Lowered': 'old'}}).extend({preserveHeaderCase: true});

	const {request} = await client.post(url, {
		json: {},
		headers: {'x-BOTH': 'new', 'x-lowered': 'new', 'Content-Type': 'text/plain'},
		hooks: {
			beforeRequest: [options => {
				options.headers['X-Hook'] = '1';
				options.setHeader('X-SET', ['1', '2']);
			}],
		},
	});
	await client(url);

	t.deepEqual(lines(seen[0], /^(x-|content-type)/i).sort(), ['Content-Type: text/plain', 'X-Hook: 1', 'X-Instance: 1', 'X-SET: 1', 'X-SET: 2', 'x-BOTH: new', 'x-lowered: new']);
	t.deepEqual(lines(seen[1], /^x-/i), ['X-Instance: 1', 'X-Both: old', 'X-Lowered: old']);
	t.is(request.options.headers['x-both'], 'new');
});

test('preserveHeaderCase holds over redirects and retries', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 200][index], {location: '/next'}).end());
	await got(url, {...quickRetry, preserveHeaderCase: true, headers: {SOAPAction: 'a'}});
	t.deepEqual(seen.flatMap(request => lines(request, /soap/i)), ['SOAPAction: a', 'SOAPAction: a', 'SOAPAction: a']);
});

testProtocols('preserveHeaderCase leaves the values alone', async (t, protocol) => {
	const {url, seen, client} = await serveRecording(t, undefined, protocol);
	await client(url, {preserveHeaderCase: true, headers: {'X-Token': 'a'}});
	t.deepEqual(lines(seen[0], /^x-/i), [protocol === 'http' ? 'X-Token: a' : 'x-token: a']);
});

for (const [name, lineBreak] of Object.entries({CRLF: '\r\n', LF: '\n', CR: '\r'})) {
	const extra = `${lineBreak}added: yes`;

	testProtocols(`${name} in a header or the method is refused`, async (t, protocol) => {
		const {url, seen, client} = await serveRecording(t, undefined, protocol);
		const inputs = [
			{headers: {a: `1${extra}`}},
			{headers: {a: ['1', `2${extra}`]}},
			{headers: {[`a: 1${lineBreak}added`]: 'yes'}},
			{headers: {[`A: 1${lineBreak}added`]: 'yes'}, preserveHeaderCase: true},
			{method: `GET / HTTP/1.1${extra}${lineBreak}a:`},
			{
				hooks: {
					beforeRequest: [(options: Options) => {
						Object.assign(options.headers, {a: `1${extra}`});
					}],
				},
			},
		];

		for (const input of inputs) {
			await t.throwsAsync(client(url, {...noRetry, ...input}), {instanceOf: RequestError}, JSON.stringify(input));
		}

		t.deepEqual(seen, []);
	});

	test(`${name} in the URL, the query or credentials adds no line`, async t => {
		const {url} = await serveRaw(t, (socket, head) => socket.end(`HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n${head}`));
		const heads = await Promise.all([
			got(`${url}/a HTTP/1.1${extra}`),
			got(`${url}/?a${extra}`),
			got(`${url}/a${encodeURIComponent(extra)}`),
			got(`a${extra}`, {prefixUrl: `${url}/b${extra}`}),
			got(url, {searchParams: {[`a${extra}`]: extra}}),
			got(url, {searchParams: `a=${extra}`}),
			got(url, {username: `a${extra}`, password: extra}),
		].map(request => request.text()));

		for (const head of heads) {
			t.regex(head, /^GET \S+ HTTP\/1\.1\r\n/);
			t.notRegex(head, /^added/m);
		}
	});
}
