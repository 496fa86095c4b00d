import {liken, type Likeness} from '../failures.js';
import type {Requester} from '../types.js';

/** A proxy would not open a tunnel. Several hops may have waited for it, and each gets a `ProxyError` of its own. */
export class TunnelRefusal extends Error {
	constructor(message: string, readonly likeness: Likeness) {
		super(message);
	}
}

export function failureFor(hop: Requester, error: unknown): unknown {
	return error instanceof TunnelRefusal ? liken(hop.proxyError(error.message, error.likeness.statusCode), error.likeness) : error;
}
