import {Buffer} from 'node:buffer';
import {readFile} from 'node:fs/promises';
import path from 'node:path';
import {buffer} from 'node:stream/consumers';
import {brotliCompressSync, gzipSync} from 'node:zlib';
import test from 'ava';
import {noRetry, testProtocols} from '../helpers/server.js';
import {content, makeTarget, serveFile} from './helpers/files.js';

const archive = gzipSync(content);
const gzip = {'content-encoding': 'gzip'};

const stored: Record<string, {headers: Record<string, string>; body?: Buffer; from?: string; to?: string}> = {
	'its type': {headers: {...gzip, 'content-type': 'application/gzip'}},
	'its URL': {headers: {'content-encoding': 'x-gzip', 'content-type': 'application/x-tar'}, from: '/a.tar.gz?key=1'},
	'the name that it is saved under': {headers: gzip, to: 'a.tgz'},
	'the name that the server offers': {headers: {...gzip, 'content-disposition': 'attachment; filename="a b.tar.gz"'}},
	'an offered name without quotes': {headers: {...gzip, 'content-disposition': 'attachment; filename=a b.tar.gz; size=1'}},
	'its query': {headers: gzip, from: '/get?file=a.tar.gz&v=1'},
	'an encoded path with a parameter': {headers: gzip, from: '/a.tar%2Egz;session=1'},
	'the suffix of its type': {headers: {...gzip, 'content-type': 'application/vnd.oci.image.layer.v1.tar+gzip'}},
	'its name, beside a label of its upload': {headers: {'content-encoding': 'gzip,aws-chunked'}, to: 'a.tar.gz'},
	'its name, in Brotli': {headers: {'content-encoding': 'br'}, body: brotliCompressSync(content), from: '/a.js.br'},
	'a label that is no coding': {headers: {'content-encoding': 'utf-8'}, body: Buffer.from(content)}, // eslint-disable-line unicorn/text-encoding-identifier-case
};

for (const [name, {headers, body = archive, from = '', to = 'file'}] of Object.entries(stored)) {
	testProtocols(`a file that is known as stored by ${name} is saved and continued as it is`, async (t, protocol) => {
		const {client, url, ranges} = await serveFile(t, [{body, headers, cut: 200}, {body, headers}], protocol);
		const file = path.join((await makeTarget(t)).directory, to);
		await client.download(url + from, file);
		t.deepEqual(await readFile(file), body);
		t.deepEqual(ranges(), [undefined, 'bytes=200-']);
	});
}

test('a later call continues a stored file, from a 206 that does not repeat its type', async t => {
	const {client, url, ranges} = await serveFile(t, [{body: archive, headers: stored['its type'].headers, cut: 200}, {body: archive, headers: gzip}]);
	const {file} = await makeTarget(t);
	await t.throwsAsync(client.download(url, file, noRetry));
	await client.download(url, file);
	t.deepEqual(await readFile(file), archive);
	t.deepEqual(ranges(), [undefined, 'bytes=200-']);
});

test('a resumed stream gives a stored file as it is', async t => {
	const {client, url} = await serveFile(t, [{body: archive, headers: gzip, cut: 200}]);
	t.deepEqual(await buffer(client.stream(`${url}/a.tar.gz`, {resume: true})), archive);
});

test('a coding that the caller asked for is undone', async t => {
	const {client, url} = await serveFile(t, [{body: gzipSync(archive), headers: gzip}]);
	const {file} = await makeTarget(t);
	await client.download(`${url}/a.tar.gz`, file, {headers: {'accept-encoding': 'gzip'}});
	t.deepEqual(await readFile(file), archive);
});

test('an error page in place of a stored file is decoded', async t => {
	const {client, url} = await serveFile(t, [{body: archive, headers: gzip, cut: 200}, {status: 404, body: gzipSync('Gone'), headers: gzip}]);
	t.like(await t.throwsAsync(client.download(`${url}/a.tar.gz`, (await makeTarget(t)).file)), {response: {body: 'Gone'}});
});

test('a stored file is saved as it is from the cache too', async t => {
	const {client, url, seen} = await serveFile(t, [{body: archive, headers: {...gzip, 'cache-control': 'max-age=60'}}]);
	const cache = new Map();
	for (const isFromCache of [false, true]) {
		const {file} = await makeTarget(t);
		t.like(await client.download(`${url}/a.tar.gz`, file, {cache}), {isFromCache});
		t.deepEqual(await readFile(file), archive);
	}

	t.is(seen.length, 1);
});
