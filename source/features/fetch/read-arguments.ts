import {Readable} from 'node:stream';
import {
	hasMethod, isArrayBuffer, isBlob, isFormData, isNodeStream, isSearchParameters,
} from '../../formats/kinds.js';
import type {OptionsInit} from '../../options/types/options.js';

type Body = OptionsInit['body'];
type Payload<Content = Body> = {body?: Content; type?: string};

/** What a call of `fetch` asks for, safe from the caller's later edits. */
export type FetchArguments<Content = Body> = Payload<Content> & {
	url: string;
	method: string;
	headers: Headers;
	redirect: string;
	cache: string | undefined;
	signal: AbortSignal | undefined;
	/** How SDKs are given a proxy: a `dispatcher` on Node, and a `proxy` on Bun. */
	route: Pick<OptionsInit, 'dispatcher' | 'proxy'>;
	/** Held because its signal stops following the caller's once it is collected. */
	request: Request | undefined;
};

export const textType = 'text/plain;charset=UTF-8';

// Node's own types lack these.
type Init = RequestInit & {cache?: string; proxy?: unknown};

/** By its shape, since undici and other packages have `Request` classes of their own. */
const isRequest = (input: unknown): input is Request => hasMethod(input, 'arrayBuffer') && typeof (input as Request).url === 'string';

function payloadOf(body: unknown): Payload {
	if (ArrayBuffer.isView(body)) {
		return {body: body.buffer.slice(body.byteOffset, body.byteOffset + body.byteLength) as ArrayBuffer};
	}

	if (isArrayBuffer(body)) {
		return payloadOf(new Uint8Array(body));
	}

	if (body instanceof FormData) {
		const copy = new FormData();
		for (const [name, value] of body) {
			// The encoder leaves a name's line breaks as they are.
			copy.append(name.replaceAll(/\r\n?|\n/g, '\r\n'), value);
		}

		return {body: copy};
	}

	if (hasMethod(body, 'getReader') && Readable.isDisturbed(body as Readable)) {
		throw new TypeError('The stream given as `body` has already been read');
	}

	if (isFormData(body) || isBlob(body) || isNodeStream(body) || hasMethod(body, 'getReader') || hasMethod(body, Symbol.asyncIterator)) {
		return {body: body as Blob};
	}

	return {body: String(body), type: isSearchParameters(body) ? 'application/x-www-form-urlencoded;charset=UTF-8' : textType};
}

/** A `Request` shows every body as a stream. That it was given as one shows only in that `no-cors` is refused. */
function bodyOf(request: Request): Body | Promise<ArrayBuffer> {
	if (request.bodyUsed || request.body?.locked) {
		throw new TypeError('The body of the `Request` has already been used');
	}

	const Class = request instanceof Request ? Request : (request as Request).constructor as typeof Request;
	const init: Init = {method: 'POST', mode: 'no-cors', cache: 'default'};
	try {
		return new Class(request, init).arrayBuffer().catch((error: unknown) => {
			throw new TypeError('The body of the `Request` cannot be read', {cause: error});
		});
	} catch {
		return request.body!;
	}
}

const routeOf = ({dispatcher, proxy}: Init): FetchArguments['route'] => ({...dispatcher && {dispatcher}, ...typeof proxy === 'string' && proxy !== '' && {proxy}});

/** What `init` says, and where it is silent, what the `Request` does. */
function settingsOf(init: Init, request: Partial<Request> = {}): Omit<FetchArguments, 'url' | 'request'> {
	const {
		method = request.method ?? 'GET',
		headers = request.headers,
		redirect = request.redirect ?? 'follow',
		cache = request.cache,
		signal = request.signal,
		integrity = request.integrity,
	} = init;

	if (integrity) {
		throw new TypeError('`fetch` does not check the `integrity` of a `Request` or of `init`. Use the option of that name, as in `extend({integrity}).fetch`');
	}

	if (!['follow', 'manual', 'error'].includes(redirect)) {
		throw new TypeError('The `redirect` of `fetch` must be `follow`, `manual` or `error`');
	}

	const name = String(method).toUpperCase();
	if (['CONNECT', 'TRACE', 'TRACK'].includes(name)) {
		throw new TypeError(`The \`${name}\` method cannot be used with \`fetch\``);
	}

	return {
		method: name, headers: new Headers(headers), redirect, cache, signal: signal ?? undefined, route: routeOf(init),
	};
}

/** Reads the arguments as the Fetch standard's `Request` constructor does, and so at once. */
export function readArguments(input: unknown, given: unknown): FetchArguments<Body | Promise<ArrayBuffer>> {
	const init = (given ?? {}) as Init;
	if (typeof init !== 'object') {
		throw new TypeError('The second argument of `fetch` must be an object');
	}

	const request = isRequest(input) ? input : undefined;
	const settings = {url: request?.url ?? String(input), request, ...settingsOf(init, request)};
	const body = init.body ?? undefined;
	if (body === undefined && !request?.body) {
		return settings;
	}

	if (settings.method === 'GET' || settings.method === 'HEAD') {
		throw new TypeError(`The \`${settings.method}\` method cannot be used with a body`);
	}

	return {...settings, ...body === undefined ? {body: bodyOf(request!)} : payloadOf(body)};
}
