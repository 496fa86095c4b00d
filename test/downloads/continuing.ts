import {gzipSync} from 'node:zlib';
import test from 'ava';
import {HTTPError, ReadError} from '../../source/index.js';
import {noRetry, testProtocols} from '../helpers/server.js';
import {
	content, contentOf, makeTarget, otherContent, serveFile, type Answer,
} from './helpers/files.js';

testProtocols('a download goes on after each cut, without using up the retry limit', async (t, protocol) => {
	const {client, url, ranges, seen} = await serveFile(t, [{cut: 200}], protocol);
	const {file, read, list} = await makeTarget(t);
	const response = await client.download(url, file, {retry: {limit: 1}});

	t.is(await read(), content);
	t.deepEqual(await list(), ['file']);
	t.deepEqual(ranges(), [undefined, 'bytes=200-', 'bytes=400-', 'bytes=600-', 'bytes=800-']);
	t.is(seen[1].headers['if-range'], response.headers.etag);
	t.is(seen[0].headers['accept-encoding'], 'identity');
	t.like(response, {statusCode: 206, retryCount: 4, body: undefined});
});

const old = 'Mon, 01 Jan 2024 00:00:00 GMT';
const dated = {etag: undefined, 'last-modified': old};
const gzipped = {body: gzipSync(content), headers: {'content-encoding': 'gzip'}};
const unsized = {'content-length': undefined};
const rest = 'bytes=300-';

/** The answers in turn, the ranges that must be asked for after the first request, and the file that must result. */
const cases: Record<string, [Answer[], Array<string | undefined>, string?]> = {
	'an old last-modified date': [[{cut: 300, headers: dated}, {headers: dated}], [rest]],
	'a 206 that does not repeat last-modified': [[{cut: 300, headers: dated}, {ignores: 'if-range', headers: {etag: undefined}}], [rest]],
	'a 206 with another last-modified': [
		[{cut: 300, headers: dated}, {body: otherContent, ignores: 'if-range', headers: {...dated, 'last-modified': old.replace('00:00:00', '00:00:01')}}], [rest, undefined], otherContent,
	],
	'a body of unknown length': [[{cut: 300, headers: unsized}, {}], [rest]],
	'a status that is retried in between': [[{cut: 300}, {status: 503}, {}], [rest, rest]],
	'a range that comes in pieces': [[{cut: 300}, {piece: 250}], [rest, 'bytes=550-', 'bytes=800-']],
	'a 416 for a part that is whole': [[{cut: 1000, headers: unsized}, {}], ['bytes=1000-']],
	'no validator': [[{cut: 300, headers: {etag: undefined}}, {}], [undefined]],
	'a weak ETag': [[{cut: 300, headers: {etag: 'W/"a"', 'last-modified': old}}, {}], [undefined]],
	'a last-modified date that is as new as the response': [[{cut: 300, headers: {...dated, date: old}}, {}], [undefined]],
	'a compressed answer': [[{...gzipped, cut: 300}, gzipped], [undefined]],
	'a compressed range': [[{cut: 300}, {headers: {'content-encoding': 'gzip', ...unsized}, send: gzipSync(content.slice(300))}, {}], [rest, undefined]],
	'a file that changes': [[{cut: 300}, {body: otherContent}], [rest], otherContent],
	'a file that shrinks': [[{cut: 300}, {body: 'short'}], [rest], 'short'],
	'a file that changes where if-range is ignored': [[{cut: 300}, {body: otherContent, ignores: 'if-range'}], [rest, undefined], otherContent],
	'a file that shrinks where if-range is ignored': [[{cut: 300}, {body: 'short', ignores: 'if-range'}], [rest, undefined], 'short'],
	'a file that shrinks to the size of the part': [[{cut: 300}, {body: contentOf('x', 300), ignores: 'if-range'}], [rest, undefined], contentOf('x', 300)],
	'a file that grows under the same ETag': [[{cut: 300, headers: {etag: '"a"'}}, {body: contentOf('x', 2000), headers: {etag: '"a"'}}], [rest, undefined], contentOf('x', 2000)],
	'a range without its validator': [[{cut: 300}, {body: otherContent, ignores: 'if-range', headers: {etag: undefined}}], [rest, undefined], otherContent],
	'a server that ignores ranges': [[{cut: 300}, {ignores: 'range'}], [rest]],
	'a range that starts elsewhere': [[{cut: 300}, {headers: {'content-range': 'bytes 200-899/1000'}}, {}], [rest, undefined]],
	'a range whose length is not its content-length': [[{cut: 300}, {headers: {'content-range': 'bytes 300-899/1000'}}, {}], [rest, undefined]],
	'a 206 without content-range': [[{cut: 300}, {headers: {'content-range': undefined}}, {}], [rest, undefined]],
	'a 416 for a range that exists': [[{cut: 300}, {status: 416}, {}], [rest, undefined]],
};

for (const [name, [answers, expected, result = content]] of Object.entries(cases)) {
	test(`the file is right after ${name}`, async t => {
		const {client, url, ranges} = await serveFile(t, answers);
		const {file, read, list} = await makeTarget(t);
		const response = await client.download(url, file);

		t.is(await read(), result);
		t.deepEqual(ranges(), [undefined, ...expected]);
		t.deepEqual(await list(), ['file']);
		t.like(response, {ok: true, body: undefined});
	});
}

