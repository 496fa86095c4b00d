import {createHash} from 'node:crypto';
import type {IncomingHttpHeaders} from 'node:http';
import type {CacheableHop} from './types.js';

const safeMethods = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY', 'PROPFIND', 'REPORT', 'SEARCH']);

/** The key for a method without a body. The fragment is left out, since it is never sent. */
export function urlKey(method: string, {href}: URL): string {
	const fragment = href.indexOf('#');
	return `begot:${method}:${fragment === -1 ? href : href.slice(0, fragment)}`;
}

/** The key that the responses to a GET, HEAD or POST are kept under. */
export function requestKey({method, url, headers, body}: CacheableHop): string {
	if (method !== 'POST') {
		return urlKey(method, url);
	}

	const digest = createHash('sha256').update(`${String(headers['content-type'] ?? '')}\n`).update(body ?? '').digest('base64url');
	return `${urlKey(method, url)}#${digest}`;
}

/** The keys that a response puts out of date (RFC 9111, 4.4). */
export function invalidatedKeys({method, url}: CacheableHop, statusCode: number, headers: IncomingHttpHeaders): string[] {
	if (safeMethods.has(method) || statusCode < 200 || statusCode >= 400) {
		return [];
	}

	const named = [headers.location, headers['content-location']].flatMap(reference => sameOriginTarget(reference, url) ?? []);
	return [...new Set([url, ...named].flatMap(target => [urlKey('GET', target), urlKey('HEAD', target)]))];
}

function sameOriginTarget(reference: string | undefined, base: URL): URL | undefined {
	// Header bytes arrive as Latin-1, and a redirect asks for them percent-encoded as they came.
	const encoded = reference?.replaceAll(/[\u0080-\u00FF]/g, byte => `%${byte.codePointAt(0)!.toString(16).toUpperCase()}`);
	if (!encoded || !URL.canParse(encoded, base.href)) {
		return undefined;
	}

	const target = new URL(encoded, base);
	return target.origin === base.origin ? target : undefined;
}
