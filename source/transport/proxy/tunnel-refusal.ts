import type {Hop} from '../types.js';

/** A proxy would not open a tunnel. Several hops may have waited for it, and each gets a `ProxyError` of its own. */
export class TunnelRefusal extends Error {
	readonly statusCode: number | undefined;

	constructor(message: string, statusCode?: number) {
		super(message);
		this.statusCode = statusCode;
	}
}

export function failureFor(hop: Hop, error: unknown): unknown {
	return error instanceof TunnelRefusal ? hop.proxyError(error.message, error.statusCode) : error;
}
