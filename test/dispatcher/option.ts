import http from 'node:http';
import test from 'ava';
import v11 from '../../source/editions/v11/index.js';
import got from '../../source/index.js';
import {serve, serveRecording} from '../helpers/server.js';
import {testUndici} from './helpers/undici.js';

const rivals = {
	'agent.http': {agent: {http: new http.Agent()}},
	https: {https: {rejectUnauthorized: false}},
	proxy: {proxy: 'env'},
	http2: {http2: true},
	h2session: {h2session: {}},
	createConnection: {createConnection() {}},
	dnsLookup: {dnsLookup() {}},
	dnsCache: {dnsCache: true},
	dnsLookupIpVersion: {dnsLookupIpVersion: 4},
	localAddress: {localAddress: '127.0.0.1'},
	maxHeaderSize: {maxHeaderSize: 1000},
	insecureHTTPParser: {insecureHTTPParser: true},
	'timeout.lookup': {timeout: {lookup: 1000}},
	'timeout.connect': {timeout: {connect: 1000}},
	'timeout.secureConnect': {timeout: {secureConnect: 1000}},
	enableUnixSockets: {enableUnixSockets: true, prefixUrl: 'unix:/absent.sock:/'},
};

for (const [name, options] of Object.entries(rivals)) {
	test(`\`${name}\` is refused with a dispatcher before anything is sent`, async t => {
		const {url} = await serve(t, () => t.fail());
		const client = got.extend({prefixUrl: url, dispatcher: {dispatch: () => t.fail()}});
		const error = await t.throwsAsync(client(options as any), {name: 'RequestError', message: /`dispatcher`/});
		t.true(error.message.includes(`\`${name}\``));
	});
}

test('so is an option about connections that got 11 leaves to Node', async t => {
	const {url} = await serve(t, () => t.fail());
	const client = v11.extend({dispatcher: {dispatch: () => t.fail()}});
	for (const [name, value] of Object.entries({socketPath: '/absent.sock', localPort: 1})) {
		await t.throwsAsync(client(url, {[name]: value}), {message: new RegExp(`\`${name}\`.*\`dispatcher\``)});
	}
});

testUndici('options that are off, or for another scheme, are no rivals', async (t, _undici, clientOf) => {
	const {url} = await serveRecording(t);
	t.is(await clientOf()(url, {
		agent: {https: false}, proxy: false, http2: false, dnsCache: false, https: {ciphers: undefined}, timeout: {connect: Number.POSITIVE_INFINITY}, enableUnixSockets: true,
	}).text(), 'ok');
});

testUndici('a layer or a hook replaces the dispatcher, and `false` turns it off', async (t, undici, clientOf) => {
	const {url} = await serveRecording(t);
	const {dispatcher} = clientOf().defaults.options;
	const mocked = clientOf(new undici.MockAgent());
	t.is((await mocked.extend({dispatcher})(url)).ip, undefined);
	t.is((await mocked(url, {dispatcher: false})).ip, '127.0.0.1');
	t.is((await got(url, {
		hooks: {
			beforeRequest: [options => {
				options.dispatcher = dispatcher;
			}],
		},
	})).ip, undefined);
});

testUndici('a `request` function that wraps the built-in one does not go around the dispatcher', async (t, _undici, clientOf) => {
	const {url} = await serveRecording(t);
	const response = await clientOf()(url, {
		hooks: {
			beforeRequest: [options => {
				const builtIn = options.getRequestFunction()!;
				options.request = (...parameters) => builtIn(...parameters);
			}],
		},
	});
	t.like(response, {body: 'ok', ip: undefined});
});

test('something that is no dispatcher is refused by name', t => {
	t.throws(() => got.extend({dispatcher: new http.Agent() as any}), {message: /dispatcher\.dispatch/});
	t.throws(() => got.extend({dispatcher: true as any}), {message: /'dispatcher'/});
});

test('a dispatcher of an older undici is refused by name', async t => {
	const dispatcher = {
		dispatch() {
			throw Object.assign(new Error('invalid onError method'), {code: 'UND_ERR_INVALID_ARG'});
		},
	};
	await t.throwsAsync(got('http://127.0.0.1:1', {dispatcher}), {name: 'RequestError', message: /`dispatcher` option needs undici 7 or 8/});
});
