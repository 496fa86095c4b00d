import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import test from 'ava';
import {serveFrames} from '../helpers/frame-server.js';

test('data that keeps arriving for streams that were given up costs no other request anything', async t => {
	const frame = Buffer.alloc(16_384).toString();
	const {url, client, seen} = await serveFrames(t, ({peer, stream, index}) => {
		peer.head(stream);
		// What the last stream had in flight when it was reset.
		const strayFrames = index > 1 ? 200 : 0;
		for (let count = 0; count < strayFrames; count++) {
			seen[index - 1].peer.data(seen[index - 1].stream, frame);
		}

		peer.data(stream, 'start');
	});
	const bystander = client.stream(url);
	await once(bystander, 'response');
	for (let count = 0; count < 10; count++) {
		const stream = client.stream(url);
		await once(stream, 'data');
		stream.destroy();
	}

	seen[0].peer.data(seen[0].stream, ' and end', true);
	t.is(await text(bystander), 'start and end');
});

test('among other requests, a stream still delivers the bytes that came just before its reset', async t => {
	const {url, client} = await serveFrames(t, ({peer, stream}) => {
		peer.socket.cork();
		peer.head(stream);
		peer.data(stream, 'start');
		peer.reset(stream, 2);
		peer.socket.uncork();
	});
	await Promise.all(Array.from({length: 4}, async () => {
		let received = '';
		const stream = client.stream(url).on('data', chunk => {
			received += String(chunk);
		});
		t.like(await once(stream, 'error'), [{name: 'ReadError'}]);
		t.is(received, 'start');
	}));
});
