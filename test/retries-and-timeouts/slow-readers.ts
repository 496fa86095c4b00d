import type {Buffer} from 'node:buffer';
import {randomBytes} from 'node:crypto';
import {setTimeout as sleep} from 'node:timers/promises';
import {gzipSync} from 'node:zlib';
import {noRetry, serve, testProtocols} from '../helpers/server.js';

const limit = 700;
const large = randomBytes(8 * 1024 * 1024);
const gzipped = gzipSync(large, {level: 1});

/** Reads a stream with one pause that is longer than the limit. */
async function readSlowly(stream: AsyncIterable<Buffer>) {
	let length = 0;
	try {
		for await (const chunk of stream) {
			await sleep(length === 0 ? limit * 2.5 : 0);
			length += chunk.length;
		}
	} catch (error) {
		return {length, event: (error as any).event};
	}

	return {length};
}

const cases = {
	'a large body': {bytes: large},
	'a body that has all arrived': {bytes: large.subarray(0, 150_000)},
	'a compressed body': {bytes: gzipped, headers: {'content-encoding': 'gzip'}, length: large.length},
	'a body that is being cached': {bytes: large, headers: {'cache-control': 'max-age=60'}, options: () => ({cache: new Map()})},
	'a resumable body': {bytes: large, options: () => ({resume: true})},
};

for (const [name, {bytes, headers, options, length = bytes.length}] of Object.entries<any>(cases)) {
	testProtocols(`a slow reader of ${name} is not the server's silence`, async (t, protocol) => {
		const {client, url} = await serve(t, (_request, response) => response.writeHead(200, headers).end(bytes), protocol);
		t.deepEqual(await readSlowly(client.stream(url, {timeout: {socket: limit}, ...options?.()})), {length});
	});
}

testProtocols('a server that stops is noticed once a slow reader has caught up', async (t, protocol) => {
	const {client, url} = await serve(t, (_request, response) => response.write(large), protocol);
	t.deepEqual(await readSlowly(client.stream(url, {timeout: {socket: limit}, ...noRetry})), {length: large.length, event: 'socket'});
});
