import {BlockList, isIP} from 'node:net';

type Matcher = (host: string) => boolean;

const withoutLastDot = (name: string): string => name.replace(/\.$/, '');

function rangeMatcher(address: string, bits: string | undefined): Matcher {
	const version = isIP(address);
	const [family, size] = version === 4 ? ['ipv4', 32] as const : ['ipv6', 128] as const;
	if (Number(bits) > size) {
		return () => false;
	}

	const range = new BlockList();
	range.addSubnet(address, Number(bits ?? size), family);
	return host => isIP(host) === version && range.check(host, family);
}

function hostMatcher(pattern: string): Matcher {
	if (pattern === '*') {
		return () => true;
	}

	const [, address = '', bits] = /^\[?([\da-f.:]+)]?(?:\/(\d+))?$/.exec(pattern) ?? [];
	if (isIP(address) !== 0) {
		return rangeMatcher(address, bits);
	}

	// A leading `*` and a port mean nothing to curl, but other programs that read the variable take them.
	const name = withoutLastDot(pattern).replace(/^\./, '');
	const ending = name.startsWith('*') ? name.slice(1) : `.${name}`;
	return host => name !== '' && isIP(host) === 0 && (host === name || host.endsWith(ending));
}

/** Reads a `no_proxy` list as curl does. The result tells whether a host, without brackets, is to be reached directly. */
export function parseNoProxy(list: string): (host: string, port: number) => boolean {
	const entries = list.toLowerCase().split(/[\s,]+/).filter(Boolean).map(entry => {
		// The colons of a bare IPv6 address are its own.
		const [, pattern = entry, port] = /^(\[.*]|[^:]+):(\d+)$/.exec(entry) ?? [];
		return {matches: hostMatcher(pattern), port: Number(port ?? 0)};
	});

	return (host, port) => entries.some(entry => (entry.port === 0 || entry.port === port) && entry.matches(withoutLastDot(host)));
}
