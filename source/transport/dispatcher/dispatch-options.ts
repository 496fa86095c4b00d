import type {OutgoingHttpHeaders} from 'node:http';
import type {Hop} from '../types.js';

export type DispatchOptions = {
	origin: string;
	path: string;
	method: string;
	headers: OutgoingHttpHeaders;
	body: unknown;
	upgrade: string | undefined;
	reset: false | undefined;
};

/** Headers that undici refuses. It frames the body and keeps the connection by itself, and takes a `100 Continue` for a fault. */
function isLeftToUndici(name: string, value: unknown): boolean {
	// The length spares the usual headers a change of case.
	if (name.length !== 6 && name.length !== 7 && name.length !== 10 && name.length !== 17) {
		return false;
	}

	const lowerCased = name.toLowerCase();
	return lowerCased === 'expect' || lowerCased === 'upgrade' || lowerCased === 'keep-alive' || (lowerCased === 'transfer-encoding' && /^\s*chunked\s*$/i.test(String(value)));
}

export function toDispatchOptions({url, options}: Hop, body: unknown): DispatchOptions {
	const {method} = options;
	let {headers} = options;
	let upgrade: string | undefined;
	for (const name in headers) { // eslint-disable-line guard-for-in
		const value = headers[name];
		if (isLeftToUndici(name, value)) {
			upgrade = name.toLowerCase() === 'upgrade' ? String(value) : upgrade;
			// The cache may have given the hop its own.
			headers = {...headers};
			delete headers[name]; // eslint-disable-line @typescript-eslint/no-dynamic-delete
		} else if (typeof value === 'object' && value.length > 1 && name.toLowerCase() === 'cookie') {
			// Cookies go on one line, as Node sends them (RFC 6265, 5.4).
			headers = {...headers, [name]: value.join('; ')};
		}
	}

	return {
		origin: url.origin,
		path: url.pathname + url.search,
		method,
		headers,
		body,
		upgrade,
		// Left to itself, undici closes the connection after a HEAD, and after a GET or DELETE with a body.
		reset: upgrade === undefined && method !== 'CONNECT' ? false : undefined,
	};
}
