import type {Buffer} from 'node:buffer';
import {fillBody} from '../../core/receive/parse-body.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {waitAtMost} from '../../runtime/wait-at-most.js';
import type {RequestSeries} from '../request-series.js';
import {ByteCollector} from './byte-collector.js';

const mostBytes = 1024 * 1024;
const longestWait = 2000;

/** The start of a body that has given no message yet. If it turns out to be in another format, the caller gets to see what the server said. */
export class RefusedBody {
	readonly #bytes = new ByteCollector();
	readonly #limit: number;

	constructor(private readonly response: PlainResponse, limit: number) {
		this.#limit = Math.min(limit, mostBytes);
	}

	add(chunk: Buffer): void {
		this.#bytes.add(chunk.subarray(0, this.#limit - this.#bytes.length));
	}

	/** Reads on for a short while, and sets the response's `body` and `rawBody` to what has come. */
	async complete(series: RequestSeries): Promise<void> {
		// The format says more than a cut would.
		await waitAtMost(longestWait, this.#readOn(series).catch(() => undefined));
		this.response.rawBody = this.#bytes.peek();
		try {
			fillBody(this.response, series.values);
		} catch {
			// The body holds the text.
		}
	}

	async #readOn(series: RequestSeries): Promise<void> {
		for (let chunk = await series.read(); chunk; chunk = this.#bytes.length < this.#limit ? await series.read() : undefined) {
			this.add(chunk);
		}
	}
}
