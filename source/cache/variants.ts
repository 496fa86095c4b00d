import {createHash} from 'node:crypto';
import type {CacheRequest} from './cache-request.js';
import {parseDirectives} from './directives.js';
import {parseNames} from './stored-headers.js';
import type {Entry, ResponseHeaders} from './record.js';
import type {RequestHeaders} from './types.js';

const maxVariants = 8;

// Every hit reads the whole record, so older variants make way for a large one. This is 32 MiB in base64.
const maxRecordLength = 32 * 1024 * 1024 * 4 / 3;

const credentialHeaders = ['authorization', 'cookie', 'x-api-key'];
const caseInsensitiveLists = new Set(['accept-charset', 'accept-encoding', 'accept-language']);

export function hasCredentials(headers: RequestHeaders): boolean {
	return credentialHeaders.some(name => headers[name] !== undefined);
}

/**
The request headers that choose a response: those in `vary` (RFC 9111, 4.1), and the credentials that it was asked for with,
unless the server says that it is for everyone. Servers often forget `private`, and that must not cost a user their data.
*/
export function selectingHeaders(request: CacheRequest, headers: ResponseHeaders): string[] {
	const names = parseNames(headers.vary);
	if (hasCredentials(request.headers) && !isForEveryone(headers)) {
		names.push(...credentialHeaders);
	}

	return [...new Set(names)].sort();
}

function isForEveryone(headers: ResponseHeaders): boolean {
	const directives = parseDirectives(headers);
	return !directives.has('private') && (directives.has('public') || directives.has('s-maxage'));
}

/** Stands for a request's `host` and its values of the named headers, any of which may be a secret. */
export function selectorOf({key, headers}: CacheRequest, names: readonly string[]): string {
	if (names.length === 0 && headers.host === undefined) {
		return '';
	}

	const values = ['host', ...names].map(name => Object.hasOwn(headers, name) ? normalize(name, headers[name]!) : null);
	return createHash('sha256').update(JSON.stringify([key, ...values])).digest('base64url');
}

/** Spaces and case are evened out only in headers whose syntax is known to allow it. */
function normalize(name: string, field: string | string[]): string {
	const value = (Array.isArray(field) ? field.join(', ') : String(field)).trim();
	if (name !== 'accept' && !caseInsensitiveLists.has(name)) {
		return value;
	}

	const list = value.includes('"') ? value : value.split(',').map(member => member.trim()).join(',');
	return name === 'accept' ? list : list.toLowerCase();
}

export function isSelected(entry: Entry, request: CacheRequest): boolean {
	return entry.selector === selectorOf(request, entry.selectedBy);
}

/** Puts an entry, newest first, in place of those that its request selects. */
export function addVariant(entries: readonly Entry[], entry: Entry, request: CacheRequest): Entry[] {
	let {length} = entry.body;
	const others = entries.filter(other => !isSelected(other, request)).filter(other => {
		length += other.body.length;
		return length <= maxRecordLength;
	});
	return [entry, ...others].slice(0, maxVariants);
}
