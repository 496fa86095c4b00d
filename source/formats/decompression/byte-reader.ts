import {Buffer} from 'node:buffer';

export const cutShort = (): Error => Object.assign(new Error('unexpected end of file'), {code: 'Z_BUF_ERROR'});

/** Reads a sequence of chunks as bytes, with a way to put some back. */
export class ByteReader {
	readonly #chunks: AsyncIterator<Buffer>;
	readonly #putBack: Buffer[] = [];

	constructor(chunks: AsyncIterable<Buffer>) {
		this.#chunks = chunks[Symbol.asyncIterator]();
	}

	/** The next chunk, which is never empty, or `undefined` at the end. */
	async next(): Promise<Buffer | undefined> {
		let chunk = this.#putBack.pop();
		while (!chunk?.length) {
			const result = await this.#chunks.next();
			if (result.done) {
				return undefined;
			}

			chunk = result.value;
		}

		return chunk;
	}

	unread(bytes: Buffer): void {
		if (bytes.length > 0) {
			this.#putBack.push(bytes);
		}
	}

	/** The next bytes, left unread. There are fewer than asked for only at the end. */
	async peek(count: number): Promise<Buffer> {
		const chunks: Buffer[] = [];
		let length = 0;
		while (length < count) {
			const chunk = await this.next();
			if (!chunk) {
				break;
			}

			chunks.push(chunk);
			length += chunk.length;
		}

		const bytes = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
		this.unread(bytes);
		return bytes.subarray(0, count);
	}

	/** The next bytes, left unread: this many, and all that came with them. */
	async peekAtLeast(count: number): Promise<Buffer> {
		const bytes = await this.peek(count);
		if (bytes.length < count) {
			throw cutShort();
		}

		return this.#putBack.at(-1)!;
	}

	/** Exactly this many bytes. */
	async take(count: number): Promise<Buffer> {
		if (count === 0) {
			return Buffer.alloc(0);
		}

		const bytes = await this.peekAtLeast(count);
		this.#putBack.pop();
		this.unread(bytes.subarray(count));
		return bytes.subarray(0, count);
	}

	async skipPast(byte: number): Promise<void> {
		for (let chunk = await this.next(); chunk; chunk = await this.next()) {
			const index = chunk.indexOf(byte);
			if (index !== -1) {
				this.unread(chunk.subarray(index + 1));
				return;
			}
		}

		throw cutShort();
	}
}
