import {writeFile} from 'node:fs/promises';
import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import got, {type HTTPError} from '../../source/index.js';
import {passwords} from '../digest/helpers/serve-digest.js';
import {startDaemon} from './helpers/daemon.js';

async function startLighttpd(t: ExecutionContext, algorithm: string) {
	const {port} = await startDaemon(t, 'lighttpd', async ({port, directory}) => {
		await writeFile(path.join(directory, 'users'), Object.entries(passwords).map(pair => `${pair.join(':')}\n`).join(''));
		await writeFile(path.join(directory, 'a file.txt'), 'content');
		await writeFile(path.join(directory, 'lighttpd.conf'), `
			server.bind = "127.0.0.1"
			server.port = ${port}
			server.document-root = "${directory}"
			server.modules = ("mod_auth", "mod_authn_file", "mod_redirect")
			url.redirect = ("^/moved$" => "/a%%20file.txt")
			auth.backend = "plain"
			auth.backend.plain.userfile = "${directory}/users"
			auth.require = ("/" => ("method" => "digest", "realm" => "Büro", "require" => "valid-user", "algorithm" => "${algorithm}"))
		`);
		return ['-D', '-f', 'lighttpd.conf'];
	});

	const hops: string[] = [];
	const client = got.extend({
		prefixUrl: `http://127.0.0.1:${port}`,
		digestAuth: true,
		username: 'ada',
		password: passwords.ada,
		hooks: {
			beforeRequest: [options => {
				hops.push(options.url!.pathname);
			}],
		},
	});
	return {client, hops};
}

for (const algorithm of ['MD5', 'SHA-256', 'MD5|SHA-256']) {
	test(`lighttpd accepts the answers for ${algorithm}, and later ones without a new challenge`, async t => {
		const {client, hops} = await startLighttpd(t, algorithm);
		t.is(await client('a file.txt?q="é",1').text(), 'content');
		t.is(await client('moved').text(), 'content');
		t.is(await client.post('a file.txt', {json: {text: 'é'}}).text(), 'content');
		t.is(hops.length, 5);
	});
}

test('lighttpd accepts a username outside ASCII', async t => {
	const username = 'Jäsøn 日本';
	const {client} = await startLighttpd(t, 'SHA-256');
	t.is(await client('a file.txt', {username, password: passwords[username]}).text(), 'content');
});

test('lighttpd refuses a wrong password, which is tried once', async t => {
	const {client, hops} = await startLighttpd(t, 'SHA-256');
	const {response} = await t.throwsAsync<HTTPError>(client('a file.txt', {password: 'wrong'}));
	t.deepEqual([response.statusCode, hops.length], [401, 2]);
});
