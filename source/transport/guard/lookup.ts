import dns from 'node:dns';
import type {LookupFunction} from 'node:net';
import {usableAddresses} from '../dns/addresses.js';
import {adaptLookup} from '../dns/lookup.js';
import {refused} from './refusal.js';
import type {Rules} from './rules.js';

/** `dns.lookup` is read each time, as Node reads it, since some programs replace it. */
export const systemLookup = adaptLookup((hostname, options: dns.LookupOptions, callback) => {
	dns.lookup(hostname, options, callback as Parameters<LookupFunction>[2]); // eslint-disable-line n/prefer-promises/dns
});

/** A lookup that drops refused answers. The socket dials what it gives, so a name has no second chance to answer otherwise. */
export const judgingLookup = (rules: Rules, lookup: LookupFunction): LookupFunction => adaptLookup((hostname, options: dns.LookupOptions, callback: Parameters<LookupFunction>[2]) => {
	lookup(hostname, {...options, all: true}, (error, answer) => {
		if (error) {
			callback(error, []);
			return;
		}

		const addresses = usableAddresses(answer);
		const admitted = addresses.filter(({address}) => rules.admits(address));
		const [first] = addresses;
		callback(first && admitted.length === 0 ? refused(first.address, `the address ${first.address} of ${hostname}`) : null, admitted);
	});
});
