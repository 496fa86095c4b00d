// Downloads a file with a progress bar, from a server that keeps dropping the connection.
import assert from 'node:assert/strict';
import {createHash, randomBytes} from 'node:crypto';
import {once} from 'node:events';
import {mkdtemp, readFile, rm} from 'node:fs/promises';
import http from 'node:http';
import {tmpdir} from 'node:os';
import path from 'node:path';
import process from 'node:process';
import {buffer} from 'node:stream/consumers';
import got from 'begot';

// The server: it serves ranges, and breaks off after every megabyte.
const archive = randomBytes(5_000_000);
const integrity = `sha256-${createHash('sha256').update(archive).digest('base64')}`;

const server = http.createServer((request, response) => {
	const start = Number(/^bytes=(\d+)-$/.exec(request.headers.range)?.[1] ?? 0);
	const rest = archive.subarray(start);
	response.writeHead(start > 0 ? 206 : 200, {
		etag: '"v1"',
		'content-length': rest.length,
		...(start > 0 && {'content-range': `bytes ${start}-${archive.length - 1}/${archive.length}`}),
	});

	if (rest.length > 1_000_000) {
		response.write(rest.subarray(0, 1_000_000), () => response.destroy());
	} else {
		response.end(rest);
	}
});
await once(server.listen(0, '127.0.0.1'), 'listening');

const url = `http://127.0.0.1:${server.address().port}/archive.tar`;
const directory = await mkdtemp(path.join(tmpdir(), 'begot-example-'));
const file = path.join(directory, 'archive.tar');

// What a user of the client writes.
let shown;
function showProgress({percent, transferred}) {
	const bar = '#'.repeat(Math.floor(percent * 20)).padEnd(20, '.');
	if (bar !== shown) {
		shown = bar;
		const lineEnd = process.stdout.isTTY && percent < 1 ? '\r' : '\n';
		process.stdout.write(`[${bar}] ${(transferred / 1e6).toFixed(1)} MB${lineEnd}`);
	}
}

const client = got.extend({retry: {delay: () => 100}});
const {retryCount} = await client.download(url, file, {integrity}).on('downloadProgress', showProgress);
console.log(`Saved and verified, after ${retryCount} broken connections`);

// The same as a stream, whose reader notices nothing.
const streamed = await buffer(client.stream(url, {resume: true}));
console.log(`Streamed ${streamed.length} bytes`);

server.close();
assert.ok(archive.equals(await readFile(file)));
assert.ok(archive.equals(streamed));
await rm(directory, {recursive: true});
