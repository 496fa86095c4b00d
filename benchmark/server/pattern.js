import {Buffer} from 'node:buffer';

// Large bodies count from 0 to 250 over and over. The period is prime, so a lost or repeated chunk breaks the count.
const period = 251;
const longestSlice = 2 ** 20;
const block = Buffer.alloc(longestSlice + period, Uint8Array.from({length: period}, (_, index) => index));

/** The bytes from `start` towards `end`, at most 1 MiB of them. */
export function patternSlice(start, end) {
	const offset = start % period;
	return block.subarray(offset, offset + Math.min(end - start, longestSlice));
}

/** Looks at both ends of a chunk only: reading every byte would cost as much as the transfer. */
export const fitsPattern = (chunk, start) => chunk.length === 0
	|| (chunk[0] === start % period && chunk.at(-1) === (start + chunk.length - 1) % period);
