import process from 'node:process';
import {setImmediate} from 'node:timers/promises';

/** User and system time of all threads, so garbage collection and zlib count. */
export function cpuMicroseconds() {
	const {user, system} = process.cpuUsage();
	return user + system;
}

export const peakMegabytes = () => process.resourceUsage().maxRSS * 1024 / 1e6;

export async function liveHeapBytes() {
	// The second pass frees what weak callbacks let go of after the first.
	for (let pass = 0; pass < 2; pass++) {
		await setImmediate();
		globalThis.gc();
	}

	return process.memoryUsage().heapUsed;
}
