const mostStrayBytes = 2 * 1024 * 1024;

/**
Keeps count of the bytes that arrive on a connection for no request: what the server had already sent on a stream that was then reset.

From version 1.67, nghttp2 takes each such frame for a sign of an attack, and after 1,000 it ends the connection with all its
requests. Node cannot lift that limit, so a connection has to take no new requests well before it.
*/
export class StrayData {
	#stray = 0;
	#bytesRead = 0;

	/** A request got this many bytes of headers or body. */
	noteWanted(count: number): void {
		this.#stray -= count;
	}

	isExcessive(bytesRead: number): boolean {
		// Headers arrive compressed, and what they leave over must not hide later strays.
		this.#stray = Math.max(this.#stray + bytesRead - this.#bytesRead, 0);
		this.#bytesRead = bytesRead;
		return this.#stray > mostStrayBytes;
	}
}
