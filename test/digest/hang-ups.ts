import {Buffer} from 'node:buffer';
import type {Socket} from 'node:net';
import {text} from 'node:stream/consumers';
import {setImmediate as nextTurn} from 'node:timers/promises';
import test, {type ExecutionContext} from 'ava';
import {noRetry, serve} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {challengeWith} from './helpers/serve-digest.js';

const piece = Buffer.alloc(65_536);

/** A server that leaves an unsigned upload for `hangUp`, which answers and resets before the client's event loop can turn. */
async function serveHangingUp(t: ExecutionContext) {
	let waiting: Socket | undefined;
	const {url, client} = await serve(t, async (request, response) => {
		if (request.headers.authorization) {
			response.end(String((await text(request)).length));
		} else {
			waiting = request.resume().socket;
		}
	});

	return {
		url,
		client: client.extend(noRetry),
		isWaiting: () => waiting !== undefined,
		hangUp(answer: string) {
			waiting?.write(answer);
			waiting?.resetAndDestroy();
			waiting = undefined;
		},
	};
}

test('a challenge is answered even if the server hangs up on the upload with it', async t => {
	const {url, client, hangUp} = await serveHangingUp(t);
	const body = Buffer.alloc(16_000_000);
	const request = client.post(url, {
		digestAuth: true, username: 'ada', password: 'a', body,
	}).on('uploadProgress', () => {
		hangUp(`HTTP/1.1 401 Unauthorized\r\nwww-authenticate: ${challengeWith('n')}\r\ncontent-length: 0\r\n\r\n`);
	});
	t.is(await request.text(), String(body.length));
});

for (const [name, answer, expected] of [
	['any other refusal is heard', 'HTTP/1.1 413 Too Large\r\ncontent-length: 2\r\n\r\nno', {name: 'HTTPError', response: {statusCode: 413, body: 'no'}}],
	['no answer is a lost connection', '', {name: 'RequestError', code: 'ECONNRESET'}],
] as const) {
	test(`from a server that hangs up on an upload, ${name}`, async t => {
		const {url, client, isWaiting, hangUp} = await serveHangingUp(t);
		async function * body() {
			yield piece;
			await until(isWaiting);
			hangUp(answer);
			for (;;) {
				yield piece;
				await nextTurn();
			}
		}

		t.like(await t.throwsAsync(client.post(url, {body: body()})), expected);
	});
}
