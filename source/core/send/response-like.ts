import {Buffer} from 'node:buffer';
import type {ClientRequest, IncomingMessage} from 'node:http';
import {Readable} from 'node:stream';
import {types} from 'node:util';
import {
	hasMethod, isNodeStream, isObject, kindOf, type Dictionary,
} from '../../formats/kinds.js';
import {toPlainHeaders} from '../../options/header-store.js';

export const isClientRequest = (value: unknown): value is ClientRequest => hasMethod(value, 'end') && typeof (value as Dictionary).statusCode !== 'number';

const isFetchResponse = (value: unknown): value is Response => hasMethod(value, 'arrayBuffer') && typeof (value as Response).status === 'number';

const alreadyRead = (): Error => new TypeError('The body of the response that a hook or a `request` function returned has already been read');

/** Takes an object, or a list of pairs such as `Headers`. */
function lowerCased(headers: unknown): Dictionary {
	const pairs = hasMethod(headers, Symbol.iterator) ? [...headers as Iterable<[string, string]>] : Object.entries((headers ?? {}) as Record<string, string>);
	return toPlainHeaders(pairs.map(([name, value]) => [name.toLowerCase(), value]));
}

function createMessage(body: Readable, fields: Dictionary, isDecoded: boolean): IncomingMessage {
	const headers = lowerCased(fields.headers);
	if (isDecoded && headers['content-encoding'] !== undefined) {
		delete headers['content-encoding'];
		delete headers['content-length'];
	}

	const rawHeaders = Object.entries(headers).flatMap(([name, value]) => [value].flat().flatMap(each => [name, String(each)]));
	return Object.assign(body, {httpVersion: '1.1', trailers: {}, rawHeaders}, fields, {headers}) as unknown as IncomingMessage;
}

const readableOf = (bytes: string | Uint8Array): Readable => Object.assign(Readable.from([Buffer.from(bytes)], {objectMode: false}), {complete: true});

function fromFetch({status, statusText, headers, body, bodyUsed, type}: Response): IncomingMessage {
	if (bodyUsed || body?.locked) {
		throw alreadyRead();
	}

	// What `fetch` took from the network is decoded, although its headers say otherwise.
	return createMessage(body ? Readable.fromWeb(body) : readableOf(''), {statusCode: status, statusMessage: statusText, headers}, type !== 'default');
}

/** Turns what a hook or a `request` function gave in place of the network into a readable response. */
export function toIncomingMessage(value: unknown): IncomingMessage {
	if (isFetchResponse(value)) {
		return fromFetch(value);
	}

	if (!isObject(value) || typeof value.statusCode !== 'number') {
		throw new TypeError(`A \`beforeRequest\` hook or \`request\` function must return a response, a ClientRequest or undefined. Received ${kindOf(value)}.`);
	}

	// The response of an earlier call, or a copy of one, has its bytes in `rawBody`.
	if (types.isUint8Array(value.rawBody) && '_readableState' in value) {
		const {statusCode, statusMessage, headers, rawBody, request} = value;
		return createMessage(readableOf(rawBody), {statusCode, statusMessage, headers}, (request as {options?: Dictionary} | undefined)?.options?.decompress === true);
	}

	if (isNodeStream(value)) {
		if (value.readableEnded && value.readableDidRead) {
			throw alreadyRead();
		}

		value.headers = hasMethod(value.headers, Symbol.iterator) ? lowerCased(value.headers) : value.headers ?? {};
		return value as unknown as IncomingMessage;
	}

	const {body = value.rawBody ?? '', ...fields} = value;
	if (typeof body !== 'string' && !types.isUint8Array(body)) {
		throw new TypeError(`The \`body\` of a response from a hook must be a string or bytes. Received ${kindOf(body)}.`);
	}

	return createMessage(readableOf(body), fields, false);
}
