import type {IncomingHttpHeaders, OutgoingHttpHeaders} from 'node:http';
import {tokensOf, trimBlanks} from '../../formats/headers.js';

// They describe an HTTP/1.1 connection, and make an HTTP/2 message malformed (RFC 9113, 8.2.2). `host` becomes `:authority`.
const dropped = new Set(['connection', 'host', 'http2-settings', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']);

/** Adds to `block` those of a request's lower-cased headers that HTTP/2 allows. */
export function addRequestHeaders(block: OutgoingHttpHeaders, headers: Map<string, string | string[]>): OutgoingHttpHeaders {
	const listed = headers.has('connection') ? tokensOf(headers.get('connection')) : undefined;
	for (const [name, value] of headers) {
		if (name === 'te') {
			if (tokensOf(value).includes('trailers')) {
				block.te = 'trailers';
			}
		} else if (!dropped.has(name) && !listed?.includes(name)) {
			// HTTP/1.1 ignores the space around a value, and HTTP/2 forbids it.
			block[name] = typeof value === 'string' ? trimBlanks(value) : value.map(item => trimBlanks(item));
		}
	}

	return block;
}

/** A received block as HTTP/1.1 would give it: a plain object in which `:status` can be read but is not listed. */
export function toResponseHeaders(block: IncomingHttpHeaders): IncomingHttpHeaders {
	const headers: IncomingHttpHeaders = {};
	for (const name in block) {
		if (name !== ':status') {
			headers[name] = block[name];
		}
	}

	return Object.defineProperty(headers, ':status', {value: block[':status'], writable: true, configurable: true});
}
