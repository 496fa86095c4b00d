import {Buffer} from 'node:buffer';
import {bodilessMethods} from '../../formats/bodiless-methods.js';
import {inMemory} from '../../formats/kinds.js';
import {clearInternalTimer, nextTurn, startInternalTimer} from '../../runtime/clock.js';
import type {Channel} from '../../transport/types.js';
import {chunksOf, closeSource, toBytes} from '../prepare/body-source.js';
import type {Exchange} from './exchange.js';

const sliceSize = 65_536;

/** Writes that never fill the socket call back without a turn of the event loop, which would starve timers and aborts. */
const writesPerTurn = 64;

/** How long the end of a body waits for its source to end. Some sources do so only once there is an answer. */
const tailTimeoutMs = 200;

function * slicesOf(bytes: Uint8Array): Generator<Uint8Array> {
	for (let start = 0; start < bytes.length; start += sliceSize) {
		yield bytes.subarray(start, start + sliceSize);
	}
}

/** Writes one request's body, no faster than the connection takes it. */
export class Upload {
	/** The bytes that are on their way. */
	sent = 0;
	#written = 0;
	#isStopped = false;
	#chunks: unknown;
	#lastLength = 0;
	/** What the body must add up to. Less would leave the server waiting; more would have it take a part for the whole. */
	#expectedLength: number | undefined;
	/** The bytes that complete that length. Once the server has them, it is too late to find that the source has more. */
	#tail: Uint8Array | undefined;
	#tailTimer: NodeJS.Timeout | undefined;
	#tailSent: Promise<void> | undefined;

	constructor(private readonly exchange: Exchange, private readonly channel: Channel) {
		this.#expectedLength = exchange.bodyLength;
	}

	/** Sends a whole body, or none. */
	send(body: unknown): void {
		const held = inMemory(body);
		if (body !== undefined && held === undefined) {
			// The source is the caller's code, and a tracer may have changed the context for the transport's sake.
			void this.exchange.attempt.call.inContext(this.#pump, this, body);
			return;
		}

		// A length of 0 is how a caller overrules the body.
		const size = held === undefined || this.#expectedLength === 0 ? 0 : Buffer.byteLength(held);
		if (size > this.#expectedLength! || (size < this.#expectedLength! && !(held === undefined && bodilessMethods.has(this.exchange.hop.options.method)))) {
			this.#failLength(String(size));
			return;
		}

		this.#expectedLength = undefined;
		if (size > sliceSize) {
			void this.#pump(slicesOf(toBytes(held)));
		} else {
			this.#endWith(size === 0 ? undefined : held, size);
		}
	}

	/** Calls back once the chunk is on its way, and never if the connection fails. */
	write(chunk: Uint8Array, callback: () => void): void {
		this.#written += chunk.length;
		if (this.#written > this.#expectedLength!) {
			this.#failLength('more than that');
		} else if (this.#written !== this.#expectedLength) {
			this.#send(chunk, callback);
		} else if (chunk.length > sliceSize) {
			this.#send(chunk.subarray(0, -1), this.#holdTail.bind(this, chunk.subarray(-1), callback));
		} else {
			this.#holdTail(chunk, callback);
		}
	}

	end(): void {
		if (this.#written < this.#expectedLength!) {
			this.#failLength(String(this.#written));
		} else if (this.#tailSent) {
			this.#tailSent.then(this.#endWith.bind(this, undefined, 0)).catch(this.exchange.fail.bind(this.exchange));
		} else {
			clearInternalTimer(this.#tailTimer);
			this.#endWith(this.#tail, this.#tail?.length ?? 0);
		}
	}

	/** The channel has sent all of it. */
	finish(): void {
		if (this.#lastLength > 0) {
			this.#count(this.#lastLength);
		}
	}

	stop(): void {
		this.#isStopped = true;
		if (this.#tailTimer) {
			clearInternalTimer(this.#tailTimer);
		}

		if (this.#chunks) {
			closeSource(this.#chunks);
		}
	}

	#send(chunk: Uint8Array, callback: () => void): void {
		this.channel.write(chunk, () => {
			if (!this.#isStopped) {
				this.#count(chunk.length);
				callback();
			}
		});
	}

	#endWith(chunk: string | Uint8Array | undefined, size: number): void {
		this.#lastLength = size;
		this.channel.end(chunk);
	}

	#holdTail(bytes: Uint8Array, callback: () => void): void {
		// A source may reuse its buffer once it is called back.
		const tail = Buffer.from(bytes);
		this.#tail = tail;
		this.#tailTimer = startInternalTimer(tailTimeoutMs, () => {
			this.#tailSent = new Promise(resolve => {
				this.#send(tail, resolve);
			});
			this.#tailSent.catch(this.exchange.fail.bind(this.exchange));
		});
		callback();
	}

	#count(bytes: number): void {
		this.sent += bytes;
		this.exchange.bytesSent(bytes);
	}

	#failLength(size: string): void {
		this.exchange.uploadFailed(new Error(`The \`content-length\` header says ${this.#expectedLength} bytes, but the body has ${size}`));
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
					await nextTurn();
				}
			}
		} catch (error) {
			if (!this.#isStopped) {
				this.exchange.uploadFailed(error);
			}
		}
	}
}
