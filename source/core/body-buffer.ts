import {Buffer, constants} from 'node:buffer';

/** From this declared size on, chunks are copied into one buffer as they come, so that the body is never held twice. */
const largeBody = 1_048_576;

/** Gathers a body's chunks. */
export class BodyBuffer {
	#chunks: Buffer[] = [];
	#length = 0;
	#whole: Buffer | undefined;

	constructor(private readonly expectedLength: number | undefined) {}

	add(chunk: Buffer): void {
		const length = this.#length + chunk.length;
		if (this.#whole && length <= this.#whole.length) {
			chunk.copy(this.#whole, this.#length);
		} else {
			this.#spill();
			this.#chunks.push(chunk);
		}

		this.#length = length;

		// Only once a large part has really come, since a server can declare any length.
		if (length >= largeBody && !this.#whole && this.expectedLength! > length && this.expectedLength! <= constants.MAX_LENGTH) {
			this.#reserve(this.expectedLength!);
		}
	}

	bytes(): Buffer {
		this.#spill();
		return this.#chunks.length === 1 ? this.#chunks[0]! : Buffer.concat(this.#chunks, this.#length);
	}

	#reserve(size: number): void {
		this.#whole = Buffer.allocUnsafe(size);
		let offset = 0;
		for (const chunk of this.#chunks.splice(0)) {
			offset += chunk.copy(this.#whole, offset);
		}
	}

	#spill(): void {
		if (this.#whole) {
			this.#chunks = [this.#whole.subarray(0, this.#length)];
			this.#whole = undefined;
		}
	}
}
