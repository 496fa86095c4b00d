/* eslint-disable no-bitwise */
import type {Buffer} from 'node:buffer';
import zlib from 'node:zlib';
import {ByteReader, cutShort} from './byte-reader.js';
import {runEngine} from './run-engine.js';

// Node 20's types do not have it.
const {createZstdDecompress} = zlib as unknown as {createZstdDecompress: typeof zlib.createInflate};

const frameMagic = 0xFD_2F_B5_28;
const skippableMagic = 0x18_4D_2A_50;

async function * pass(input: ByteReader, count: number): AsyncGenerator<Buffer> {
	for (let left = count; left > 0;) {
		const chunk = await input.next();
		if (!chunk) {
			throw cutShort();
		}

		input.unread(chunk.subarray(left));
		yield chunk.subarray(0, left);
		left -= chunk.length;
	}
}

/** Yields the bytes of one frame (RFC 8878), and throws if it is not whole. */
async function * frame(input: ByteReader): AsyncGenerator<Buffer> {
	const start = await input.take(5);
	const descriptor = start[4]!;
	const isSingleSegment = (descriptor & 0x20) !== 0;
	yield start;
	yield * pass(input, Number(!isSingleSegment) + [0, 1, 2, 4][descriptor & 3]! + [Number(isSingleSegment), 2, 4, 8][descriptor >> 6]!);

	for (let isLast = false; !isLast;) {
		const bytes = await input.take(3);
		const header = bytes.readUIntLE(0, 3);
		const repeatsOneByte = ((header >> 1) & 3) === 1;
		isLast = (header & 1) === 1;
		yield bytes;
		yield * pass(input, repeatsOneByte ? 1 : header >> 3);
	}

	yield * pass(input, descriptor & 4 ? 4 : 0);
}

/** Reads the frames of a zstd body. Their bounds are followed here because Node's decoder ends a cut frame without an error. */
export async function * unzstd(input: ByteReader): AsyncGenerator<Buffer> {
	while (await input.peek(1).then(bytes => bytes.length > 0)) {
		const start = await input.take(4);
		const magic = start.readUInt32LE();
		if (magic === frameMagic) {
			input.unread(start);
			yield * runEngine(createZstdDecompress({chunkSize: 65_536}), new ByteReader(frame(input)));
		} else if (magic >>> 4 === skippableMagic >>> 4) {
			const size = await input.take(4);
			for await (const _ of pass(input, size.readUInt32LE())) {} // eslint-disable-line no-empty
		} else {
			throw new Error('Unknown frame descriptor');
		}
	}
}
