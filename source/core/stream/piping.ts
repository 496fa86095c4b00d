import type {IncomingHttpHeaders, ServerResponse} from 'node:http';
import {hasMethod, isObject} from '../../options/kinds.js';
import type {OptionState} from '../../options/state.js';
import type {PlainResponse} from '../receive/response.js';

const hopByHop = new Set(['connection', 'keep-alive', 'proxy-authenticate', 'proxy-authorization', 'proxy-connection', 'te', 'trailer', 'transfer-encoding', 'upgrade']);
const neverPipedIn = new Set(['host', 'authorization', 'cookie', 'cookie2', 'set-cookie', 'set-cookie2', '__proto__']);

/** The headers that are about the message, rather than about the connection that it came on. */
function endToEndHeaders(headers: IncomingHttpHeaders): Array<[string, string | string[]]> {
	const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as [string, string | string[]]);
	const listed = new Set(entries
		.filter(([name]) => name === 'connection' || name === 'proxy-connection')
		.flatMap(([, value]) => String(value).toLowerCase().split(',').map(name => name.trim())));
	return entries.filter(([name, value]) => value !== undefined && value !== null && !name.startsWith(':') && !hopByHop.has(name) && !listed.has(name));
}

export function copyPipedHeaders(source: unknown, state: OptionState): void {
	if (!isObject(source) || !isObject(source.headers)) {
		return;
	}

	for (const [name, value] of endToEndHeaders(source.headers as IncomingHttpHeaders)) {
		if (!neverPipedIn.has(name)) {
			state.own('headers').setAutomatic(name, Array.isArray(value) ? [...value] : String(value));
		}
	}
}

/** True for `Http2ServerResponse` too. */
export const isServerResponse = (value: unknown): value is ServerResponse => hasMethod(value, 'writeHead') && hasMethod(value, 'setHeader');

export function copyResponseHead(response: PlainResponse, destination: ServerResponse): void {
	if (destination.headersSent) {
		return;
	}

	destination.statusCode = response.statusCode;
	for (const [name, value] of endToEndHeaders(response.headers)) {
		destination.setHeader(name, value);
	}
}

/** Breaks off a response that can no longer be completed, so that its client neither waits nor takes a part for the whole. */
export function abandon(destination: ServerResponse): void {
	if (destination.writableEnded) {
		return;
	}

	const {stream} = destination as {stream?: {destroy(error: Error): void}};
	if (stream) {
		// Destroying with an error resets with INTERNAL_ERROR, where `close()` would first end the stream as if it were whole.
		stream.destroy(new Error('The request that was piped into this response failed'));
	} else {
		destination.destroy();
	}
}
