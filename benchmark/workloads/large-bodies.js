import assert from 'node:assert/strict';
import {Buffer} from 'node:buffer';
import {Readable, Writable} from 'node:stream';
import {pipeline} from 'node:stream/promises';
import {fitsPattern, patternSlice} from '../server/pattern.js';
import {peakMegabytes} from './meters.js';

const streamedSize = 2 ** 30;
const bufferedSize = 100e6;
const fileChunkSize = 64 * 1024;

const transferOf = (size, transfer) => ({
	warmUp: () => transfer(Math.round(size / 100)),
	async measure() {
		const start = performance.now();
		await transfer(size);
		return {rate: size / 1000 / (performance.now() - start), peakMemory: peakMegabytes()};
	},
});

export const download = (stream, origin) => transferOf(streamedSize, async size => {
	let received = 0;
	const sink = new Writable({
		write(chunk, _encoding, done) {
			done(fitsPattern(chunk, received) ? undefined : new Error(`Wrong bytes at ${received}`));
			received += chunk.length;
		},
	});

	await pipeline(await stream(`${origin}/download/${size}`), sink);
	assert.equal(received, size);
});

export const upload = (send, origin) => transferOf(streamedSize, async size => {
	let position = 0;
	const source = new Readable({
		highWaterMark: fileChunkSize,
		read() {
			// Each chunk is new memory, as a file's are, so a client that holds on to them is seen to.
			const chunk = Buffer.from(patternSlice(position, Math.min(position + fileChunkSize, size)));
			position += chunk.length;
			this.push(chunk.length > 0 ? chunk : null);
		},
	});

	assert.deepEqual(await send(`${origin}/upload/${size}`, source, size), {received: size, isIntact: true});
});

export const buffered = (buffer, origin) => transferOf(bufferedSize, async size => {
	const body = await buffer(`${origin}/download/${size}`);
	assert.equal(body.length, size);
	for (let start = 0; start < size; start += fileChunkSize) {
		assert.ok(fitsPattern(body.subarray(start, start + fileChunkSize), start), 'Wrong bytes');
	}
});
