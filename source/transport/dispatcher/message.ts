import type {Buffer} from 'node:buffer';
import {IncomingMessage} from 'node:http';
import {endAtOnce} from '../../node-internals.js';

const largestHeldChunk = 16_384;

/**
An `IncomingMessage` that has no parser behind it.

Most bodies are one small chunk that has come before anyone reads. That chunk waits outside the stream, so `readWhole()` can spare it the stream's machinery.
*/
export class Message extends IncomingMessage {
	#held: Buffer | undefined;
	#isStreaming = false;

	/**
	Gives whether there is room for more.

	@internal
	*/
	addChunk(chunk: Buffer): boolean {
		if (!this.#isStreaming && !this.#held && chunk.length <= largestHeldChunk) {
			this.#held = chunk;
			return true;
		}

		this.stream();
		return this.push(chunk);
	}

	/** @internal */
	addEnd(): void {
		this.complete = true;
		if (this.#isStreaming) {
			this.push(null);
		}
	}

	/**
	Hands over the body and ends, if all of it is waiting and no one else reads. Gives whether it did.

	@internal
	*/
	readWhole(reader: {onData(chunk: Buffer): void}): boolean {
		if (!this.complete || this.#isStreaming || this.readableFlowing !== null || this.readableEncoding !== null || this.listenerCount('data') > 0 || this.destroyed) {
			return false;
		}

		const chunk = this.#held;
		this.#held = undefined;
		if (chunk) {
			reader.onData(chunk);
		}

		if (!this.destroyed) {
			endAtOnce(this);
		}

		return true;
	}

	/**
	Moves into the stream what was waiting outside it.

	@internal
	*/
	stream(): void {
		const chunk = this.#held;
		if (this.#isStreaming) {
			return;
		}

		this.#isStreaming = true;
		this.#held = undefined;
		if (chunk) {
			this.push(chunk);
		}

		if (this.complete) {
			this.push(null);
		}
	}

	override _read(): void {
		this.stream();
	}
}
