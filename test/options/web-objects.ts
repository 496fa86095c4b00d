import test from 'ava';
import got, {Options} from '../../source/index.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {quickRetry, serveRecording, testProtocols} from '../helpers/server.js';

testProtocols('a Headers object merges like a plain one', async (t, protocol) => {
	const {url, client, seen} = await serveRecording(t, undefined, protocol);
	await client.extend({headers: new Headers({'X-Instance': '1', 'X-Both': 'instance'})})(url, {headers: new Headers([['X-Both', 'a'], ['x-both', 'b']])});
	t.like(seen[0].headers, {'x-instance': '1', 'x-both': 'a, b'});
});

test('a Headers object can be assigned, and keeps each set-cookie', t => {
	const options = new Options({headers: {old: '1'}});
	options.headers = new Headers([['set-cookie', 'a=1'], ['set-cookie', 'b=2'], ['new', '1']]);
	t.deepEqual({...options.headers}, {new: '1', 'set-cookie': ['a=1', 'b=2']});
});

test('an instance keeps what a Headers object held, and init hooks see a plain object', t => {
	const headers = new Headers({a: '1'});
	const init = [plain => {
		if (plain.headers) {
			plain.headers.b = plain.headers.a;
		}
	}];
	const instance = got.extend({headers, hooks: {init}});
	headers.set('a', '2');
	t.like({...got.extend(instance).defaults.options.headers}, {a: '1', b: '1'});
});

for (const name of ['form', 'body']) {
	test(`URLSearchParams as ${name} is sent as a form, on a retry too`, async t => {
		const {url, seen} = await serveStatuses(t, [503, 307, 200].map(status => [status, {location: '/moved'}]));
		await got.put(url, {[name]: new URLSearchParams([['a', '1'], ['a', 'é &']]), ...quickRetry});
		t.is(seen.length, 3);
		for (const {headers, body} of seen) {
			t.is(String(body), 'a=1&a=%C3%A9+%26');
			t.like(headers, {'content-type': 'application/x-www-form-urlencoded', 'content-length': '16'});
		}
	});
}

test('beforeRequest may assign URLSearchParams as the body, under the caller\'s content-type', async t => {
	const {url, seen} = await serveRecording(t);
	const beforeRequest = [options => {
		options.body = new URLSearchParams({a: '1'});
	}];
	await got.post(url, {body: 'replaced', headers: {'content-type': 'text/plain'}, hooks: {beforeRequest}});
	t.like({...seen[0].headers, body: String(seen[0].body)}, {body: 'a=1', 'content-type': 'text/plain', 'content-length': '3'});
});
