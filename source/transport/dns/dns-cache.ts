import dns, {type LookupAddress, type LookupAllOptions} from 'node:dns';
import {networkInterfaces} from 'node:os';
import CacheableLookup, {type EntryObject, type IPFamily} from 'cacheable-lookup';
import {ExpiringMap, ExpiringSet} from '../expiring-map.js';
import {usableAddresses} from './addresses.js';
import {forgivingResolver, isMiss} from './forgiving-resolver.js';
import type {DnsCacheOptions} from './shared-dns-cache.js';

const maxNames = 10_000;
const systemOnlyLifetime = 60 * 60 * 1000;

/** `dns.ADDRCONFIG`: leaves out a family that no interface has, but neither a loopback address nor the whole answer. */
function reachable(addresses: LookupAddress[]): LookupAddress[] {
	if (addresses.every(({family}) => family === addresses[0]!.family)) {
		return addresses;
	}

	const families = new Set<string>(Object.values(networkInterfaces()).flat().filter(item => !item!.internal).map(item => item!.family));
	const kept = addresses.filter(({address, family}) => families.has(`IPv${family}`) || address === '::1' || address.startsWith('127.'));
	return kept.length > 0 ? kept : addresses;
}

function createEngine(servers: string[]): CacheableLookup {
	// The engine's own set of these is unbounded, and cleared by an interval that never ends.
	const knownToSystem = new ExpiringSet(maxNames, systemOnlyLifetime);

	/** The system is asked once for each family, and a failure for one must not lose the other. */
	function systemLookup(hostname: string, options: LookupAllOptions, callback: (error: null, addresses: LookupAddress[]) => void): void {
		// eslint-disable-next-line n/prefer-promises/dns -- This is the one that sockets use, and that tools replace.
		dns.lookup(hostname, options, (error, answer) => {
			const addresses = error ? [] : usableAddresses(answer).filter(({family}) => family === options.family);
			if (addresses.length > 0 && !knownToSystem.has(hostname)) {
				knownToSystem.add(hostname);
			}

			callback(null, addresses);
		});
	}

	return new CacheableLookup({
		// Its own store is unbounded too, and swept by a timer that can run late.
		cache: new ExpiringMap<EntryObject[]>(maxNames),
		resolver: forgivingResolver(servers, hostname => knownToSystem.has(hostname)),
		lookup: systemLookup as unknown as typeof dns.lookup,
		fallbackDuration: 0,
	});
}

/** `cacheable-lookup`, made to answer wherever `dns.lookup` would. */
export class DnsCache {
	#engine: CacheableLookup | undefined;
	#servers: string | undefined;

	/** Gives at least one address, or fails with `ENOTFOUND`. */
	async resolve(hostname: string, {family, hints = 0}: DnsCacheOptions): Promise<LookupAddress[]> {
		/* eslint-disable no-bitwise -- Hints are bit flags. */
		const onlyReachable = (hints & dns.ADDRCONFIG) !== 0;
		const otherHints = hints & ~dns.ADDRCONFIG;
		/* eslint-enable no-bitwise */
		const version = (typeof family === 'string' ? Number(family.at(-1)) : family) as IPFamily;
		try {
			const entries = await this.#currentEngine().lookupAsync(hostname, {family: version, hints: otherHints, all: true});
			const addresses = entries.map(({address, family}) => ({address, family}));
			return onlyReachable ? reachable(addresses) : addresses;
		} catch (error) {
			throw isMiss(error) ? Object.assign(new Error(`DNS cache lookup ENOTFOUND ${hostname}`), {code: 'ENOTFOUND', hostname}) : error;
		}
	}

	clear(hostname?: string): void {
		this.#engine?.clear(hostname);
	}

	/** New servers start with nothing known, not even what the old ones are still about to answer. */
	#currentEngine(): CacheableLookup {
		// This one follows `dns.setServers()` as well as its own.
		const servers = dns.promises.getServers();
		if (!this.#engine || this.#servers !== String(servers)) {
			this.#engine = createEngine(servers);
			this.#servers = String(servers);
		}

		return this.#engine;
	}
}
