/* eslint-disable no-bitwise */
import {Buffer} from 'node:buffer';
import zlib from 'node:zlib';
import {ByteReader, cutShort} from './byte-reader.js';
import {decodeShort, runEngine} from './run-engine.js';
import type {WorkBudget} from './work-budget.js';

// Node 20's types do not have them.
const {createZstdDecompress, zstdDecompressSync} = zlib as unknown as {createZstdDecompress: typeof zlib.createInflate; zstdDecompressSync: typeof zlib.inflateSync};

const frameMagic = Buffer.of(0x28, 0xB5, 0x2F, 0xFD);
const skippableMagic = 0x18_4D_2A_50;
const blockHeaderSize = 3;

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

/** Finds where one frame (RFC 8878) ends, from the sizes of its blocks. */
class FrameBounds {
	isComplete = false;
	/** From the input's position to the next block, or to the end of a complete frame. */
	distance: number;
	readonly #checksumSize: number;

	constructor(descriptor: number) {
		const isSingleSegment = (descriptor & 0x20) !== 0;
		this.distance = 5 + Number(!isSingleSegment) + [0, 1, 2, 4][descriptor & 3]! + [Number(isSingleSegment), 2, 4, 8][descriptor >> 6]!;
		this.#checksumSize = descriptor & 4 ? 4 : 0;
	}

	/** Follows all the blocks whose headers are in `bytes`, which are the input's next. */
	scan(bytes: Buffer): void {
		while (!this.isComplete && this.distance + blockHeaderSize <= bytes.length) {
			const header = bytes.readUIntLE(this.distance, blockHeaderSize);
			const repeatsOneByte = ((header >> 1) & 3) === 1;
			this.isComplete = (header & 1) === 1;
			this.distance += blockHeaderSize + (repeatsOneByte ? 1 : header >> 3) + (this.isComplete ? this.#checksumSize : 0);
		}
	}
}

/** Yields the bytes of one frame, and throws if it is not whole. */
async function * frameBytes(input: ByteReader, bounds: FrameBounds): AsyncGenerator<Buffer> {
	yield * pass(input, bounds.distance);
	while (!bounds.isComplete) {
		bounds.distance = 0;
		bounds.scan(await input.peekAtLeast(blockHeaderSize));
		yield * pass(input, bounds.distance);
	}
}

async function * decodeFrame(input: ByteReader): AsyncGenerator<Buffer> {
	const start = await input.peekAtLeast(5);
	const bounds = new FrameBounds(start[4]!);
	bounds.scan(start);
	const short = bounds.isComplete && bounds.distance <= start.length && await decodeShort(zstdDecompressSync, start.subarray(0, bounds.distance), input);
	yield * short ? [short] : runEngine(createZstdDecompress({chunkSize: 65_536}), new ByteReader(frameBytes(input, bounds)));
}

/** What the next bytes begin. A part of a frame's magic number is a frame that was cut. */
async function nextPart(input: ByteReader): Promise<'frame' | 'skippable' | undefined> {
	const magic = await input.peek(4);
	if (magic.length > 0 && magic.equals(frameMagic.subarray(0, magic.length))) {
		return 'frame';
	}

	return magic.length === 4 && magic.readUInt32LE() >>> 4 === skippableMagic >>> 4 ? 'skippable' : undefined;
}

/** Reads the frames of a zstd body. Their bounds are followed here because Node's decoder ends a cut frame without an error. */
export async function * unzstd(input: ByteReader, budget: WorkBudget): AsyncGenerator<Buffer> {
	let part = await nextPart(input);
	if (!part) {
		throw new Error('Unknown frame descriptor');
	}

	for (; part; part = await nextPart(input)) {
		budget.startPart();
		if (part === 'frame') {
			yield * decodeFrame(input);
		} else {
			const header = await input.take(8);
			for await (const _ of pass(input, header.readUInt32LE(4))) {} // eslint-disable-line no-empty
		}
	}
}
