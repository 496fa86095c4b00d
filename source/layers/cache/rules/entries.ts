import type {CacheRequest} from '../cache-request.js';
import type {CacheRecord, Entry} from '../store/record.js';
import {parseSeconds} from './directives.js';
import {ageOf, day, policyOf} from './policy.js';
import {hasValidator} from './validation.js';
import {hasCredentialHeaders, selectingHeaders, selectorOf} from './variants.js';

export type ResponseParts = Pick<Entry, 'statusCode' | 'statusMessage' | 'httpVersion' | 'headers' | 'body'>;

// Some stores expire keys with a timer, which can count no further.
const maxTimeToLive = (2 ** 31) - 1;

/** Describes the response to a request, whether or not it may be stored. */
export function createEntry(request: CacheRequest, response: ResponseParts, sentAt: number, receivedAt: number): Entry {
	const {statusCode, statusMessage, httpVersion, headers, body} = response;
	const selectedBy = selectingHeaders(request, headers);
	// The age does not rest on `date`, so that a server with a wrong clock can still be cached.
	const age = parseSeconds(String(headers.age ?? '').split(',')[0]!.trim());
	return {
		statusCode,
		statusMessage,
		httpVersion,
		headers,
		receivedAt,
		initialAge: (age * 1000) + Math.max(0, receivedAt - sentAt),
		authorized: request.headers.authorization !== undefined,
		selectedBy,
		partition: request.partition.id,
		selector: selectorOf(request, selectedBy),
		body,
	};
}

/** An entry as it goes into the store, or `undefined` if it may not, or could never be used. */
export function toStorable(entry: Entry, request: CacheRequest): Entry | undefined {
	const policy = policyOf(entry, request);
	if (!policy || request.directives.has('no-store')) {
		return undefined;
	}

	const mayServeStale = policy.allowsStale && (entry.headers['cache-control'] ?? entry.headers.expires) !== undefined;
	if (policy.lifetime === 0 && (request.method === 'POST' || !(mayServeStale || hasValidator(entry)))) {
		return undefined;
	}

	if (hasCredentialHeaders(request.headers)) {
		// A cookie set for a known user is that user's secret, even on a public response.
		const {'set-cookie': cookies, ...headers} = entry.headers;
		return {...entry, headers};
	}

	return entry;
}

/** How long a store should keep a record: a day past the last unasked use of its entries, for revalidation, and as long as the variants that it leads to. */
export function timeToLive({entries, variants}: CacheRecord, request: CacheRequest, now: number): number {
	const remaining = entries.map(entry => {
		const policy = policyOf(entry, request);
		return policy ? policy.lifetime + Math.max(policy.staleWhileRevalidate, policy.staleIfError) - ageOf(entry, now) : 0;
	});
	return Math.min(Math.max(Math.max(0, ...remaining) + day, (variants?.keptUntil ?? 0) - now), maxTimeToLive);
}
