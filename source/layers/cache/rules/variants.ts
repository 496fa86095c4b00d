import {tokensOf} from '../../../formats/headers.js';
import type {RequestHeaders} from '../../types.js';
import type {CacheRequest} from '../cache-request.js';
import type {Entry, ResponseHeaders} from '../store/record.js';
import {parseDirectives} from './directives.js';
import {digestOf} from './keys.js';

const credentialHeaders = ['authorization', 'cookie', 'x-api-key'];
const caseInsensitiveLists = new Set(['accept-charset', 'accept-encoding', 'accept-language']);

export function hasCredentialHeaders(headers: RequestHeaders): boolean {
	return credentialHeaders.some(name => headers[name] !== undefined);
}

/**
The request headers that choose a response: those in `vary` (RFC 9111, 4.1), and the credentials that it was asked for with,
unless the server says that it is for everyone. Servers often forget `private`, and that must not cost a user their data.
*/
export function selectingHeaders(request: CacheRequest, headers: ResponseHeaders): string[] {
	const names = tokensOf(headers.vary);
	if (hasCredentialHeaders(request.headers) && !isForEveryone(headers)) {
		names.push(...credentialHeaders);
	}

	return [...new Set(names)].sort();
}

function isForEveryone(headers: ResponseHeaders): boolean {
	const directives = parseDirectives(headers);
	return !directives.has('private') && (directives.has('public') || directives.has('s-maxage'));
}

/** Stands for a request's partition, its `host` and its values of the named headers, any of which may be a secret. */
export function selectorOf({key, headers, partition}: CacheRequest, names: readonly string[], partitionId = partition.id): string {
	if (names.length === 0 && headers.host === undefined && partitionId === '') {
		return '';
	}

	const values = ['host', ...names].map(name => Object.hasOwn(headers, name) ? normalize(name, headers[name]!) : null);
	return digestOf(partitionId === '' ? [key, ...values] : [key, ...values, {partition: partitionId}]);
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
	const {id, admitsUnlabelled} = request.partition;
	return entry.selector === selectorOf(request, entry.selectedBy, entry.partition === undefined && admitsUnlabelled ? '' : id);
}

/** Whether a request with another value for this header might be given another response. */
export const dependsOn = ({selectedBy, headers}: Entry, name: string): boolean =>
	selectedBy.includes(name) || name === 'host' || (credentialHeaders.includes(name) && !parseDirectives(headers).has('public'));
