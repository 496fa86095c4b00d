import {Buffer} from 'node:buffer';
import http from 'node:http';
import {Readable} from 'node:stream';
import test from 'ava';
import {Options} from '../../source/index.js';

const single = (expected: string, received: string) => `Expected value which is \`${expected}\`, received value of type \`${received}\`.`;
const alternatives = (path: string, expected: string, received: string) => `Option '${path}': Expected values which are ${expected}. Received values of type \`${received}\`.`;

/** Merging and assigning must refuse a value in the same words. */
function refuses(title: string, input: any, message: string | RegExp, instanceOf: ErrorConstructor = TypeError) {
	test(`refuses ${title}`, t => {
		t.throws(() => new Options(input), {instanceOf, message});
		t.throws(() => Object.assign(new Options(), input), {instanceOf, message});
	});
}

const booleans = [
	'allowAbsoluteUrls',
	'allowGetBody',
	'copyPipedHeaders',
	'decompress',
	'enableUnixSockets',
	'http2',
	'ignoreInvalidCookies',
	'isStream',
	'methodRewriting',
	'preserveHeaderCase',
	'resolveBodyOnly',
	'setHost',
	'strictContentLength',
	'throwHttpErrors',
];

for (const name of booleans) {
	refuses(`a string as ${name}`, {[name]: 'yes'}, single('boolean', 'string'));
}

for (const name of ['headers', 'agent', 'https', 'cacheOptions']) {
	refuses(`a number as ${name}`, {[name]: 5}, `Option '${name}': ${single('plain object', 'number')}`);
}

for (const [name, expected] of Object.entries({
	username: 'string', password: 'string', context: 'Object', hooks: 'Object', pagination: 'Object', parseJson: 'Function', stringifyJson: 'Function',
})) {
	refuses(`a number as ${name}`, {[name]: 5}, single(expected, 'number'));
}

