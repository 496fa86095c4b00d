import {Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import {Request as OtherRequest} from 'undici';
import got from '../../source/index.js';
import {
	serve, serveRaw, serveRecording, type Recorded,
} from '../helpers/server.js';
import {compare} from './helpers/compare.js';

const essence = ({method, url, headers, body}: Recorded) => {
	const boundary = /boundary=(.*)/.exec(headers['content-type'] ?? '')?.[1];
	return {
		method,
		url,
		type: headers['content-type']?.replace(boundary!, ''),
		length: boundary ? headers['content-length'] === String(body.length) : headers['content-length'],
		own: [headers['x-a'], headers['x-b'], headers.authorization],
		body: boundary ? body.toString().replaceAll(boundary, '').trim() : body.toString(),
	};
};

const streamOf = (text: string) => new Blob([text]).stream();
const outcomeOf = async (promise: Promise<Response>) => promise.then(async response => [response.status, await response.text()], (error: unknown) => (error as Error).name);

function form() {
	const fields = new FormData();
	fields.append('a"\n', 'one\ntwo');
	fields.append('file', new Blob(['content'], {type: 'text/csv'}), 'é.csv');
	fields.append('blob', new Blob(['content']));
	return fields;
}

const bodies: Record<string, () => any> = {
	none: () => null,
	text: () => 'é',
	'empty text': () => '',
	object: () => ({a: 1}),
	array: () => [1, 2],
	parameters: () => new URLSearchParams({a: 'b c'}),
	view: () => new DataView(new TextEncoder().encode('abcd').buffer, 1, 2),
	buffer: () => Buffer.from('pooled'),
	ArrayBuffer: () => new TextEncoder().encode('abcd').buffer,
	blob: () => new Blob(['a'], {type: 'text/csv'}),
	form,
	stream: () => streamOf('streamed'),
	'Node stream': () => Readable.from([Buffer.from('streamed')]),
};

for (const [name, body] of Object.entries(bodies)) {
	test(`sends what Node sends for a body of the kind: ${name}`, async t => {
		const {url, seen} = await serveRecording(t, (request, response) => response.writeHead(request.url === '/moved' ? 307 : 200, {location: '/'}).end());
		await compare(t, async fetch => {
			const init = (): RequestInit => ({method: 'post', body: body(), duplex: 'half'});
			await fetch(url, init());
			await fetch(new Request(url, init()));
			await fetch(url, {...init(), headers: {'Content-Type': 'text/html'}});
			return seen.splice(0).map((request, index) => index === 2 && name === 'form' ? request.headers['content-type'] : essence(request));
		});

		for (const input of [[`${url}/moved`, {method: 'PUT', body: body()}], [new Request(`${url}/moved`, {method: 'PUT', body: body(), duplex: 'half'})]] as Array<[string]>) {
			const outcome = await outcomeOf(got.fetch(...input));
			const [first, second] = seen.splice(0);
			t.deepEqual([outcome, second?.body], name.endsWith('stream') ? ['TypeError', undefined] : [[200, ''], first.body]);
		}
	});
}

test('reads its arguments as Node does, and at once', async t => {
	const {url, seen} = await serveRecording(t);
	await compare(t, async fetch => {
		const request = () => new Request(`${url}/a?b=%7e+c&&d#e`, {method: 'PUT', headers: {'x-a': '1'}, body: 'first'});
		await fetch(new URL(`${url}??a b`), {headers: [['x-a', '1'], ['X-A', ' 2 ']], method: undefined, signal: null});
		await fetch(`${url}/a  ?b #c`);
		await fetch(`\u0001 ${url}/a?b=\u00A0 \u0001`, {headers: [['set-cookie', 'a'], ['set-cookie', 'b']]});
		await fetch(request(), {headers: new Headers({'x-b': '2'})});
		await fetch(request(), {method: 'DELETE', body: 'second'});
		await fetch(url, {credentials: 'omit', keepalive: true, json: {}} as any);

		const init = {method: 'POST', headers: {'x-a': '1'}, body: Buffer.from('before')};
		const used = request();
		const pending = fetch(url, init);
		init.headers['x-a'] = '2';
		init.body.fill('!');
		await pending;
		const second = fetch(used);
		const {bodyUsed} = used;
		await second;
		return [bodyUsed, await outcomeOf(fetch(used)), seen.splice(0).map(request => essence(request))];
	});
});

test('takes the `Request` of another package, needs no `duplex`, and upper-cases every method', async t => {
	const {url, seen} = await serveRecording(t);
	await got.fetch(new OtherRequest(url, {method: 'POST', body: 'text'}));
	await got.fetch(url, {method: 'patch', body: streamOf('streamed')});
	t.deepEqual(seen.map(({method, headers, body}) => [method, headers['content-length'], body.toString()]), [['POST', '4', 'text'], ['PATCH', undefined, 'streamed']]);
});

test('bad arguments reject with a TypeError, and send nothing', async t => {
	const {url, seen} = await serveRecording(t);
	const locked = streamOf('a');
	locked.getReader();
	const calls: any[][] = [[], ['relative'], ['ftp://127.0.0.1/'], [url, 1], [url, {body: 'a'}], [url, {method: 'head', body: ''}], [url, {method: 'a b'}], [url, {method: 'trace'}], [url, {method: 'CONNECT'}], [url, {headers: {'a b': 'c'}}], [url, {redirect: 'maybe'}], [url, {signal: 1}], [url, {method: 'POST', body: locked, duplex: 'half'}]];
	const outcomes = await compare(t, async fetch => Promise.all(calls.map(async call => outcomeOf(fetch(...call as [string])))));
	t.deepEqual([...new Set(outcomes)], ['TypeError']);
	await t.throwsAsync(got.fetch(url, {integrity: 'sha256-abc'}), {instanceOf: TypeError, message: /integrity/});
	t.is(seen.length, 0);
});

test('a body that was partly read, or cannot be read, is a TypeError', async t => {
	const {url, seen} = await serveRecording(t);
	const outcome = await compare(t, async fetch => {
		const body = streamOf('a');
		const reader = body.getReader();
		await reader.read();
		reader.releaseLock();
		return outcomeOf(fetch(url, {method: 'POST', body, duplex: 'half'}));
	});
	t.is(outcome, 'TypeError');

	const pull = () => {
		throw new RangeError('Gone');
	};

	const broken = Object.assign(new Blob(['a']), {stream: () => new ReadableStream({pull})});
	t.like(await t.throwsAsync(got.fetch(new Request(url, {method: 'POST', body: broken})), {instanceOf: TypeError}), {cause: {message: 'Gone'}});
	t.is(seen.length, 0);
});

test('the caller\'s `content-length` counts only for a stream', async t => {
	const {url, seen} = await serveRecording(t);
	await got.fetch(url, {method: 'POST', body: 'é', headers: {'content-length': '1'}});
	await got.fetch(url, {headers: {'content-length': '5'}});
	await got.fetch(url, {method: 'POST', body: streamOf('text'), headers: {'content-length': '4'}});
	t.deepEqual(seen.map(({headers, body}) => [headers['content-length'], body.toString()]), [['2', 'é'], [undefined, ''], ['4', 'text']]);
});

test('follows redirects as Node does, within an origin and to another', async t => {
	const other = await serveRecording(t);
	const {url, seen} = await serveRecording(t, (request, response) => {
		const [, status, where] = request.url.split('/');
		response.writeHead(Number(status) || 200, {location: where === 'away' ? other.url : '/'}).end();
	});
	await compare(t, async fetch => {
		const results = [];
		for (const path of [300, 301, 302, 303, 307, 308].flatMap(status => [`${status}/home`, `${status}/away`])) {
			for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'DELETE']) {
				const response = await fetch(`${url}/${path}#part`, {method, headers: {authorization: 'a', 'x-a': '1'}, body: /GET|HEAD/.test(method) ? null : 'text'});
				results.push([path, method, response.status, response.url, response.redirected, await response.text(), [...seen.splice(0), ...other.seen.splice(0)].map(request => essence(request))]);
			}
		}

		return results;
	});
});

