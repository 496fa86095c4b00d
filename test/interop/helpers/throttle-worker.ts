import process from 'node:process';
import {createClient} from '@keyv/redis';
import {RateLimiterRedis} from 'rate-limiter-flexible';
import got, {type ThrottleError, type ThrottleOptions} from '../../../source/index.js';

const [port, points] = process.argv.slice(2);
const redis = await createClient({url: `redis://127.0.0.1:${port}`, disableOfflineQueue: true}).on('error', () => undefined).connect();
const store = new RateLimiterRedis({
	storeClient: redis, useRedisPackage: true, points: Number(points), duration: 1,
});

process.on('message', async ({url, count, throttle}: {url: string; count: number; throttle: ThrottleOptions}) => {
	const client = got.extend({throttle: {...throttle, store}, retry: {limit: 0}, throwHttpErrors: false});
	const outcomes = await Promise.all(Array.from({length: count}, async () => {
		try {
			const {statusCode} = await client(url);
			return {status: statusCode};
		} catch (error) {
			const {code, retryAfter} = error as ThrottleError;
			return {code, retryAfter};
		}
	}));

	// Redis answers in order, so by now it has been told of any pause.
	await redis.ping().catch(() => undefined);
	process.send!(outcomes);
});

process.send!('ready');
