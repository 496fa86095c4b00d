import Redis5 from '@keyv/redis';
import Keyv5 from 'keyv';
import Redis2 from 'keyv-redis2';
import Keyv4 from 'keyv4';
import {keyv6} from '../../cache/helpers/keyv.js';

/** Each Keyv with the Redis adapter of its time, and that adapter by itself. None is given an `error` listener. */
export const redisStores: Record<string, (url: string) => any> = {
	'Keyv 4': url => new Keyv4({store: new Redis2(url) as any}),
	'the adapter of Keyv 4': url => new Redis2(url),
	'Keyv 5': url => new Keyv5(new Redis5(url)),
	'the adapter of Keyv 5': url => new Redis5(url),
	...(keyv6 && {
		'Keyv 6': (url: string) => new keyv6.Keyv(new keyv6.KeyvRedis(url)),
		'the adapter of Keyv 6': (url: string) => new keyv6.KeyvRedis(url),
	}),
};
