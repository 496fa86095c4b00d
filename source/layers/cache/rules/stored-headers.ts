import type {OutgoingHttpHeaders} from 'node:http';
import {hopByHop, tokensOf} from '../../../formats/headers.js';
import type {ResponseHeaders} from '../store/record.js';

const neverStored = new Set([...hopByHop, 'proxy-authentication-info']);
const describingStoredBytes = new Set(['content-digest', 'content-encoding', 'content-length', 'content-md5', 'content-range', 'digest', 'repr-digest']);

/** Copies the headers that outlast a connection (RFC 9111, 3.1), and adds `date` if it is missing. Hooks may have left any case or type. */
export function storedHeaders(headers: OutgoingHttpHeaders, receivedAt: number): ResponseHeaders {
	const listed = new Set([...tokensOf(headers.connection), ...tokensOf(headers['proxy-connection'])]);
	const stored: ResponseHeaders = {};
	for (const [spelling, value] of Object.entries(headers)) {
		const name = spelling.toLowerCase();
		if (value !== undefined && !name.startsWith(':') && !neverStored.has(name) && !listed.has(name)) {
			stored[name] = Array.isArray(value) ? value.map(String) : String(value);
		}
	}

	stored.date ??= new Date(receivedAt).toUTCString();
	return stored;
}

/** Updates stored headers with those of a 304 (RFC 9111, 3.2). */
export function refreshedHeaders(stored: ResponseHeaders, update: ResponseHeaders): ResponseHeaders {
	const {age, ...kept} = stored;
	return {...kept, ...Object.fromEntries(Object.entries(update).filter(([name]) => !describingStoredBytes.has(name)))};
}
