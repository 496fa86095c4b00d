import {createHash} from 'node:crypto';
import type {IncomingMessage} from 'node:http';
import {encodeHeaderUrl} from '../../../formats/parse-url.js';
import {logicalUrlOf} from '../../../options/rows/replicas.js';
import type {Values} from '../../../options/state.js';
import type {HopRequest} from '../../types.js';

const safeMethods = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY', 'PROPFIND', 'REPORT', 'SEARCH']);

export const digestOf = (parts: unknown[]): string => createHash('sha256').update(JSON.stringify(parts)).digest('base64url');

/** A URL as the cache knows it. The fragment is left out, since it is never sent. */
export function resourceOf({href}: URL): string {
	const fragment = href.indexOf('#');
	return fragment === -1 ? href : href.slice(0, fragment);
}

/** The key for a method without a body. */
export const resourceKey = (method: string, resource: string): string => `begot:${method}:${resource}`;

/** The keys of the main records that a change to a resource puts out of date. */
export const recordKeys = (resource: string): string[] => [resourceKey('GET', resource), resourceKey('HEAD', resource)];

/** A key of at most this length. One that is longer ends in its digest instead. */
export function shortened(key: string, length: number): string {
	if (key.length <= length) {
		return key;
	}

	const digest = `#${digestOf([key])}`;
	return key.slice(0, Math.max(length - digest.length, 0)) + digest;
}

/** Short enough for any database, since a mark is written for every change, even to a URL that the store could hold no response of. */
export const markKey = (resource: string): string => shortened(`begot:changed:${resource}`, 200);

export const variantKey = (key: string, selectedBy: readonly string[], selector: string): string => `begot:variant:${digestOf([key, selectedBy, selector])}`;

/** The key of the main record for a GET, HEAD or POST. */
export function requestKey({method, headers, body}: HopRequest, resource: string): string {
	if (method !== 'POST') {
		return resourceKey(method, resource);
	}

	const digest = createHash('sha256').update(`${String(headers['content-type'] ?? '')}\n`).update(body ?? '').digest('base64url');
	return `${resourceKey(method, resource)}#${digest}`;
}

/** The resources that a response puts out of date (RFC 9111, 4.4). */
export function changedResources({method, url}: HopRequest, {statusCode = 0, headers}: IncomingMessage, settings: Values): string[] {
	if (safeMethods.has(method) || statusCode < 200 || statusCode >= 400) {
		return [];
	}

	const named = [headers.location, headers['content-location']].flatMap(reference => sameOriginTarget(reference, url, settings) ?? []);
	return [...new Set([url, ...named].map(target => resourceOf(target)))];
}

function sameOriginTarget(reference: string | undefined, base: URL, settings: Values): URL | undefined {
	const encoded = reference && encodeHeaderUrl(reference);
	if (!encoded || !URL.canParse(encoded, base.href)) {
		return undefined;
	}

	const target = logicalUrlOf(new URL(encoded, base), settings);
	return target.origin === base.origin ? target : undefined;
}
