import {STATUS_CODES} from 'node:http';
import CachePolicy from 'http-cache-semantics';
import {parseHttpDate} from '../../../formats/parse-http-date.js';
import {isPartial} from '../../../formats/ranges.js';
import type {CacheRequest} from '../cache-request.js';
import type {Entry} from '../store/record.js';
import {type Directives, parseDirectives, parseSeconds} from './directives.js';

/** What a response allows a cache to do with it. Times are in milliseconds. */
export type Policy = {
	readonly lifetime: number;
	readonly allowsStale: boolean;
	readonly staleWhileRevalidate: number;
	readonly staleIfError: number;
};

// The published types lack this method.
type Semantics = CachePolicy & {maxAge(): number};

export const day = 24 * 60 * 60 * 1000;
const heuristicStatuses = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]);
const flags = new Set(['public', 'private', 'no-cache', 'must-revalidate', 'immutable']);
const cargoCult = new Set(['no-cache', 'no-store', 'must-revalidate']);

/**
The policy of a response under a request's options, or `undefined` if such a cache may not hold it (RFC 9111, 3).

It is worked out on each use, because clients with different options may share a store.
*/
export function policyOf(entry: Entry, request: CacheRequest): Policy | undefined {
	const shared = request.options.shared !== false;
	let directives = parseDirectives(entry.headers);
	const ignoresCargoCult = request.options.ignoreCargoCult === true && directives.has('pre-check') && directives.has('post-check');
	if (ignoresCargoCult) {
		directives = new Map([...directives].filter(([name]) => !cargoCult.has(name)));
	}

	// A challenge is no answer to a request that meets it.
	if (!isReusable(entry, directives, shared) || (entry.statusCode === 401 && request.headers.authorization !== undefined)) {
		return undefined;
	}

	const lifetime = lifetimeOf(entry, request, directives, ignoresCargoCult ? undefined : entry.headers.expires);
	if (lifetime === undefined) {
		return undefined;
	}

	const forbidsStale = directives.has('no-cache') || directives.has('must-revalidate') || (shared && (directives.has('proxy-revalidate') || directives.has('s-maxage')));
	return {
		lifetime,
		allowsStale: !forbidsStale,
		staleWhileRevalidate: parseSeconds(directives.get('stale-while-revalidate')) * 1000,
		staleIfError: errorAllowance(directives, request),
	};
}

/** The longer of what the server and the caller allow, unless the server says that there is to be none. */
function errorAllowance(directives: Directives, {options: {staleIfError = 0}}: CacheRequest): number {
	const stated = directives.get('stale-if-error');
	const allowed = parseSeconds(stated) * 1000;
	return staleIfError > allowed && (stated === undefined || allowed > 0) ? staleIfError : allowed;
}

/** Rules out what the library would store although it can never, or never safely, answer another request. */
function isReusable({statusCode, headers, selectedBy}: Entry, directives: Directives, shared: boolean): boolean {
	const isWhole = statusCode >= 200 && statusCode !== 304 && !isPartial({statusCode, headers});
	const isUnderstood = !directives.has('must-understand') || statusCode in STATUS_CODES;
	const startsSession = shared && headers['set-cookie'] !== undefined && !directives.has('public') && !directives.has('immutable');
	return isWhole && isUnderstood && !startsSession && !selectedBy.includes('*');
}

/** With `max-age`, dates play no part, so the library's verdict on some directives holds for as long as these facts do. */
const verdicts = new WeakMap<Directives, {facts: unknown[]; lifetime: number | undefined}>();

/** The lifetime in milliseconds, or `undefined` if the response may not be stored. */
function lifetimeOf(entry: Entry, request: CacheRequest, directives: Directives, expires: string | string[] | undefined): number | undefined {
	const facts = [entry.statusCode, entry.authorized, request.method, request.options.shared];
	const verdict = verdicts.get(directives);
	if (verdict?.facts.every((fact, index) => fact === facts[index])) {
		return verdict.lifetime;
	}

	const semantics = toSemantics(entry, request, directives, expires);
	const lifetime = semantics.storable() ? semantics.maxAge() * 1000 : undefined;
	if (directives.has('max-age')) {
		verdicts.set(directives, {facts, lifetime});
	}

	return lifetime;
}

/** The library reads headers loosely, so it is given them in one canonical spelling. */
function toSemantics(entry: Entry, {method, options}: CacheRequest, directives: Directives, expires: string | string[] | undefined): Semantics {
	const {headers, statusCode, receivedAt} = entry;
	const canonical: CachePolicy.Headers = {'cache-control': canonicalDirectives(directives)};
	if (!directives.has('max-age')) {
		const toDate = (field: typeof expires, fallback: number) => new Date(parseHttpDate(field, receivedAt) ?? fallback).toISOString();
		canonical.date = toDate(headers.date, receivedAt);
		canonical.expires = expires === undefined ? undefined : toDate(expires, 0);
		canonical['last-modified'] = toDate(headers['last-modified'], Date.parse(canonical.date));
	}

	return new CachePolicy(
		{method, headers: entry.authorized ? {authorization: 'given'} : {}},
		// It refuses statuses that it does not know. 302 stands for all that need explicit freshness.
		{status: heuristicStatuses.has(statusCode) ? statusCode : 302, headers: canonical},
		// It documents milliseconds for `immutableMinTimeToLive`, but counts seconds.
		{shared: options.shared, cacheHeuristic: options.cacheHeuristic, immutableMinTimeToLive: (options.immutableMinTimeToLive ?? day) / 1000},
	);
}

/** Leaves out `proxy-revalidate`, which the library takes to mean "never fresh". */
function canonicalDirectives(directives: Directives): string {
	const canonical: string[] = [];
	for (const [name, value] of directives) {
		if (name === 'max-age' || name === 's-maxage') {
			canonical.push(`${name}=${parseSeconds(value)}`);
		} else if (flags.has(name) || (name === 'no-store' && !directives.has('must-understand'))) {
			canonical.push(name);
		}
	}

	return canonical.join(',');
}

/** The age of an entry in milliseconds (RFC 9111, 4.2.3). */
export function ageOf({initialAge, receivedAt}: Entry, now: number): number {
	return initialAge + Math.max(0, now - receivedAt);
}
