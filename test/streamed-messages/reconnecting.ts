import {Buffer} from 'node:buffer';
import type {ServerResponse} from 'node:http';
import {Readable} from 'node:stream';
import test, {type ExecutionContext} from 'ava';
import got, {AbortError, HTTPError, ReadError} from '../../source/index.js';
import {cutAfter} from '../downloads/helpers/files.js';
import {
	quickRetry, serveRaw, serveRecording, testProtocols, type Protocol,
} from '../helpers/server.js';
import {drain, eventStream} from './helpers/messages.js';

/** Each connection in turn gets a status, a text that ends, or a text that is cut. The last answer repeats. */
async function serveEvents(t: ExecutionContext, answers: Array<number | string | {cut: string}>, protocol?: Protocol) {
	const server = await serveRecording(t, (_request, response, index) => {
		const answer = answers[index] ?? answers.at(-1);
		if (typeof answer === 'number') {
			response.writeHead(answer).end();
		} else if (typeof answer === 'string') {
			response.writeHead(200, eventStream).end(answer);
		} else {
			cutAfter(response.writeHead(200, eventStream), answer.cut);
		}
	}, protocol);
	const client = server.client.extend(quickRetry, {reconnect: true});
	return {
		...server,
		client,
		ids: () => server.seen.map(({headers}) => headers['last-event-id'] && Buffer.from(headers['last-event-id'] as string, 'latin1').toString()),
		async read(options = {}) {
			const {messages, error} = await drain(client.events(server.url, options));
			return {data: messages.map(({data}) => data), error};
		},
	};
}

testProtocols('it connects again after an end or a cut, from the last whole event, until a 204', async (t, protocol) => {
	const {read, ids} = await serveEvents(t, ['id: 1\ndata: a\n\n', {cut: 'id: é€\ndata: b\n\nid: 3\ndata: lost'}, 503, 'data: c\n\nid: 4\n\n', 'id\n\n', 204], protocol);
	t.deepEqual(await read(), {data: ['a', 'b', 'c'], error: undefined});
	t.deepEqual(ids(), [undefined, '1', 'é€', 'é€', '4', undefined]);
});

test('without the option, the end of the response is the end', async t => {
	const {read, seen} = await serveEvents(t, ['retry: 1\ndata: a\n\n']);
	t.deepEqual(await read({reconnect: false}), {data: ['a'], error: undefined});
	t.is(seen.length, 1);
});

test('it starts from the ID that the caller gives', async t => {
	const {client, url, ids} = await serveEvents(t, ['data: a\n\n', 204]);
	t.like(await drain(client.events(url, {headers: {'last-event-id': '41'}})), {messages: [{id: '41'}]});
	t.deepEqual(ids(), ['41', '41']);
});

const oddIds: Record<string, [id: string, sent: string]> = {
	'a control character': ['a\u001Fb', '1'],
	'a delete character': ['a\u007F', '1'],
	'more bytes than a server takes': ['x'.repeat(20_000), '1'],
	'blanks around it': ['\t a b ', 'a b'],
	'an emoji': ['😀', '😀'],
};

for (const [name, [id, sent]] of Object.entries(oddIds)) {
	testProtocols(`an ID with ${name} does not end the feed`, async (t, protocol) => {
		const {client, url, ids} = await serveEvents(t, [`id: 1\n\nid: ${id}\ndata: a\n\n`, 'id: 3\ndata: b\n\n', 204], protocol);
		const {messages, error} = await drain(client.events(url));
		t.is(error, undefined);
		t.deepEqual(messages.map(({id}) => id), [id, '3']);
		t.deepEqual(ids(), [undefined, sent, '3']);
	});
}

test('an event without its blank line is left to the next connection', async t => {
	const {read, ids} = await serveEvents(t, ['id: 1\ndata: a\n\nid: 2\ndata: b\n', 'id: 2\ndata: b\n\n', 204]);
	t.deepEqual(await read(), {data: ['a', 'b'], error: undefined});
	t.deepEqual(ids(), [undefined, '1', '2']);
});

const unfinishedEvents: Record<string, [answers: string[], ids: unknown[]]> = {
	'the server has no more to say': [['id: 1\ndata: a\n\nid: 2\ndata: b\n', ': wait\n\n'], [undefined, '1', '1']],
	'it comes like that again': [['id: 1\ndata: a\n\nid: 2\ndata: b', 'id: 2\ndata: b'], [undefined, '1', '2']],
	'it comes whole but for that line': [['id: 1\ndata: a\n\nid: 2\ndata:', 'id: 2\ndata: b'], [undefined, '1', '1']],
	'the feed has no IDs': [['data: a\n', 'data: b\n\n'], [undefined, undefined, undefined]],
};

for (const [name, [answers, sent]] of Object.entries(unfinishedEvents)) {
	test(`an event without its blank line is yielded once when ${name}`, async t => {
		const {read, ids} = await serveEvents(t, [...answers, 204]);
		t.deepEqual(await read(), {data: ['a', 'b'], error: undefined});
		t.deepEqual(ids(), sent);
	});
}