test('`manual` gives the redirect, `error` fails on it, and only a 303 is followed with a stream', async t => {
	const {url} = await serveRecording(t, (request, response) => response.writeHead(Number(request.url.slice(1)) || 200, {location: '/'}).end('text'));
	const outcomes = await compare(t, async fetch => Promise.all([
		fetch(`${url}/302`, {redirect: 'manual'}),
		fetch(new Request(`${url}/308`, {redirect: 'error'})),
		fetch(`${url}/300`, {redirect: 'error'}),
		fetch(`${url}/302`, {method: 'POST', body: streamOf('a'), duplex: 'half'}),
		fetch(`${url}/303`, {method: 'POST', body: streamOf('a'), duplex: 'half'}),
	].map(async promise => outcomeOf(promise))));
	t.deepEqual(outcomes, [[302, 'text'], 'TypeError', [300, 'text'], 'TypeError', [200, 'text']]);
});

test('the response and its clones read as Node\'s do, whatever the status', async t => {
	const {url} = await serveRaw(t, (socket, head) => {
		const status = Number(/\d+/.exec(head)![0]);
		const body = [204, 205, 304].includes(status) || head.startsWith('HEAD') ? '' : 'text';
		const headers = `set-cookie: a=1\r\nSet-Cookie: b=2\r\netag: "1"\r\netag: "2"\r\nx-a: é\r\ncontent-type: text/csv\r\ncontent-length: ${body.length}\r\nconnection: close`;
		socket.end(`HTTP/1.1 ${status} As it is\r\n${headers}\r\n\r\n${body}`, 'latin1');
	});
	await compare(t, async fetch => Promise.all([[200, 'HEAD'], [200], [204], [205], [304], [404], [500], [999]].map(async ([status, method]) => {
		const response = await fetch(`${url}/${status}`, {method: method as string});
		return Promise.all([response.clone().clone(), response].map(async each => [
			[each instanceof Response, each.status, each.statusText, each.ok, each.url, each.redirected, each.type],
			[[...each.headers], each.headers.getSetCookie(), each.body === null, await each.text(), each.bodyUsed],
		]));
	})));
});