refuses('a hook that is no function', {hooks: {beforeRequest: ['a']}}, single('Function', 'string'));
refuses('a jar without setCookie', {cookieJar: {getCookieString() {}}}, single('Function', 'undefined'));
refuses('a jar without getCookieString', {cookieJar: {setCookie() {}, getCookieString: 1}}, single('Function', 'number'));
refuses('a string as a timeout', {timeout: {request: '5'}}, alternatives('timeout.request', '`number` or `undefined`', 'string'));
refuses('a string as maxHeaderSize', {maxHeaderSize: '5'}, alternatives('maxHeaderSize', '`number` or `undefined`', 'string'));
refuses('three or more alternatives as a list', {searchParams: {a: {}}}, /^Option 'searchParams\.a': Expected values which are (`[^`]+`, ){2,}or `[^`]+`\. Received values of type `Object`\.$/);

for (const [received, value] of Object.entries({
	null: null, boolean: true, number: 1, Function() {}, Object: {}, Array: [], URL: new URL('http://127.0.0.1'), Buffer: Buffer.from('a'), Blob: new Blob([]),
})) {
	refuses(`a value of type ${received} by that name`, {localAddress: value}, alternatives('localAddress', '`string` or `undefined`', received));
}

const mistyped: Array<[path: string, input: unknown]> = [
	['url', {url: 5}],
	['prefixUrl', {prefixUrl: 5}],
	['searchParams', {searchParams: new Map()}],
	['body', {body: {}}],
	['body', {body: null}],
	['form', {form: 'a=1'}],
	['encoding', {encoding: 5}],
	['followRedirect', {followRedirect: 'yes'}],
	['timeout', {timeout: '5'}],
	['retry', {retry: '5'}],
	['retry.limit', {retry: {limit: '5'}}],
	['retry.methods', {retry: {methods: 'GET'}}],
	['retry.methods[0]', {retry: {methods: [5]}}],
	['retry.statusCodes[1]', {retry: {statusCodes: [500, '502']}}],
	['retry.errorCodes[0]', {retry: {errorCodes: [5]}}],
	['retry.calculateDelay', {retry: {calculateDelay: 5}}],
	['hooks.init', {hooks: {init() {}}}],
	['cookieJar', {cookieJar: 5}],
	['signal', {signal: 5}],
	['agent.http', {agent: {http: true}}],
	['https.rejectUnauthorized', {https: {rejectUnauthorized: 'no'}}],
	['https.checkServerIdentity', {https: {checkServerIdentity: true}}],
	['https.passphrase', {https: {passphrase: 5}}],
	['h2session', {h2session: 5}],
	['request', {request: 5}],
	['createConnection', {createConnection: 5}],
	['dnsLookup', {dnsLookup: 5}],
	['dnsCache', {dnsCache: 5}],
	['cache', {cache: 5}],
	['cacheOptions.shared', {cacheOptions: {shared: 1}}],
	['cacheOptions.ignoreCargoCult', {cacheOptions: {ignoreCargoCult: 1}}],
	['cacheOptions.cacheHeuristic', {cacheOptions: {cacheHeuristic: '1'}}],
	['cacheOptions.immutableMinTimeToLive', {cacheOptions: {immutableMinTimeToLive: '1'}}],
	['cacheOptions.maxEntrySize', {cacheOptions: {maxEntrySize: '1'}}],
];

for (const [index, [path, input]] of mistyped.entries()) {
	refuses(`a mistyped ${path}, and names it (${index})`, input, new RegExp(`^Option '${path.replaceAll(/[.[\]]/g, String.raw`\$&`)}': Expected value`));
}

refuses('a string as maxRedirects', {maxRedirects: '5'}, /`number`.+`string`/);
refuses('an empty method', {method: ''}, /`non-empty string`/);
refuses('a number as method', {method: 5}, /string`.+`number`/);
refuses('an unknown responseType', {responseType: 'xml'}, 'Invalid `responseType` option: xml', Error);
refuses('null as encoding', {encoding: null}, 'To get a Uint8Array, set `options.responseType` to `buffer` instead');
refuses('an unknown IP version', {dnsLookupIpVersion: 5}, 'Invalid DNS lookup IP version: 5');
refuses('an unknown timeout', {timeout: {lunch: 1}}, 'Unexpected timeout option: lunch', Error);
refuses('an unknown retry option', {retry: {lunch: 1}}, 'Unexpected retry option: lunch', Error);
refuses('too much noise', {retry: {noise: 101}}, 'The maximum acceptable retry noise is +/- 100ms, got 101', Error);
refuses('too much negative noise', {retry: {noise: -101}}, 'The maximum acceptable retry noise is +/- 100ms, got -101', Error);
refuses('an unknown hook', {hooks: {lunch: []}}, 'Unexpected hook event: lunch', Error);
refuses('an unknown agent', {agent: {ftp: {}}}, 'Unexpected agent option: ftp');
refuses('a bare Agent', {agent: new http.Agent()}, /^Unexpected agent option: /);
refuses('an unknown TLS option', {https: {lunch: 1}}, 'HTTPS option `lunch` does not exist', Error);
refuses('an unknown cache option', {cacheOptions: {lunch: 1}}, 'Cache option `lunch` does not exist', Error);
refuses('json after body', {body: 'a', json: {}}, single('undefined', 'string'));
refuses('form after json', {json: [], form: {}}, single('undefined', 'Array'));
refuses('body after form', {form: {}, body: 'a'}, single('undefined', 'Object'));
refuses('a stream that cannot be read', {body: Readable.from([]).destroy()}, single('truthy', 'boolean'));

test('refuses an unknown key, even one set to undefined', t => {
	t.throws(() => new Options({nonsense: 1} as any), {message: 'Unexpected option: nonsense'});
	t.throws(() => new Options({nonsense: undefined} as any), {message: 'Unexpected option: nonsense'});
});

test('the names of methods and inherited members are not options', t => {
	for (const key of ['merge', 'freeze', 'toJSON', 'constructor', 'toString', 'hasOwnProperty']) {
		t.throws(() => new Options({[key]: 1}), {message: new RegExp(`^Unexpected option: ${key}\\b`)});
	}

	t.throws(() => new Options({timeout: {toString: 1}} as any), {message: 'Unexpected timeout option: toString'});
	t.throws(() => new Options({hooks: {constructor: []}} as any), {message: 'Unexpected hook event: constructor'});
});

for (const [given, meant] of Object.entries({
	query: 'searchParams',
	baseUrl: 'prefixUrl',
	retries: 'retry',
	auth: 'username',
	followRedirects: 'followRedirect',
	_pagination: 'pagination',
	rejectUnauthorized: 'https.rejectUnauthorized',
	searchParameters: 'searchParams',
	header: 'headers',
	timout: 'timeout',
	prefixURL: 'prefixUrl',
})) {
	test(`the error for ${given} points to ${meant}`, t => {
		const {message} = t.throws(() => new Options({[given]: 1}));
		t.regex(message, new RegExp(`^Unexpected option: ${given}\\. .*${meant}`));
	});
}

test('the keys that belong to extend and to retries are tolerated and not stored', t => {
	const options = new Options({handlers: [], mutableDefaults: true, preserveHooks: true} as any);
	t.deepEqual(options.toJSON(), new Options().toJSON());
	t.false(['handlers', 'mutableDefaults', 'preserveHooks'].some(key => key in options));
});

test('counts may be infinite, negative or fractional', t => {
	for (const count of [Number.POSITIVE_INFINITY, -1, 1.5, 0]) {
		t.like(new Options({maxRedirects: count, retry: {limit: count}}), {maxRedirects: count, retry: {limit: count}});
	}
});

test('pagination is not checked until it is used, and takes extra keys', t => {
	t.like(new Options({pagination: {countLimit: 'many', extra: 1}} as any).pagination, {countLimit: 'many', extra: 1});
});

test('objects without a prototype count as plain', t => {
	const bare = (fields: unknown) => Object.assign(Object.create(null), fields);
	const options = new Options(bare({headers: bare({a: '1'}), timeout: bare({read: 1}), searchParams: bare({b: 2})}));
	t.deepEqual([options.headers.a, options.timeout.read, options.searchParams.toString()], ['1', 1, 'b=2']);
});
