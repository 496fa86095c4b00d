import {once} from 'node:events';
import http from 'node:http';
import {Writable} from 'node:stream';
import {text} from 'node:stream/consumers';
import test from 'ava';
import got from '../../source/index.js';
import {noRetry, serve, testProtocols} from '../helpers/server.js';

const gone = () => Object.assign(new Error('The tunnel is gone'), {code: 'EPIPE'});
const failLater = (...parameters: any[]) => setImmediate(parameters.at(-1), gone());
const sink = () => new Writable({
	write(_chunk, _encoding, callback) {
		callback();
	},
});

const requests: Record<string, [make: () => unknown, code: string]> = {
	'only closes': [sink, 'ECONNRESET'],
	'is already destroyed': [() => sink().destroy(), 'ECONNRESET'],
	'fails only through the callback of `end()`': [() => Object.assign(sink(), {end: failLater}), 'EPIPE'],
	'fails only through the callback of `write()`': [() => Object.assign(sink(), {write: failLater}), 'EPIPE'],
};

for (const [name, [make, code]] of Object.entries(requests)) {
	test(`a custom request that ${name} fails the call`, async t => {
		const {url} = await serve(t, () => {});
		const client = got.extend({method: 'POST', body: ['a', 'b'], ...noRetry});
		await t.throwsAsync(client(url, {request: make as any}), {name: 'RequestError', code});
		await t.throwsAsync(client(url, {hooks: {beforeRequest: [make as any]}}), {name: 'RequestError', code});
		await t.throwsAsync(text(client.stream(url, {request: async () => make() as any})), {name: 'RequestError', code});
	});
}

testProtocols('a request that a listener aborts fails the call', async (t, protocol) => {
	const {client, url} = await serve(t, () => {}, protocol);
	await t.throwsAsync(client(url, noRetry).on('request', request => {
		request.abort(); // eslint-disable-line @typescript-eslint/no-deprecated
	}), {code: 'ECONNRESET'});
});

testProtocols('the request is destroyed by the time that `destroy()` returns', async (t, protocol) => {
	const {client, url} = await serve(t, () => {}, protocol);
	const stream = client.stream(url);
	const [request] = await once(stream, 'request');
	stream.destroy();
	t.true(request.destroyed);
});

test('a request that its function has already sent whole is answered', async t => {
	const {url} = await serve(t, (_request, response) => response.end('ok'));
	t.is(await got(url, {request: url => http.get(url)}).text(), 'ok');
});

test('a custom request that is a mere stream gets a body that `expect` held back', async t => {
	const {url} = await serve(t, () => {});
	const options = {body: 'a', headers: {expect: '100-continue'}, request: () => Object.assign(sink(), {end: failLater}) as any};
	await t.throwsAsync(got.post(url, options), {name: 'RequestError', code: 'EPIPE'});
});
