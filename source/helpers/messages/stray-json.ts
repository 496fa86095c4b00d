import type {Buffer} from 'node:buffer';
import {ByteCollector} from './byte-collector.js';

const openers = new Set<number | undefined>([0x5B, 0x7B]);
const space = 0x20;
const mostBytes = 65_536;
const longestQuote = 1000;

/** A JSON document among the lines of an event stream. A server that has sent its headers reports an error so, and the standard would skip it as unknown fields. */
export class StrayJson {
	readonly #bytes = new ByteCollector();

	add(line: Buffer): void {
		if (this.#bytes.length > 0 || openers.has(line.find(byte => byte > space))) {
			this.#bytes.add(line.subarray(0, mostBytes - this.#bytes.length));
		}
	}

	clear(): void {
		if (this.#bytes.length > 0) {
			this.#bytes.take();
		}
	}

	/** The start of the document on one line, if there is one. */
	text(): string | undefined {
		try {
			return JSON.stringify(JSON.parse(this.#bytes.peek().toString())).slice(0, longestQuote);
		} catch {
			return undefined;
		}
	}
}
