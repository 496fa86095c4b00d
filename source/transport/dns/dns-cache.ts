import dns, {type LookupAddress, type LookupAllOptions, type RecordWithTtl} from 'node:dns';
import {networkInterfaces} from 'node:os';
import {callbackify} from 'node:util';
import CacheableLookup, {type EntryObject, type IPFamily} from 'cacheable-lookup';
import {ExpiringMap} from '../expiring-map.js';
import type {DnsCacheOptions} from './shared-dns-cache.js';

const maxNames = 10_000;

// The defaults would wait over twenty seconds for a dead server before the system lookup got its turn.
const patience = {timeout: 1000, tries: 2};

const isMiss = (error: unknown) => ['ENOTFOUND', 'ENODATA'].includes((error as NodeJS.ErrnoException).code!);

/**
A resolver that never fails. `cacheable-lookup` gives up when either of its two queries fails,
whereas an empty answer lets it use the other one, or else the system lookup.
*/
function forgivingResolver(): dns.Resolver {
	const resolver = new dns.promises.Resolver(patience);
	if (String(resolver.getServers()) !== String(dns.promises.getServers())) {
		resolver.setServers(dns.promises.getServers());
	}

	const failedForIpv4 = new Map<string, Promise<boolean>>();
	return {
		resolve4: callbackify(async (hostname: string, _options: unknown): Promise<RecordWithTtl[]> => {
			const query = resolver.resolve4(hostname, {ttl: true});
			failedForIpv4.set(hostname, query.then(() => false, (error: unknown) => !isMiss(error)));
			return query.catch(() => []);
		}),
		resolve6: callbackify(async (hostname: string, _options: unknown): Promise<RecordWithTtl[]> => {
			const failed = failedForIpv4.get(hostname);
			failedForIpv4.delete(hostname);
			const records = await resolver.resolve6(hostname, {ttl: true}).catch(() => []);
			// Half an answer would be kept for its whole TTL, and many networks cannot reach IPv6 addresses.
			return await failed ? [] : records;
		}),
	} as unknown as dns.Resolver;
}

/** The system is asked once for each family, and a failure for one must not lose the other. */
function systemLookup(hostname: string, options: LookupAllOptions, callback: (error: null, addresses: LookupAddress[]) => void): void {
	// eslint-disable-next-line n/prefer-promises/dns -- This is the one that sockets use, and that tools replace.
	dns.lookup(hostname, options, (error, addresses) => {
		callback(null, error ? [] : addresses);
	});
}

/** `dns.ADDRCONFIG`: leaves out a family that no interface has, but neither a loopback address nor the whole answer. */
function reachable(addresses: LookupAddress[]): LookupAddress[] {
	if (addresses.every(({family}) => family === addresses[0]!.family)) {
		return addresses;
	}

	const families = new Set<string>(Object.values(networkInterfaces()).flat().filter(item => !item!.internal).map(item => item!.family));
	const kept = addresses.filter(({address, family}) => families.has(`IPv${family}`) || address === '::1' || address.startsWith('127.'));
	return kept.length > 0 ? kept : addresses;
}

/** `cacheable-lookup`, made to answer wherever `dns.lookup` would. */
export class DnsCache {
	readonly #engine = new CacheableLookup({
		// Its own store is unbounded, and swept by a timer that can run late.
		cache: new ExpiringMap<EntryObject[]>(maxNames),
		resolver: forgivingResolver(),
		lookup: systemLookup as unknown as typeof dns.lookup,
	});

	/** Gives at least one address, or fails with `ENOTFOUND`. */
	async resolve(hostname: string, {family, hints = 0}: DnsCacheOptions): Promise<LookupAddress[]> {
		/* eslint-disable no-bitwise -- Hints are bit flags. */
		const onlyReachable = (hints & dns.ADDRCONFIG) !== 0;
		const otherHints = hints & ~dns.ADDRCONFIG;
		/* eslint-enable no-bitwise */
		const version = (typeof family === 'string' ? Number(family.at(-1)) : family) as IPFamily;
		try {
			const entries = await this.#engine.lookupAsync(hostname, {family: version, hints: otherHints, all: true});
			const addresses = entries.map(({address, family}) => ({address, family}));
			return onlyReachable ? reachable(addresses) : addresses;
		} catch (error) {
			throw isMiss(error) ? Object.assign(new Error(`DNS cache lookup ENOTFOUND ${hostname}`), {code: 'ENOTFOUND', hostname}) : error;
		}
	}

	clear(hostname?: string): void {
		this.#engine.clear(hostname);
	}
}
