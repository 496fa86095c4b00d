import {Buffer, constants} from 'node:buffer';

/** The most that a buffered body may hold, unless `maxResponseSize` is set. */
export const defaultBufferLimit = 512 * 1024 * 1024;

/** From this size on, a body of known length is copied into one buffer as it comes, so that it is never held twice. */
const largeBody = 1_048_576;

/** A chunk costs about 100 bytes of heap whatever its size, so this many are joined into one. */
const mostLooseChunks = 1024;

/** The same bytes with an `ArrayBuffer` to themselves. Node cuts small buffers out of shared ones, which hold other data too. */
export function inOwnMemory(bytes: Buffer): Buffer {
	if (bytes.byteLength === bytes.buffer.byteLength) {
		return bytes;
	}

	const copy = Buffer.allocUnsafeSlow(bytes.length);
	copy.set(bytes);
	return copy;
}

/** Gathers a body's chunks, in memory that grows with its bytes and not with their number. */
export class BodyBuffer {
	#chunks: Buffer[] = [];
	#joinedCount = 0;
	#length = 0;
	#whole: Buffer | undefined;

	constructor(private readonly expectedLength = 0) {}

	add(chunk: Buffer): void {
		const length = this.#length + chunk.length;
		if (this.#whole && length <= this.#whole.length) {
			chunk.copy(this.#whole, this.#length);
		} else {
			this.#spill();
			if (this.#chunks.push(chunk) - this.#joinedCount >= mostLooseChunks) {
				this.#joinedCount = this.#chunks.push(Buffer.concat(this.#chunks.splice(this.#joinedCount)));
			}
		}

		this.#length = length;

		// Only once a large part has really come, since a server can declare any length.
		if (length >= largeBody && !this.#whole && this.expectedLength > length && this.expectedLength <= constants.MAX_LENGTH) {
			this.#reserve(this.expectedLength);
		}
	}

	/** It is left empty, since V8 may have put the list in its old generation, where it would keep the chunks alive. */
	takeBytes(): Buffer {
		this.#spill();
		return this.#chunks.length === 1 ? this.#chunks.pop()! : Buffer.concat(this.#chunks.splice(0), this.#length);
	}

	#reserve(size: number): void {
		this.#whole = Buffer.allocUnsafe(size);
		this.#joinedCount = 0;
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
