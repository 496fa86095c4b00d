import {cpuMicroseconds} from './meters.js';

// Node 24 goes on compiling in the background for about 15,000 requests, which can double a client's CPU.
export const warmUpRequests = 20_000;
const roundMilliseconds = 150;

/** Keeps `concurrency` calls of `send(number)` going. Every call gets a new number. */
export function createLoad(send, concurrency = 50) {
	let sent = 0;

	async function sendWhile(condition) {
		await Promise.all(Array.from({length: concurrency}, async () => {
			while (condition()) {
				await send(sent++);
			}
		}));
	}

	return {
		async sendCount(count) {
			const end = sent + count;
			await sendWhile(() => sent < end);
		},

		/** Runs one round, and gives its CPU microseconds per request and its requests per second. */
		async measure(limit = Number.POSITIVE_INFINITY) {
			const first = sent;
			const start = performance.now();
			const cpuAtStart = cpuMicroseconds();
			await sendWhile(() => sent - first < limit && performance.now() - start < roundMilliseconds);
			const count = sent - first;
			return {cpu: (cpuMicroseconds() - cpuAtStart) / count, throughput: count * 1000 / (performance.now() - start)};
		},
	};
}