const refused: Record<string, [Answer[], RegExp]> = {
	'a 206 for the middle of the file, unasked': [[{status: 206, headers: {'content-range': 'bytes 5-1004/2000'}}], /when all of it was asked for/],
	'a 206 for the start of a file with no validator': [[{status: 206, headers: {'content-range': 'bytes 0-999/2000', etag: undefined}}], /only a part/],
	'a range with more bytes than it announced': [[{cut: 300}, {headers: unsized, send: content}], /more bytes/],
	'a range with fewer bytes than it announced': [[{cut: 300}, {headers: unsized, send: content.slice(400)}], /only a part/],
};

for (const [name, [answers, message]] of Object.entries(refused)) {
	test(`nothing is kept of ${name}`, async t => {
		const {client, url} = await serveFile(t, answers);
		const {file, list} = await makeTarget(t);
		await t.throwsAsync(client.download(url, file), {instanceOf: ReadError, message});
		t.deepEqual(await list(), []);
	});
}

const hopeless: Record<string, [Answer[], number]> = {
	'stops making progress': [[{cut: 300}, {cut: 0}], 3],
	'ignores ranges and always breaks off': [[{cut: 300, ignores: 'range'}], 3],
	'has no validator and gets further each time': [[100, 200, 300, 400].map(cut => ({cut, headers: {etag: undefined}})), 3],
};

for (const [name, [answers, requests]] of Object.entries(hopeless)) {
	test(`the retry limit ends a download from a server that ${name}`, async t => {
		const {client, url, seen} = await serveFile(t, answers);
		const {file, list} = await makeTarget(t);
		await t.throwsAsync(client.download(url, file), {instanceOf: ReadError});
		t.is(seen.length, requests);
		t.false((await list()).includes('file'));
	});
}

test('a file that keeps changing between cuts is given up', async t => {
	const {client, url} = await serveFile(t, (_url, index) => ({cut: 100, body: contentOf(String(Math.floor(index / 2)))}));
	await t.throwsAsync(client.download(url, (await makeTarget(t)).file), {instanceOf: ReadError});
});

test('a later call continues the part, and its progress counts the whole file', async t => {
	const {client, url, ranges} = await serveFile(t, [{cut: 300}, {status: 404}, {}]);
	const {file, read, list} = await makeTarget(t);
	await t.throwsAsync(client.download(url, file, noRetry), {instanceOf: ReadError});
	await t.throwsAsync(client.download(url, file), {instanceOf: HTTPError});
	t.deepEqual(await list(), ['file.part', 'file.part.json']);

	const progress: unknown[] = [];
	await client.download(url, file).on('downloadProgress', each => progress.push(each));
	t.is(await read(), content);
	t.deepEqual(ranges(), [undefined, rest, rest]);
	t.deepEqual(progress, [{percent: 0.3, transferred: 300, total: 1000}, {percent: 1, transferred: 1000, total: 1000}]);
});

test('the part of another URL is not continued, even under the same ETag', async t => {
	const headers = {etag: '"a"'};
	const {client, url, ranges} = await serveFile(t, [{cut: 300, headers}, {body: otherContent, headers}]);
	const {file, read} = await makeTarget(t);
	await t.throwsAsync(client.download(`${url}/?v=1`, file, noRetry));
	await client.download(`${url}/?v=2`, file);
	t.is(await read(), otherContent);
	t.deepEqual(ranges(), [undefined, undefined]);
});

const redirect = (location: string) => ({status: 302, headers: {location}, ignores: 'range' as const});

test('a signed link that has expired is asked for again', async t => {
	const {client, url, seen} = await serveFile(t, [redirect('/file?key=1'), {cut: 300}, {status: 403}, redirect('/file?key=2'), {}]);
	const {file, read} = await makeTarget(t);
	await client.download(url, file);
	t.is(await read(), content);
	t.deepEqual(seen.map(({url, headers}) => [url, headers.range]), [['/', undefined], ['/file?key=1', undefined], ['/file?key=1', rest], ['/', rest], ['/file?key=2', rest]]);
});

test('a link that stays refused is an error, which beforeError sees', async t => {
	const {client, url, seen} = await serveFile(t, (path, index) => path === '/' ? redirect('/file') : (index === 1 ? {cut: 300} : {status: 403}));
	const beforeError = [(error: Error) => new Error(`Seen: ${error.name}`)];
	await t.throwsAsync(client.download(url, (await makeTarget(t)).file, {hooks: {beforeError}}), {message: 'Seen: HTTPError'});
	t.is(seen.length, 5);
});

test('a redirect that leads to another file is not joined, even under the same ETag', async t => {
	const headers = {etag: '"a"'};
	const {client, url} = await serveFile(t, [redirect('/v1'), {cut: 300, headers}, redirect('/v2'), {body: otherContent, headers}]);
	const {file, read} = await makeTarget(t);
	await t.throwsAsync(client.download(url, file, noRetry));
	await client.download(url, file);
	t.is(await read(), otherContent);
});

test('a cache does not get in the way', async t => {
	const headers = {'cache-control': 'max-age=600'};
	const {client, url, seen} = await serveFile(t, [{headers}]);
	const cut = await serveFile(t, [{cut: 300, headers}]);
	const {file, read} = await makeTarget(t);
	const cache = new Map();
	await client(url, {cache});
	t.true((await client.download(url, file, {cache})).isFromCache);
	t.is(await read(), content);
	t.is(seen.length, 1);

	await client.download(cut.url, file, {cache});
	t.is(await read(), content);
});
