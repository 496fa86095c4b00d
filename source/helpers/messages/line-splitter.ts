import {Buffer} from 'node:buffer';
import {BodyBuffer} from '../../formats/body-buffer.js';

const lineFeed = 0x0A;
const carriageReturn = 0x0D;

/** Cuts bytes into lines, without their LF or CRLF. Each is given as soon as its end has come, wherever the chunks break. */
export class LineSplitter {
	#unfinished: BodyBuffer | undefined;
	#unfinishedSize = 0;
	#followsCarriageReturn = false;

	/**
	@param endsAtCarriageReturn - Whether a CR on its own ends a line too.
	@param checkSize - Told how long a line is at the least, so that it can throw before an endless one fills the memory.
	*/
	constructor(private readonly endsAtCarriageReturn: boolean, private readonly checkSize: (size: number) => void) {}

	* push(chunk: Buffer): Generator<Buffer> {
		if (chunk.length === 0) {
			return;
		}

		let start = this.#followsCarriageReturn && chunk[0] === lineFeed ? 1 : 0;
		let nextFeed = chunk.indexOf(lineFeed, start);
		let nextReturn = this.endsAtCarriageReturn ? chunk.indexOf(carriageReturn, start) : -1;
		this.#followsCarriageReturn = this.endsAtCarriageReturn && chunk.at(-1) === carriageReturn;

		while (nextFeed !== -1 || nextReturn !== -1) {
			const end = nextReturn === -1 || (nextFeed !== -1 && nextFeed < nextReturn) ? nextFeed : nextReturn;
			yield this.finish(chunk.subarray(start, end));
			start = end + (end === nextReturn && nextFeed === end + 1 ? 2 : 1);
			nextFeed = nextFeed !== -1 && nextFeed < start ? chunk.indexOf(lineFeed, start) : nextFeed;
			nextReturn = nextReturn !== -1 && nextReturn < start ? chunk.indexOf(carriageReturn, start) : nextReturn;
		}

		if (start < chunk.length) {
			this.#unfinishedSize += chunk.length - start;
			// The last byte may turn out to belong to a CRLF.
			this.checkSize(this.#unfinishedSize - 1);
			this.#unfinished ??= new BodyBuffer(undefined);
			this.#unfinished.add(chunk.subarray(start));
		}
	}

	/** Ends the current line. */
	finish(tail: Buffer = Buffer.alloc(0)): Buffer {
		this.#unfinished?.add(tail);
		const bytes = this.#unfinished?.bytes() ?? tail;
		const line = bytes.at(-1) === carriageReturn ? bytes.subarray(0, -1) : bytes;
		this.#unfinished = undefined;
		this.#unfinishedSize = 0;
		this.checkSize(line.length);
		return line;
	}
}
