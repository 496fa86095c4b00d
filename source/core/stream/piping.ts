import type {IncomingHttpHeaders, ServerResponse} from 'node:http';
import {hopByHop, tokensOf} from '../../formats/headers.js';
import {hasMethod, isObject} from '../../formats/kinds.js';
import type {OptionState} from '../../options/state.js';

type Header = [name: string, value: string | string[]];

const neverPipedIn = new Set(['host', 'authorization', 'cookie', 'cookie2', 'set-cookie', 'set-cookie2', '__proto__']);

/** Node turns the bytes of a `content-disposition` into other ones if it has already written a `content-length`. */
const lengthLast = ([one]: Header, [other]: Header): number => Number(one === 'content-length') - Number(other === 'content-length');

/** The headers that are about the message, rather than about the connection that it came on. */
export function endToEndHeaders(headers: IncomingHttpHeaders): Header[] {
	const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as Header);
	const listed = new Set(entries
		.filter(([name]) => name === 'connection' || name === 'proxy-connection')
		.flatMap(([, value]) => tokensOf(value)));
	return entries.filter(([name, value]) => value !== undefined && value !== null && !name.startsWith(':') && !hopByHop.has(name) && !listed.has(name)).sort(lengthLast);
}

function announcesBody({headers, stream}: {headers: IncomingHttpHeaders; stream?: {endAfterHeaders?: boolean}}): boolean {
	const length = headers['content-length'];
	return length === undefined ? headers['transfer-encoding'] !== undefined || stream?.endAfterHeaders === false : Number(length) > 0;
}

export function copyPipedHeaders(source: unknown, state: OptionState): void {
	if (!isObject(source) || !isObject(source.headers)) {
		return;
	}

	// A relay passes on the whole message, even when it names no method.
	state.values.allowGetBody ||= announcesBody(source as {headers: IncomingHttpHeaders});
	for (const [name, value] of endToEndHeaders(source.headers as IncomingHttpHeaders)) {
		if (!neverPipedIn.has(name)) {
			state.own('headers').setAutomatic(name, Array.isArray(value) ? [...value] : String(value));
		}
	}
}

/** True for `Http2ServerResponse` too. */
export const isServerResponse = (value: unknown): value is ServerResponse => hasMethod(value, 'writeHead') && hasMethod(value, 'setHeader');
