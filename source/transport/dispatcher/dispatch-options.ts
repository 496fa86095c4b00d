import {Blob} from 'node:buffer';
import type {OutgoingHttpHeaders} from 'node:http';
import {tokensOf, trimBlanks} from '../../formats/headers.js';
import {findHeader} from '../find-header.js';
import {correctedServerName} from '../tls/server-name.js';
import type {ConnectionOptions, Dispatcher, Hop} from '../types.js';
import {isMock, toMockBody} from './mock.js';
import type {RequestBody} from './request-body.js';

export type Body = string | Uint8Array | RequestBody | undefined;

export type DispatchOptions = {
	origin: string;
	servername: string | undefined;
	path: string;
	method: string;
	headers: OutgoingHttpHeaders;
	body: Body | Blob;
	upgrade: string | undefined;
	reset: false | undefined;
	maxRedirections: 0;
};

/**
Headers that undici does not take as Node does. It frames the body and keeps the connection by itself, and takes a `100 Continue` for a fault.
It may also pick HTTP/2, where a header about the connection (RFC 9113, 8.2.2) ends the session or the process.
*/
const specialName = /^(?:connection|expect|http2-settings|keep-alive|proxy-connection|te|transfer-encoding|upgrade)$/i;

function needsRewriting(headers: OutgoingHttpHeaders): boolean {
	for (const name in headers) { // eslint-disable-line guard-for-in
		const value = headers[name];
		if (specialName.test(name) || typeof value !== 'string' || trimBlanks(value) !== value) {
			return true;
		}
	}

	return false;
}

/** What to send for a header, whichever protocol undici picks. `connection` has the tokens of that header. */
function rewriteValue(name: string, lines: string[], connection: string[]): string | string[] | undefined {
	switch (name) {
		case 'connection': {
			return connection.includes('close') ? 'close' : undefined;
		}

		case 'te': {
			return tokensOf(lines).includes('trailers') ? 'trailers' : undefined;
		}

		case 'transfer-encoding': {
			// Any other is left for undici to refuse, since the body would arrive coded with no sign of it.
			return tokensOf(lines).join(',') === 'chunked' ? undefined : lines;
		}

		default: {
			if (specialName.test(name) || connection.includes(name)) {
				return undefined;
			}

			// Cookies go on one line, as Node sends them (RFC 6265, 5.4).
			return lines.length === 1 || name === 'cookie' ? lines.join('; ') : lines;
		}
	}
}

function rewriteHeaders(options: ConnectionOptions): Pick<DispatchOptions, 'headers' | 'upgrade'> {
	const fields = Object.entries(options.headers).filter(([, value]) => value !== undefined);
	const upgrade = findHeader(options, 'upgrade');
	// A switch to HTTP/2 cannot be had without `http2-settings`.
	const isUpgrade = upgrade !== undefined && upgrade !== 'h2c';
	// With undici's own `connection` in its place, the headers that it names would pass for the origin's. An upgrade needs them.
	const connection = isUpgrade ? [] : tokensOf(findHeader(options, 'connection'));
	const headers: OutgoingHttpHeaders = {};
	for (const [name, value] of fields) {
		const rewritten = rewriteValue(name.toLowerCase(), [value].flat().map(line => trimBlanks(String(line))), connection);
		if (rewritten !== undefined) {
			headers[name] = rewritten;
		}
	}

	return {headers, upgrade: isUpgrade ? upgrade : undefined};
}

function toBody({options}: Hop, dispatcher: Dispatcher, body: Body): Body | Blob {
	if (typeof body !== 'string' && !ArrayBuffer.isView(body)) {
		return body;
	}

	if (isMock(dispatcher)) {
		return toMockBody(body, findHeader(options, 'content-type'));
	}

	// Over HTTP/2, undici 7 takes bytes only for these. A blob suits any method, and an interceptor can send it twice.
	return options.method === 'POST' || options.method === 'PUT' || options.method === 'PATCH' ? body : new Blob([body]);
}

export function toDispatchOptions(hop: Hop, dispatcher: Dispatcher, body: Body): DispatchOptions {
	const {url, options: {method, headers: given}} = hop;
	const {headers, upgrade} = needsRewriting(given) ? rewriteHeaders(hop.options) : {headers: given, upgrade: undefined};
	return {
		origin: url.origin,
		servername: url.protocol === 'https:' ? correctedServerName(hop) : undefined,
		path: url.pathname + url.search,
		method,
		headers,
		body: toBody(hop, dispatcher, body),
		upgrade,
		// Left to itself, undici closes the connection after a HEAD, and after a GET or DELETE with a body.
		reset: upgrade === undefined && method !== 'CONNECT' ? false : undefined,
		// An interceptor that followed a redirect would pass off another URL's answer, and its cookies, as this one's.
		maxRedirections: 0,
	};
}
