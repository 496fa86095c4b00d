import {Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {checkItem, itemPath} from '../server/items.js';
import {createLoad, warmUpRequests} from './create-load.js';

function underLoad(send) {
	const load = createLoad(send);
	return {
		warmUp: share => load.sendCount(warmUpRequests * share),
		async measure() {
			// Reopens any connection that was dropped while the other clients had their turns.
			await load.sendCount(50);
			return load.measure();
		},
	};
}

const getItems = (get, origin, collection) => underLoad(async number => {
	checkItem(await get(`${origin}/${itemPath(collection, number)}`), number);
});

async function readJson(stream) {
	const chunks = [];
	if (stream instanceof Readable) {
		await new Promise((resolve, reject) => {
			stream.on('data', chunk => chunks.push(chunk)).on('end', resolve).on('error', reject);
		});
	} else {
		for await (const chunk of stream) {
			chunks.push(chunk);
		}
	}

	return JSON.parse(Buffer.concat(chunks).toString());
}

export const plainGets = (get, origin) => getItems(get, origin, 'items');
export const gzippedGets = (get, origin) => getItems(get, origin, 'gzipped');
export const streamedGets = (stream, origin) => getItems(async url => readJson(await stream(url)), origin, 'items');

export function posts(createPost, origin) {
	const authorization = 'Bearer benchmark';
	let signatures = 0;

	const post = createPost({
		prefixUrl: `${origin}/`,
		headers: {authorization, 'x-api-version': '2'},
		timeout: 10_000,
		sign: () => `signed-${signatures++}`,
	});

	return underLoad(async number => {
		const answer = await post(`orders/${number}`, {number, product: 'Item number 7', quantity: 3});
		if (answer.order.number !== number || answer.authorization !== authorization || !answer.signature?.startsWith('signed-')) {
			throw new Error(`Sent order ${number}, but the server saw ${JSON.stringify(answer)}`);
		}
	});
}
