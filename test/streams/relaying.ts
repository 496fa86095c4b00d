import {Buffer} from 'node:buffer';
import {type IncomingMessage, type ServerResponse} from 'node:http';
import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';
import got from '../../source/index.js';
import {
	noRetry, serve, serveRaw, serveRecording, testProtocols,
} from '../helpers/server.js';

// Node shows each byte of a header as one character.
const dispositions = [Buffer.from('報告.pdf'), Buffer.from('menü.pdf', 'latin1')].map(name => `attachment; filename="${name.toString('latin1')}"`);

const relays: Record<string, (url: string, response: ServerResponse) => Promise<void>> = {
	'as it is': async (url, response) => pipeline(got.stream(url), response),
	'as text': async (url, response) => pipeline(got.stream(url).setEncoding('utf8'), response),
	async 'to a response that has a length already'(url, response) {
		response.setHeader('content-length', 2);
		await pipeline(got.stream(url), response);
	},
};

for (const [way, relay] of Object.entries(relays)) {
	testProtocols(`header values keep their bytes when a response is relayed ${way}`, async (t, protocol) => {
		for (const value of dispositions) {
			const named = [`content-disposition: ${value}`, `x-name: ${value}`];
			for (const lines of [['content-length: 2', ...named], [...named, 'content-length: 2'], named]) {
				const origin = await serveRaw(t, socket => socket.end(`HTTP/1.1 200 OK\r\n${lines.join('\r\n')}\r\nconnection: close\r\n\r\nok`, 'latin1'));
				const {url, client} = await serve(t, async (_request, response) => relay(origin.url, response), protocol);
				t.like(await client(url, noRetry), {body: 'ok', headers: {'content-disposition': value, 'x-name': value}});
			}
		}
	});
}

testProtocols('header values keep their bytes when they are piped in', async (t, protocol) => {
	const {url, client, seen} = await serveRecording(t, undefined, protocol);
	for (const value of dispositions) {
		const headers = {'content-length': '2', 'content-disposition': value, 'x-name': value};
		await text(Object.assign(Readable.from(['ok']), {headers}).pipe(client.stream.post(url, {copyPipedHeaders: true})));
		t.like(seen.at(-1)!.headers, headers);
	}
});

testProtocols('a request that is relayed without a method is a GET, with its body if it has one', async (t, protocol) => {
	const upstream = await serveRecording(t);
	const relay = async (request: IncomingMessage, response: ServerResponse) => pipeline(request, got.stream(upstream.url, {copyPipedHeaders: true}), response);
	const {url, client} = await serve(t, relay, protocol);
	const large = 'x'.repeat(300_000);
	for (const body of ['note=1', large, ['in ', 'chunks'], undefined]) {
		t.is(await client(url, {method: body ? 'POST' : 'GET', body}).text(), 'ok');
	}

	t.deepEqual(upstream.seen.map(({method, body}) => `${method} ${String(body)}`), ['GET note=1', `GET ${large}`, 'GET in chunks', 'GET ']);
	t.like(upstream.seen[3].headers, {'content-length': undefined, 'transfer-encoding': undefined});
});
