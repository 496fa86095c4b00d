/** Work is counted in bytes that a decoder reads. */
const allowance = 4 * 1024 * 1024;
const perByteReceived = 100;

/** For setting up a decoder. The shortest frame, of 8 bytes, still pays for itself, so a body with one coding is never refused. */
const perPart = 768;

/**
Keeps the decoders' work in proportion to the bytes that the server sent.

A limit on their output is not enough: under a second coding, a few bytes can unpack into millions of parts that are all empty.
*/
export class WorkBudget {
	#left = allowance;

	received(byteCount: number): void {
		this.#left += byteCount * perByteReceived;
	}

	read(byteCount: number): void {
		this.#left -= byteCount;
		if (this.#left < 0) {
			throw new Error(`The response takes too much work to decompress: its codings unpack to more than ${perByteReceived} times its size before the last is undone`);
		}
	}

	/** A gzip member or a zstd frame begins. */
	startPart(): void {
		this.read(perPart);
	}
}
