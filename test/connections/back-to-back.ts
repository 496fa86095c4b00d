import test from 'ava';
import {serveOnRoute} from '../helpers/routes.js';

// From its third request on, a GET that follows an answer at once is written before the event loop has looked at the socket again.
for (const [title, partingWords] of Object.entries({'a close': '', 'a 408': 'HTTP/1.1 408 Request Timeout\r\ncontent-length: 0\r\n\r\n', garbage: 'left over'})) {
	test.serial(`${title} on a connection that has just answered costs the next request no retry`, async t => {
		const {url, client, sockets} = await serveOnRoute(t, 'http', (request, response) => response.end(request.method));
		for (const method of ['GET', 'POST'] as const) {
			await client(url);
			await client(url);
			await client(url);
			for (const socket of sockets) {
				socket.write(partingWords);
				socket.destroy();
			}

			t.like(await client(url, {method, retry: {limit: 0}}), {body: method, retryCount: 0});
		}
	});
}

test.serial('a GET that the server read before it hung up is not sent again unasked', async t => {
	let count = 0;
	const {url, client} = await serveOnRoute(t, 'http', (request, response) => ++count === 4 ? request.socket.destroy() : response.end());
	await client(url);
	await client(url);
	await client(url);
	await t.throwsAsync(client(url, {retry: {limit: 0}}), {code: 'ECONNRESET'});
	t.is(count, 4);
});
