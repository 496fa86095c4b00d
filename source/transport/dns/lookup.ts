import type {LookupFunction} from 'node:net';
import {nextTurn} from '../../runtime/clock.js';
import {oncePerObject} from '../../runtime/maps.js';
import {noAddressError, usableAddresses} from './addresses.js';

/** Anything with the signature of `dns.lookup`, whichever of its overloads it declares. */
type AnyLookup = (hostname: string, options: any, callback: any) => unknown;

/** The first answer of a lookup, which may call back at once or twice, throw, or be an `async` function that rejects. */
export const askLookup = async (lookup: AnyLookup, hostname: string, options: unknown): Promise<unknown> => new Promise((resolve, reject) => {
	const result = lookup(hostname, options, (error: Error | null, answer: unknown) => {
		if (error) {
			reject(error);
		} else {
			resolve(answer);
		}
	});
	Promise.resolve(result).catch(reject);
});

/** Gives Node only answers in the shape that it asked for. Others fail its connection, or throw where no one can catch it. */
export const adaptLookup = oncePerObject((lookup: AnyLookup): LookupFunction => async (hostname, options, callback) => {
	// Not before the next turn, since a socket has no listeners until its request has been given it.
	const [outcome] = await Promise.allSettled([askLookup(lookup, hostname, options), nextTurn()]);
	if (outcome.status === 'rejected') {
		const error: unknown = outcome.reason;
		callback(typeof error === 'object' && error !== null ? error as Error : new Error(String(error)), []);
		return;
	}

	const addresses = usableAddresses(outcome.value);
	const preferred = addresses.find(({family}) => family === options.family) ?? addresses[0];
	if (!preferred) {
		callback(noAddressError(hostname, outcome.value), []);
	} else if (options.all) {
		callback(null, addresses);
	} else {
		callback(null, preferred.address, preferred.family);
	}
});

const adaptCache = oncePerObject((dnsCache: {lookup: AnyLookup}) => adaptLookup((hostname, options, callback) => dnsCache.lookup(hostname, options, callback)));

/** Node's `lookup` option for these settings. A source always gives the same function, since connections are pooled by it. */
export function lookupFor(dnsLookup: AnyLookup | undefined, dnsCache: {lookup: AnyLookup} | undefined): LookupFunction | undefined {
	return dnsLookup ? adaptLookup(dnsLookup) : dnsCache && adaptCache(dnsCache);
}
