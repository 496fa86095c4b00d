import type {LookupAddress} from 'node:dns';
import {isIP} from 'node:net';

/** A lookup may answer with one address or a list, each as text or in an object. */
const candidatesIn = (answer: unknown): string[] => [answer].flat()
	.map(entry => (entry as Partial<LookupAddress> | undefined)?.address ?? entry)
	.filter(address => typeof address === 'string' && address !== '') as string[];

/** The IP addresses in a lookup's answer, each with the family that it really has. */
export const usableAddresses = (answer: unknown): LookupAddress[] => candidatesIn(answer)
	.map(address => ({address, family: isIP(address)}))
	.filter(({family}) => family !== 0);

/** The failure for an answer without a usable address. */
export function noAddressError(hostname: string, answer: unknown): Error {
	const [invalid] = candidatesIn(answer);
	return invalid === undefined
		? Object.assign(new Error(`The lookup of ${hostname} gave no address`), {code: 'ENOTFOUND', hostname})
		: Object.assign(new TypeError(`Invalid IP address: ${invalid}, from the lookup of ${hostname}`), {code: 'ERR_INVALID_IP_ADDRESS', hostname});
}
