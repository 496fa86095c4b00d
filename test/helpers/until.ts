import {setTimeout as sleep} from 'node:timers/promises';

/** Waits for a condition that no event announces. Throws if it has not come true in five seconds. */
export async function until(condition: () => unknown, what = condition.toString()) {
	const deadline = Date.now() + 5000;
	while (!await condition()) {
		if (Date.now() > deadline) {
			throw new Error(`Gave up waiting for: ${what}`);
		}

		await sleep(5);
	}
}
