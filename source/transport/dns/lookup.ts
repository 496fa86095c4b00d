import type {LookupFunction} from 'node:net';

/** Anything with the signature of `dns.lookup`, whichever of its overloads it declares. */
type AnyLookup = (hostname: string, options: any, callback: any) => unknown;

const adapted = new WeakMap<WeakKey, LookupFunction>();

/** Node asks for all addresses when it races IPv4 against IPv6, and fails on the single one that simple lookups give. */
function adapt(lookup: AnyLookup): LookupFunction {
	return (hostname, options, callback) => {
		let returned = false;
		const answer: typeof callback = (error, address, family) => {
			if (!returned) {
				// A socket that fails before `connect()` has returned has no listeners yet.
				process.nextTick(answer, error, address, family);
			} else if (!error && options.all && typeof address === 'string') {
				callback(null, [{address, family: family ?? (address.includes(':') ? 6 : 4)}]);
			} else {
				callback(error, address, family);
			}
		};

		const fail = (error: unknown) => {
			answer(error instanceof Error ? error : new Error(String(error)), []);
		};

		try {
			const result = lookup(hostname, options, answer);
			if (result instanceof Promise) {
				result.catch(fail);
			}
		} catch (error) {
			fail(error);
		}

		returned = true;
	};
}

/** Node's `lookup` option for these settings. A source always gives the same function, since connections are pooled by it. */
export function lookupFor(dnsLookup: AnyLookup | undefined, dnsCache: {lookup: AnyLookup} | undefined): LookupFunction | undefined {
	const source = dnsLookup ?? dnsCache;
	if (source === undefined) {
		return undefined;
	}

	let lookup = adapted.get(source);
	if (lookup === undefined) {
		lookup = adapt(dnsLookup ?? ((hostname, options, callback) => dnsCache!.lookup(hostname, options, callback)));
		adapted.set(source, lookup);
	}

	return lookup;
}
