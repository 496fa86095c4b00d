import assert from 'node:assert/strict';
import {checkItem, itemPath} from '../server/items.js';
import {liveHeapBytes} from './meters.js';

const inFlightCount = 5000;

// Connecting in steps keeps within the server's accept queue.
const step = 100;

export function inFlight(get, origin) {
	async function heapPerRequest(count) {
		const heapBefore = await liveHeapBytes();
		const requests = [];
		while (requests.length < count) {
			for (let index = 0; index < step; index++) {
				requests.push(get(`${origin}/${itemPath('hold', requests.length)}`));
			}

			await get(`${origin}/until-held/${requests.length}`);
		}

		const heapDuring = await liveHeapBytes();
		assert.deepEqual(await get(`${origin}/release`), {released: count});
		for (const [number, request] of requests.entries()) {
			checkItem(await request, number);
		}

		return (heapDuring - heapBefore) / count;
	}

	return {
		// Loads whatever the client loads on first use, but leaves it no pool of connections to draw on.
		warmUp: async () => checkItem(await get(`${origin}/${itemPath('items', 0)}`), 0),
		measure: async () => ({heap: await heapPerRequest(inFlightCount) / 1000}),
	};
}
