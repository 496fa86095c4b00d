import {Buffer} from 'node:buffer';
import type {IncomingHttpHeaders, ServerResponse} from 'node:http';
import {hasMethod, isObject} from '../../options/kinds.js';
import type {OptionState} from '../../options/state.js';
import type {PlainResponse} from '../receive/response.js';

type Header = [name: string, value: string | string[]];

const hopByHop = new Set(['connection', 'keep-alive', 'proxy-authenticate', 'proxy-authorization', 'proxy-connection', 'te', 'trailer', 'transfer-encoding', 'upgrade']);
const neverPipedIn = new Set(['host', 'authorization', 'cookie', 'cookie2', 'set-cookie', 'set-cookie2', '__proto__']);

/** Node turns the bytes of a `content-disposition` into other ones if it has already written a `content-length`. */
const lengthLast = ([one]: Header, [other]: Header): number => Number(one === 'content-length') - Number(other === 'content-length');

/** The headers that are about the message, rather than about the connection that it came on. */
export function endToEndHeaders(headers: IncomingHttpHeaders): Header[] {
	const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as Header);
	const listed = new Set(entries
		.filter(([name]) => name === 'connection' || name === 'proxy-connection')
		.flatMap(([, value]) => String(value).toLowerCase().split(',').map(name => name.trim())));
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

export function copyResponseHead(response: PlainResponse, destination: ServerResponse): void {
	if (destination.headersSent) {
		return;
	}

	destination.statusCode = response.statusCode;
	const ownLength = response.headers['content-disposition'] === undefined ? undefined : destination.getHeader('content-length');
	const headers = endToEndHeaders({...ownLength !== undefined && {'content-length': ownLength as string}, ...response.headers});
	if (ownLength !== undefined) {
		// A header that is set again keeps its place.
		destination.removeHeader('content-length');
	}

	for (const [name, value] of headers) {
		destination.setHeader(name, value);
	}

	// Node would join the headers to the first text that is written, and encode both as UTF-8.
	if (response.request.readableEncoding && headers.some(([, value]) => /[\u0080-\u00FF]/.test(String(value)))) {
		destination.write(Buffer.alloc(0));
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
