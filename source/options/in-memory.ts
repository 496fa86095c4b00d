import {isArrayBuffer} from './kinds.js';

/** The body's bytes if it is held in memory. Text stays text, which Node can write together with the headers. */
export function inMemory(body: unknown): string | Uint8Array | undefined {
	if (typeof body === 'string' || body instanceof Uint8Array) {
		return body;
	}

	if (ArrayBuffer.isView(body)) {
		return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
	}

	return isArrayBuffer(body) ? new Uint8Array(body) : undefined;
}
