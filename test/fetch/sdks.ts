import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {Octokit} from '@octokit/core';
import test from 'ava';
import OpenAI, {toFile} from 'openai';
import {serveRecording} from '../helpers/server.js';
import {compare} from './helpers/compare.js';

const json = {'content-type': 'application/json'};
const chat = {model: 'm', messages: [{role: 'user' as const, content: 'é'}]};
const delta = (content: string) => `data: ${JSON.stringify({choices: [{index: 0, delta: {content}}]})}\n\n`;

test('openai: a completion, an upload, an error, and its own retries', async t => {
	const {url, seen} = await serveRecording(t, async (request, response) => {
		if (request.url === '/files') {
			// eslint-disable-next-line @typescript-eslint/no-deprecated
			const file = (await new Response(request.body, {headers: {'content-type': request.headers['content-type']!}}).formData()).get('file') as File;
			response.writeHead(200, json).end(JSON.stringify({filename: file.name, id: await file.text()}));
		} else if (request.url === '/models') {
			response.writeHead(429, {...json, 'retry-after-ms': '1', 'x-request-id': 'r1'}).end('{"error": {"message": "Slow down"}}');
		} else {
			response.writeHead(200, json).end(JSON.stringify({choices: [{message: JSON.parse(request.body.toString()).messages[0]}]}));
		}
	});
	const results = await compare(t, async fetch => {
		const openai = new OpenAI({apiKey: 'key', baseURL: url, fetch});
		const completion = await openai.chat.completions.create(chat);
		const file = await openai.files.create({file: await toFile(Buffer.from('line'), 'a.jsonl'), purpose: 'batch'});
		const error = await t.throwsAsync<any>(openai.models.list(), {instanceOf: OpenAI.RateLimitError});
		return [completion.choices[0].message.content, file.filename, file.id, error.message, error.requestID, seen.splice(0).map(({url, headers}) => `${url} ${headers.authorization}`)];
	});
	t.deepEqual(results, ['é', 'a.jsonl', 'line', '429 Slow down', 'r1', ['/chat/completions', '/files', '/models', '/models', '/models'].map(path => `${path} Bearer key`)]);
});

test('openai: a stream gives each delta as it comes, and leaving it closes the connection', async t => {
	let open: any;
	const {url} = await serveRecording(t, (_request, response) => {
		open = response.writeHead(200, {'content-type': 'text/event-stream'});
		open.write(delta('a'));
	});
	const results = await compare(t, async fetch => {
		const openai = new OpenAI({apiKey: 'key', baseURL: url, fetch});
		const texts = [];
		for await (const part of await openai.chat.completions.create({...chat, stream: true})) {
			if (texts.push(part.choices[0].delta.content) === 1) {
				open.end(`${delta('b')}data: [DONE]\n\n`);
			}
		}

		const iterator = (await openai.chat.completions.create({...chat, stream: true}))[Symbol.asyncIterator]();
		await iterator.next();
		await Promise.all([once(open, 'close'), iterator.return!()]);
		return texts;
	});
	t.deepEqual(results, ['a', 'b']);
});

test('openai: tells a timeout, an abort and a lost connection apart', async t => {
	const {url} = await serveRecording(t, (request, response) => request.url === '/models/cut' && response.destroy());
	const names = await compare(t, async fetch => {
		const {models} = new OpenAI({
			apiKey: 'key', baseURL: url, maxRetries: 0, fetch,
		});
		const calls = [models.retrieve('slow', {timeout: 20}), models.retrieve('slow', {signal: AbortSignal.timeout(20)}), models.retrieve('cut')];
		return Promise.all(calls.map(async call => (await t.throwsAsync(call)).constructor.name));
	});
	t.deepEqual(names, ['APIConnectionTimeoutError', 'APIUserAbortError', 'APIConnectionError']);
});

test('octokit: JSON, a moved repository, bytes, a stream, and the statuses that it treats apart', async t => {
	const {url} = await serveRecording(t, ({url, method, headers, body}, response) => {
		const name = url.split('/').at(-1)!;
		if (name === 'moved') {
			response.writeHead(301, {location: '/repos/a/b'}).end();
		} else if (name === 'tarball') {
			response.writeHead(200, {'content-type': 'application/x-gzip'}).end(Buffer.of(0, 255));
		} else {
			response.writeHead(Number(name) || 200, {...json, link: '<next>; rel="next"'}).end(JSON.stringify({message: `${method} ${url} ${headers.authorization} ${body.toString()}`.trim()}));
		}
	});
	const results = await compare(t, async fetch => {
		const {request} = new Octokit({auth: 'key', baseUrl: url, request: {fetch}});
		const moved = await request('PATCH /repos/a/moved', {name: 'é'});
		const streamed = await request('GET /tarball', {request: {parseSuccessResponseBody: false}});
		// Read at once: Octokit drops the Response, and Node's fetch cancels the body of one that has been collected.
		const streamedBytes = await new Response(streamed.data).arrayBuffer();
		return [
			(await request('GET /search', {q: 'a b+c'})).data.message,
			[moved.url, moved.headers.link, moved.data.message],
			[...new Uint8Array((await request('GET /tarball')).data)],
			[...new Uint8Array(streamedBytes)],
			(await request('DELETE /204')).status,
			...await Promise.all([304, 404].map(async status => (await t.throwsAsync(request(`GET /${status}`))).message)),
		];
	});
	t.deepEqual(results.slice(1), [[`${url}/repos/a/b`, '<next>; rel="next"', 'PATCH /repos/a/b token key {"name":"é"}'], [0, 255], [0, 255], 204, 'Not modified', 'GET /404 token key']);
});
