import {Buffer} from 'node:buffer';
import type {ClientRequest} from 'node:http';
import {setImmediate} from 'node:timers/promises';
import {
	chunksOf, closeSource, inMemory, toBytes,
} from '../prepare/body-source.js';

const sliceSize = 65_536;

/** Writes that never fill the socket call back without a turn of the event loop, which would starve timers and aborts. */
const writesPerTurn = 64;

export type UploadOwner = {
	bytesSent(count: number): void;
	uploadEnded(): void;
	/** The body's source failed. Failures of the connection are reported by the request itself. */
	uploadFailed(error: unknown): void;
};

function * slicesOf(bytes: Uint8Array): Generator<Uint8Array> {
	for (let start = 0; start < bytes.length; start += sliceSize) {
		yield bytes.subarray(start, start + sliceSize);
	}
}

/** Writes one request's body, no faster than the connection takes it. */
export class Upload {
	#written = 0;
	#isStopped = false;
	#chunks: unknown;
	/** What a streamed body must add up to. Less would leave the server waiting; more would have it take a part for the whole. */
	#expectedLength: number | undefined;

	constructor(private readonly owner: UploadOwner, private readonly native: ClientRequest, private readonly declaredLength: number | undefined) {
		this.#expectedLength = declaredLength;
	}

	/** Sends a whole body, or none. */
	send(body: unknown): void {
		const held = inMemory(body);
		if (body !== undefined && held === undefined) {
			void this.#pump(body);
			return;
		}

		this.#expectedLength = undefined;
		if (held === undefined || held.length <= sliceSize) {
			this.end(held);
		} else {
			void this.#pump(slicesOf(toBytes(held)));
		}
	}

	/** Calls back once the chunk is on its way, and never if the connection fails. */
	write(chunk: Uint8Array, callback: () => void): void {
		this.#written += chunk.length;
		if (this.#written > this.#expectedLength!) {
			this.#failLength();
			return;
		}

		this.#frame();
		this.native.write(chunk, error => {
			if (!error && !this.#isStopped) {
				this.owner.bytesSent(chunk.length);
				callback();
			}
		});
	}

	end(last?: string | Uint8Array): void {
		if (this.#written < this.#expectedLength!) {
			this.#failLength();
			return;
		}

		const onFinish = (): void => {
			if (!this.#isStopped) {
				if (last?.length) {
					this.owner.bytesSent(Buffer.byteLength(last));
				}

				this.owner.uploadEnded();
			}
		};

		if (last?.length) {
			this.#frame();
			this.native.end(last, onFinish);
		} else {
			this.native.end(onFinish);
		}
	}

	stop(): void {
		this.#isStopped = true;
		if (this.#chunks) {
			closeSource(this.#chunks);
		}
	}

	/** Node frames a body of unknown length only for methods that usually have one. */
	#frame(): void {
		const {native} = this;
		if (this.declaredLength === undefined && !native.headersSent && !native.hasHeader?.('transfer-encoding') && !native.hasHeader?.('content-length')) {
			native.setHeader?.('transfer-encoding', 'chunked');
		}
	}

	#failLength(): void {
		const size = this.#written > this.#expectedLength! ? 'more than that' : String(this.#written);
		this.owner.uploadFailed(new Error(`The \`content-length\` header says ${this.#expectedLength} bytes, but the body has ${size}`));
	}

	async #pump(body: unknown): Promise<void> {
		try {
			const chunks = chunksOf(body);
			// A body that is its own iterator is closed with the attempt's other sources.
			this.#chunks = chunks === body ? undefined : chunks;
			for (let count = 1; !this.#isStopped; count++) {
				const result = await chunks.next();
				if (this.#isStopped) {
					return;
				}

				if (result.done) {
					this.#chunks = undefined;
					this.end();
					return;
				}

				const bytes = toBytes(result.value);
				if (bytes.length > 0) {
					await new Promise<void>(resolve => {
						this.write(bytes, resolve);
					});
				}

				if (count % writesPerTurn === 0) {
					await setImmediate();
				}
			}
		} catch (error) {
			if (!this.#isStopped) {
				this.owner.uploadFailed(error);
			}
		}
	}
}
