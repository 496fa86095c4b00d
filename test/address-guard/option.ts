import test from 'ava';
import got, {Options, RequestError} from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';
import {assertRefused, local} from './helpers/guards.js';

test('it is off by default, a layer replaces it whole, and false turns it off', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({addressGuard: {...local, trustProxy: true}});
	t.false(got.defaults.options.addressGuard);
	t.deepEqual(client.extend({addressGuard: {deny: ['::1']}}).defaults.options.addressGuard, {deny: ['::1']});
	t.is(await client(url).text(), 'ok');
	await assertRefused(t, client(url, {addressGuard: {}}));
	await assertRefused(t, client(url, {addressGuard: true}));

	const strict = got.extend({addressGuard: true});
	await assertRefused(t, strict(url, {addressGuard: undefined}));
	await assertRefused(t, got.extend(strict, {headers: {a: 'b'}})(url));
	await assertRefused(t, got.extend(strict.defaults.options.toJSON())(url));
	t.is(await strict(url, {addressGuard: false}).text(), 'ok');
});

test('a dispatcher cannot be combined with it', async t => {
	const {url} = await serveRecording(t);
	const client = got.extend({dispatcher: {dispatch: () => t.fail()}});
	await t.throwsAsync(client(url, {addressGuard: local}), {instanceOf: RequestError, message: /`addressGuard`.*`dispatcher`/});
	t.is(await client(url, {addressGuard: local, dispatcher: false}).text(), 'ok');
});

test('later edits to the object change nothing', async t => {
	const {url} = await serveRecording(t);
	const addressGuard = {allow: ['127.0.0.2']};
	const client = got.extend({addressGuard});
	addressGuard.allow.push('127.0.0.1');
	await assertRefused(t, client(url));
	await assertRefused(t, got.extend(client)(url));
	t.throws(() => (client.defaults.options.addressGuard as any).allow.push('127.0.0.1'), {instanceOf: TypeError});
});

test('a bad entry is an option error that names its list', t => {
	const entries = ['', 'localhost', '127.1', '0x7f.0.0.1', '127.0.0.01', ' ::1', '[::1]', '::1%lo', '127.0.0.1:80', '/8', '::1\n'];
	const ranges = ['127.0.0.0/', '127.0.0.0/33', '::1/129', '127.0.0.0/-1', '127.0.0.0/08', '127.0.0.0/8/8', '127.0.0.0/1e1', '127.0.0.0/255.0.0.0'];
	for (const list of ['allow', 'deny']) {
		for (const entry of [...entries, ...ranges, 1, undefined, null, ['::1']]) {
			t.throws(() => new Options({addressGuard: {[list]: ['::1', entry]}}), {instanceOf: TypeError, message: new RegExp(`addressGuard\\.${list}`)}, `for ${String(entry)}`);
		}
	}
});

test('a bad shape is an option error, and nothing is sent', async t => {
	const {url, counts} = await serveRecording(t);
	const shapes: any[] = ['true', 1, 0, null, ['127.0.0.1'], () => true, {allow: '127.0.0.1'}, {deny: new Set()}, {trustProxy: 'yes'}, {alow: []}];
	for (const addressGuard of shapes) {
		t.throws(() => got.extend({addressGuard}), {message: /addressGuard/});
		await t.throwsAsync(got(url, {addressGuard}), {instanceOf: RequestError, message: /addressGuard/});
	}

	t.is(counts.connections, 0);
});

test('allow takes addresses and ranges, and deny wins', async t => {
	const {url, port} = await serveRecording(t);
	for (const target of [url, `http://[::ffff:127.0.0.1]:${port}`]) {
		const outcome = async addressGuard => got(target, {addressGuard}).text().catch((error: unknown) => (error as RequestError).code);
		for (const entry of ['127.0.0.1', '127.0.0.1/32', '127.0.0.0/31', '127.9.9.9/8', '0.0.0.0/0', '::ffff:127.0.0.1', '::ffff:7f00:0/104']) {
			t.is(await outcome({allow: [entry]}), 'ok', `for ${entry}`);
			t.is(await outcome({allow: ['127.0.0.0/8'], deny: [entry]}), 'ERR_ADDRESS_REFUSED', `for ${entry}`);
		}

		for (const entry of ['127.0.0.2', '127.0.0.2/31', '::1', '::/0', '::127.0.0.1']) {
			t.is(await outcome({allow: [entry]}), 'ERR_ADDRESS_REFUSED', `for ${entry}`);
			t.is(await outcome({...local, deny: [entry]}), 'ok', `for ${entry}`);
		}
	}
});
