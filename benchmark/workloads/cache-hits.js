import {setTimeout} from 'node:timers/promises';
import {checkItem} from '../server/items.js';
import {createLoad, warmUpRequests} from './create-load.js';
import {liveHeapBytes} from './meters.js';

const urlCount = 50;

// Got 14 keeps memory on every hit. These limits keep that from slowing its later hits, or from ending its process.
const hitsPerCache = 2000;
const growthLimit = 50e6;

const growthHits = 100_000;
const hitsPerReading = 5000;

/** Fills a new cache, and gives a load of requests that fail unless they are hits. */
async function loadOfHits(createCachedGet, origin) {
	// Got warns of its leak on every hit, and the printing should not count as its CPU.
	console.warn = () => {};

	const get = createCachedGet();
	const urls = Array.from({length: urlCount}, (_, id) => `${origin}/cacheable/${id}`);
	const stored = await Promise.all(urls.map(url => get(url)));

	// Some clients store a response only after they have handed it over.
	await setTimeout(20);

	return createLoad(async number => {
		const id = number % urlCount;
		const item = await get(urls[id]);
		checkItem(item, id);
		if (item.serial !== stored[id].serial) {
			throw new Error(`${urls[id]} came from the server, not from the cache`);
		}
	});
}

export const cacheHits = (createCachedGet, origin) => ({
	async warmUp() {
		for (let hits = 0; hits < warmUpRequests; hits += hitsPerCache) {
			const load = await loadOfHits(createCachedGet, origin);
			await load.sendCount(hitsPerCache);
		}
	},

	async measure() {
		const load = await loadOfHits(createCachedGet, origin);
		return load.measure(hitsPerCache);
	},
});

export const cacheGrowth = (createCachedGet, origin) => ({
	warmUp: cacheHits(createCachedGet, origin).warmUp,

	async measure() {
		const load = await loadOfHits(createCachedGet, origin);
		await load.sendCount(urlCount);
		const heapBefore = await liveHeapBytes();

		let hits = 0;
		let growth = 0;
		while (hits < growthHits && growth < growthLimit) {
			await load.sendCount(hitsPerReading);
			hits += hitsPerReading;
			growth = await liveHeapBytes() - heapBefore;
		}

		// Without a later use, the cache and all it holds could be collected before the last reading.
		await load.sendCount(1);
		return {growth: growth / 1e6, hits};
	},
});
