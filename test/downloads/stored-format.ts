import {
	cp, readFile, utimes, writeFile,
} from 'node:fs/promises';
import test from 'ava';
import got from '../../source/index.js';
import {noRetry} from '../helpers/server.js';
import {makeTarget, serveFile} from './helpers/files.js';

// Never change this sample: it stands for the parts that are on users' disks.
const sample = await readFile(new URL('fixtures/version-1.part.json', import.meta.url), 'utf8');
const url = 'https://files.example/greeting.txt?v=1';

/** Answers from a hook, since the sample is tied to its URL. The case of the file shows which bytes were fetched. */
const client = got.extend({
	hooks: {
		beforeRequest: [({headers}) => headers.range === 'bytes=5-' && headers['if-range'] === '"5e1f"'
			? {statusCode: 206, headers: {etag: '"5e1f"', 'content-range': 'bytes 5-11/12'}, body: ', WORLD'}
			: {statusCode: 200, headers: {etag: '"5e1f"', 'content-length': '12'}, body: 'HELLO, WORLD'}],
	},
});

const edited = (changes: Record<string, unknown>) => JSON.stringify({...JSON.parse(sample), ...changes});

const records: Record<string, [record: string, result: string, part?: string]> = {
	'a version 1 record is continued': [sample, 'hello, WORLD'],
	'unknown fields are ignored': [edited({added: true}), 'hello, WORLD'],
	'an unknown version starts over': [edited({version: 2}), 'HELLO, WORLD'],
	'a record that was cut starts over': [sample.slice(0, 90), 'HELLO, WORLD'],
	'a record that is not an object starts over': ['null', 'HELLO, WORLD'],
	'a validator that is no header value starts over': [edited({validator: {header: 'etag', value: 'a\nb'}}), 'HELLO, WORLD'],
	'a part that is longer than the file starts over': [sample, 'HELLO, WORLD', 'hello, world and more'],
};

for (const [title, [record, result, part = 'hello']] of Object.entries(records)) {
	test(title, async t => {
		const {file, read, list} = await makeTarget(t);
		await writeFile(`${file}.part`, part);
		await writeFile(`${file}.part.json`, record);
		await client.download(url, file);
		t.is(await read(), result);
		t.deepEqual(await list(), ['file']);
	});
}

test('what a killed process of begot 0.1 left is continued, and its lock taken over', async t => {
	const {directory, file, read, list} = await makeTarget(t);
	await cp(new URL('fixtures/killed-0.1', import.meta.url), directory, {recursive: true});
	await utimes(`${file}.part.lock`, 0, 0);
	const answer = ({url, headers}: any) => {
		if (url.pathname === '/latest') {
			return {statusCode: 302, headers: {location: '/greeting.txt?signature=2'}, body: ''};
		}

		t.like(headers, {range: 'bytes=5-', 'if-range': 'Thu, 01 Jan 2026 00:00:00 GMT'});
		return {statusCode: 206, headers: {'content-range': 'bytes 5-11/12'}, body: ', WORLD'};
	};

	await got.download('http://127.0.0.1:8080/latest', file, {hooks: {beforeRequest: [answer]}});
	t.is(await read(), 'hello, WORLD');
	t.deepEqual(await list(), ['file']);
});

test('the record is written as the sample is', async t => {
	const {file} = await makeTarget(t);
	await t.throwsAsync(client.download(url, file).on('downloadProgress', ({percent}) => {
		if (percent === 1) {
			throw new Error('Stop');
		}
	}));
	t.is(await readFile(`${file}.part.json`, 'utf8'), sample);
});

test('the record holds nothing of the URL, the credentials or the cookies', async t => {
	const server = await serveFile(t, [{status: 302, headers: {location: '/secret?signature=secret'}}, {cut: 300, headers: {'set-cookie': 'a=secret'}}]);
	const {file} = await makeTarget(t);
	await t.throwsAsync(server.client.download(`${server.url}/secret?token=secret`, file, {
		...noRetry, username: 'secret', password: 'secret', headers: {cookie: 'b=secret'},
	}));
	const record = await readFile(`${file}.part.json`, 'utf8');
	t.deepEqual(Object.keys(JSON.parse(record)), ['version', 'source', 'location', 'validator', 'length']);
	t.notRegex(record, /secret|127\.0\.0\.1/);
});
