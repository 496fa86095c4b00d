import {createHash} from 'node:crypto';
import {oncePerObject} from '../../runtime/maps.js';
import {ExpiringMap} from '../expiring-map.js';
import {
	destinationOf, isPublic, isWithin, parseAddress, parseCidr, prefixBits, type Range,
} from './address.js';
import type {AddressGuardOptions, GuardSetting} from './types.js';

/** What a guard admits. Settings of equal content share one, and with it their connections and cache entries. */
export class Rules {
	/** A digest of the content, the same in every process. */
	readonly id: string;
	readonly trustsProxy: boolean;
	readonly #allowed: Range[];
	readonly #denied: Range[];
	/** An address in a URL is judged for every hop, and is mostly the same as last time. */
	#lastAdmitted: string | undefined;

	constructor({allow = [], deny = [], trustProxy = false}: AddressGuardOptions, content: string) {
		this.id = createHash('sha256').update(content).digest('base64url');
		this.trustsProxy = trustProxy;
		this.#allowed = allow.map(entry => parseCidr(entry));
		this.#denied = deny.map(entry => parseCidr(entry));
	}

	/** Judges text that `net.isIP` accepts. */
	admits(text: string): boolean {
		if (text === this.#lastAdmitted) {
			return true;
		}

		const address = parseAddress(text);
		const destination = destinationOf(address);
		if (this.#denied.some(range => isWithin(destination, range) || isWithin(address, range))) {
			return false;
		}

		// A wide IPv6 range, such as `::/0`, must not open all of IPv4 by way of NAT64.
		const isAdmitted = isPublic(destination) || this.#allowed.some(range => isWithin(destination, range) || (range[1] >= prefixBits && isWithin(address, range)));
		if (isAdmitted) {
			this.#lastAdmitted = text;
		}

		return isAdmitted;
	}
}

const noChanges: AddressGuardOptions = {};
const byContent = new ExpiringMap<Rules>(1000);

const asSet = (list: readonly string[] = []): string[] => [...new Set(list)].sort();

const rulesOfObject = oncePerObject((options: AddressGuardOptions) => {
	const content = JSON.stringify([asSet(options.allow), asSet(options.deny), options.trustProxy ?? false]);
	const rules = byContent.get(content) ?? new Rules(options, content);
	byContent.set(content, rules, Number.POSITIVE_INFINITY);
	return rules;
});

export const rulesOf = (setting: GuardSetting): Rules => rulesOfObject(setting === true ? noChanges : setting);