test('an event that may have been cut is an error if a 204 follows it', async t => {
	const answers = ['HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\n\r\ndata: a\n\ndata: b', 'HTTP/1.1 204 No Content\r\n\r\n'];
	const {url} = await serveRaw(t, socket => socket.end(answers.shift()!));
	const {messages, error} = await drain(got.events(url, {...quickRetry, reconnect: true}));
	t.is(messages.length, 1);
	t.true(error instanceof ReadError);
});

test('JSON after events is followed by a new connection, and JSON alone ends the feed', async t => {
	const {read} = await serveEvents(t, ['data: a\n\n{"error":"restart"}', '{"error":"quota"}']);
	t.like(await read(), {data: ['a'], error: {name: 'ParseError', response: {body: '{"error":"quota"}'}}});
});

const expiries: Record<string, (response: ServerResponse) => unknown> = {
	'is refused': response => response.writeHead(403).end(),
	'drops the connection': response => response.destroy(),
	'answers with a page': response => response.writeHead(200, {'content-type': 'text/html'}).end('Expired'),
	'leads to a page': response => response.writeHead(302, {location: '/login'}).end(),
};

for (const [name, expire] of Object.entries(expiries)) {
	test(`a feed goes back through its own URL when a redirect's target ${name}`, async t => {
		const used = new Set();
		const {client, url, seen} = await serveRecording(t, (request, response) => {
			if (request.url === '/') {
				response.writeHead(used.size < 2 ? 302 : 204, {location: `/feed?key=${used.size}`}).end();
			} else if (request.url === '/login') {
				response.end('Log in');
			} else if (used.has(request.url)) {
				expire(response);
			} else {
				response.writeHead(200, eventStream).end(`id: ${used.add(request.url).size}\ndata: a\n\n`);
			}
		});
		const {messages, error} = await drain(client.events(url, {...quickRetry, reconnect: true}));
		t.is(error, undefined);
		t.deepEqual(messages.map(({id}) => id), ['1', '2']);
		t.deepEqual(seen.filter(({url}) => url === '/').map(({headers}) => headers['last-event-id']), [undefined, '1', '2']);
	});
}

test('connections that worked do not use up the retry limit, and a POST is sent again', async t => {
	const {read, seen} = await serveEvents(t, [{cut: 'data: a\n\n'}, {cut: ': ping\n'}, {cut: 'data: b\n\n'}, 204]);
	t.deepEqual(await read({method: 'POST', json: [1], retry: {limit: 0}}), {data: ['a', 'b'], error: undefined});
	t.deepEqual(seen.map(({body}) => String(body)), ['[1]', '[1]', '[1]', '[1]']);
});

const endings: Record<string, [answers: any[], options: any, requests: number, error: any]> = {
	'statuses past the limit': [['data: a\n\n', 503], {}, 4, HTTPError],
	'a status that is not retried': [['data: a\n\n', 401], {}, 2, HTTPError],
	'cuts that bring nothing whole': [[{cut: 'data: a'}], {}, 3, ReadError],
	'shouldRetry saying no': [[{cut: 'data: a\n\n'}], {retry: {shouldRetry: () => false}}, 1, ReadError],
	'a POST that never connected': [[503], {method: 'POST'}, 1, HTTPError],
};

for (const [name, [answers, options, requests, errorClass]] of Object.entries(endings)) {
	test(`it gives up at ${name}`, async t => {
		const {read, seen} = await serveEvents(t, answers);
		t.true((await read(options)).error instanceof errorClass);
		t.is(seen.length, requests);
	});
}

test('a body that can be sent only once is not sent again', async t => {
	const {read, seen} = await serveEvents(t, ['data: a\n\n']);
	t.like(await read({method: 'POST', body: Readable.from(['payload'])}), {data: ['a'], error: {message: 'Cannot retry with consumed body stream'}});
	t.is(seen.length, 1);
});

test('the wait that the server asks for replaces the backoff', async t => {
	const {read} = await serveEvents(t, ['retry: 0\ndata: a\n\n', {cut: 'data: b\n\n'}, 204]);
	t.deepEqual(await read({retry: {delay: () => 600_000, backoffLimit: 600_000}}), {data: ['a', 'b'], error: undefined});
});

test('the signal and timeout.total end a long wait', async t => {
	const {client, url, read, seen} = await serveEvents(t, ['retry: 99999999999999\ndata: a\n\n']);
	t.like(await read({timeout: {total: 300}}), {error: {event: 'total'}});

	const controller = new AbortController();
	const events = client.events(url, {signal: controller.signal});
	await events.next();
	const next = events.next();
	setTimeout(() => {
		controller.abort();
	}, 20);
	await t.throwsAsync(next, {instanceOf: AbortError});
	t.true(seen.length <= 2);
});
