import {quantile} from '../report/statistics.js';
import {checkItem, itemPath} from '../server/items.js';
import {createLoad, warmUpRequests} from './create-load.js';

export function latency(get, origin) {
	let durations = [];

	const load = createLoad(async number => {
		const url = `${origin}/${itemPath('items', number)}`;
		const start = performance.now();
		const item = await get(url);
		durations.push((performance.now() - start) * 1000);
		checkItem(item, number);
	}, 1);

	return {
		warmUp: () => load.sendCount(warmUpRequests),
		async measure() {
			await load.sendCount(50);
			durations = [];
			await load.measure();
			return {latency: quantile(durations, 0.5), tailLatency: quantile(durations, 0.99)};
		},
	};
}
