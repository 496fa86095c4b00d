import type {IPv4, IPv6} from 'ipaddr.js';

export type Address = IPv4 | IPv6;
export type Range = [network: Address, bits: number];

type Library = {IPv4: typeof IPv4; IPv6: typeof IPv6};

const {isIP} = process.getBuiltinModule('node:net');

let library: Library | undefined;

/** Reads text that `net.isIP` accepts. A zone, such as `%eth0`, is dropped. */
function parseAsWritten(text: string): Address {
	library ??= process.getBuiltinModule('node:module').createRequire(import.meta.url)('ipaddr.js') as Library;
	if (!text.includes(':')) {
		return library.IPv4.parse(text);
	}

	// The library would read `::1.2.3.4` as `::ffff:1.2.3.4`, which is another address.
	const inHexadecimal = (dotted: string): string => library!.IPv4.parse(dotted).toIPv4MappedAddress().parts.slice(6).map(part => part.toString(16)).join(':');
	return library.IPv6.parse(text.split('%')[0]!.replace(/(?:\d+\.){3}\d+$/, inHexadecimal));
}

/** The IPv4 address in the last 32 bits, if the first 96 are these. */
function ipv4After(prefix: number[], address: Address): IPv4 | undefined {
	return 'parts' in address && prefix.every((part, index) => address.parts[index] === part) ? new library!.IPv4(address.toByteArray().slice(12)) : undefined;
}

const mappedPrefix = [0, 0, 0, 0, 0, 0xFF_FF];
const nat64Prefix = [0x64, 0xFF_9B, 0, 0, 0, 0];

export const prefixBits = 96;

/** Reads an address or a CIDR range. An IPv4-mapped one is only another spelling of IPv4. */
export function parseCidr(text: string): Range {
	const [written, suffix] = text.split('/');
	const network = parseAsWritten(written!);
	const bits = Number(suffix ?? (network.kind() === 'ipv4' ? 32 : 128));
	const mapped = bits >= prefixBits && ipv4After(mappedPrefix, network);
	return mapped ? [mapped, bits - prefixBits] : [network, bits];
}

export const parseAddress = (text: string): Address => parseCidr(text)[0];

/** Where packets for an address end up: a NAT64 gateway passes them on to the IPv4 address inside it. */
export const destinationOf = (address: Address): Address => ipv4After(nat64Prefix, address) ?? address;

export const isWithin = (address: Address, [network, bits]: Range): boolean => address.kind() === network.kind() && address.match(network, bits);

/** Azure's platform services are reached at this address, from inside its machines alone. */
const azureHost = '168.63.129.16';

export function isPublic(destination: Address): boolean {
	// Only 2000::/3 is allocated for global unicast.
	const isGlobal = 'parts' in destination ? destination.parts[0]! >= 0x20_00 && destination.parts[0]! < 0x40_00 : destination.toString() !== azureHost;
	return isGlobal && destination.range() === 'unicast';
}

/**
Whether text is an IP address on the public internet, and so one that `addressGuard: true` lets a request reach. A host name is not.

@example
```
isPublicAddress('8.8.8.8'); // true
isPublicAddress('::ffff:10.0.0.1'); // false
```
*/
export function isPublicAddress(text: string): boolean {
	return typeof text === 'string' && isIP(text) !== 0 && isPublic(destinationOf(parseAddress(text)));
}
