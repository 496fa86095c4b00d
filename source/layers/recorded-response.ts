import {Buffer} from 'node:buffer';
import type {IncomingMessage} from 'node:http';
import {finished, Readable} from 'node:stream';
import {BodyBuffer} from '../formats/body-buffer.js';
import {unreadChunksOf} from '../runtime/drain.js';

export type Recorder = {
	/** The most bytes to record. */
	readonly limit: number;
	/** Gets the whole body. The response ends when this resolves, and fails if it rejects. */
	onComplete(body: Buffer): Promise<void>;
	/** The body has passed the limit. The response ends no sooner than this resolves, and fails if it rejects. */
	onTooLarge(): Promise<void>;
	/** The body was cut short, or its reader left. */
	onIncomplete(): void;
};

const headFields = ['statusCode', 'statusMessage', 'httpVersion', 'httpVersionMajor', 'httpVersionMinor', 'headers', 'rawHeaders', 'socket', 'req', 'url'];
const endFields = ['complete', 'aborted', 'trailers', 'rawTrailers'];

/** Passes a network response on as it arrives, and keeps a copy of its body. */
export class RecordedResponse extends Readable {
	readonly #source: IncomingMessage;
	readonly #recorder: Recorder;
	/** `undefined` once the recorder has been told the outcome. */
	#recording: BodyBuffer | undefined = new BodyBuffer();
	#size = 0;
	#readsAhead = false;
	#storing: Promise<void> | undefined;

	constructor(source: IncomingMessage, recorder: Recorder) {
		super();
		this.#source = source;
		this.#recorder = recorder;
		this.#copy(headFields);
		this.#copy(endFields);
		// A failure may come before the reader does, who then finds it in `errored`.
		this.on('error', () => undefined);
		source.on('data', (chunk: Buffer | string) => {
			this.#pass(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
		});
		finished(source, {writable: false}, error => {
			this.#copy(endFields);
			if (error) {
				for (const chunk of unreadChunksOf(source)) {
					this.push(chunk);
				}

				this.destroy(error);
			} else {
				void this.#end();
			}
		});
	}

	/** Stops waiting for the reader while recording, for the sake of others who need the body. */
	readAhead(): void {
		this.#readsAhead = true;
		this.#source.resume();
	}

	override _read(): void {
		this.#source.resume();
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		if (this.#recording) {
			this.#recording = undefined;
			this.#recorder.onIncomplete();
		}

		if (!this.#source.readableEnded) {
			this.#source.destroy();
		}

		callback(error);
	}

	#copy(fields: string[]): void {
		for (const field of fields) {
			Reflect.set(this, field, Reflect.get(this.#source, field));
		}
	}

	#pass(chunk: Buffer): void {
		this.#record(chunk);
		if (!this.push(chunk) && !(this.#readsAhead && this.#recording)) {
			this.#source.pause();
		}
	}

	#record(chunk: Buffer): void {
		this.#size += chunk.length;
		if (this.#recording && this.#size > this.#recorder.limit) {
			this.#recording = undefined;
			this.#storing = this.#failIfRejected(this.#recorder.onTooLarge());
		}

		// A copy, because the reader may change the chunk.
		this.#recording?.add(Buffer.from(chunk));
	}

	async #end(): Promise<void> {
		const body = this.#recording?.takeBytes();
		this.#recording = undefined;
		if (body) {
			this.#storing = this.#failIfRejected(this.#recorder.onComplete(body));
		}

		await this.#storing;
		if (!this.destroyed) {
			this.push(null);
		}
	}

	async #failIfRejected(work: Promise<void>): Promise<void> {
		try {
			await work;
		} catch (error) {
			this.destroy(error as Error);
		}
	}
}