test('the body is decompressed, and can be read into the caller\'s buffer', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(200, {'content-encoding': 'gzip'}).end(gzipSync('plain text')));
	const reads = await compare(t, async fetch => {
		const reader = (await fetch(url)).body!.getReader({mode: 'byob'});
		const texts = [];
		for (let read = await reader.read(new Uint8Array(5)); !read.done; read = await reader.read(new Uint8Array(5))) {
			texts.push(Buffer.from(read.value).toString());
		}

		return texts;
	});
	t.deepEqual(reads, ['plain', ' text']);
});

test('a range is asked for without compression, unless the caller says otherwise', async t => {
	const {url, seen} = await serveRecording(t);
	const encoding = await compare(t, async fetch => {
		await fetch(url, {headers: {range: 'bytes=2-'}});
		return seen.pop()!.headers['accept-encoding'];
	});
	await got.fetch(url, {headers: {range: 'bytes=2-', 'accept-encoding': 'gzip'}});
	t.deepEqual([encoding, seen[0].headers['accept-encoding']], ['identity', 'gzip']);
});

test('a `cache` mode sends the headers that Node sends', async t => {
	const {url, seen} = await serveRecording(t);
	await compare(t, async fetch => {
		for (const cache of ['default', 'no-store', 'reload', 'no-cache']) {
			await fetch(url, {cache} as any);
			await fetch(url, {cache, headers: {'cache-control': 'max-age=5'}} as any);
		}

		return seen.splice(0).map(({headers}) => [headers['cache-control'], headers.pragma]);
	});
});
