import {withRetryHint, type RetryHint} from '../failures.js';
import type {Requester} from '../types.js';

/** A proxy would not open a tunnel. Several hops may have waited for it, and each gets a `ProxyError` of its own. */
export class TunnelRefusal extends Error {
	constructor(message: string, readonly retryHint: RetryHint) {
		super(message);
	}
}

export function failureFor(hop: Requester, error: unknown): unknown {
	return error instanceof TunnelRefusal ? withRetryHint(hop.proxyError(error.message, error.retryHint.statusCode), error.retryHint) : error;
}
