import process from 'node:process';
import got from '../../../source/index.js';
import {redisStores} from './redis-stores.js';

const [store, port] = process.argv.slice(2);
const client = got.extend({cache: redisStores[store](`redis://127.0.0.1:${port}`), retry: {limit: 0}});

process.on('message', async ({url, options}: {url: string; options: Record<string, never>}) => {
	try {
		const {body, isFromCache} = await client(url, options);
		process.send!({body, isFromCache});
	} catch (error) {
		process.send!({error: (error as Error).name});
	}
});
