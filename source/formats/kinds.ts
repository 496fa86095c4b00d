import {Buffer} from 'node:buffer';
import type {Readable} from 'node:stream';

/** The result of a function that must be synchronous. A promise would pass for a truthy value, and could reject unhandled. */
export function synchronous<T>(result: T, option: string): T {
	if (isThenable(result)) {
		result.then(undefined, () => undefined);
		throw new TypeError(`\`${option}\` must be synchronous, but it returned a promise`);
	}

	return result;
}

/** The body's bytes if it is held in memory. Text stays text, which Node can write together with the headers. */
export function inMemory(body: unknown): string | Uint8Array | undefined {
	if (typeof body === 'string' || body instanceof Uint8Array) {
		return body;
	}

	if (ArrayBuffer.isView(body)) {
		return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
	}

	return isArrayBuffer(body) ? new Uint8Array(body) : undefined;
}

export type Dictionary = Record<string, unknown>;

export const isObject = (value: unknown): value is Dictionary => (typeof value === 'object' && value !== null) || typeof value === 'function';

/** True for object literals of any realm, and for objects without a prototype. */
export function isPlainObject(value: unknown): value is Dictionary {
	if (typeof value !== 'object' || value === null) {
		return false;
	}

	const prototype: unknown = Object.getPrototypeOf(value);
	return prototype === Object.prototype || prototype === null || (Object.getPrototypeOf(prototype) === null && !(Symbol.iterator in value));
}

export const hasMethod = (value: unknown, name: string | symbol): boolean => isObject(value) && typeof (value as Record<string | symbol, unknown>)[name] === 'function';
export const isThenable = (value: unknown): value is PromiseLike<unknown> => hasMethod(value, 'then');
export const isNodeStream = (value: unknown): value is Readable => hasMethod(value, 'pipe');

/** The request that a server of HTTP/1.1 or HTTP/2 has received. A client's response has no method. */
export const isServerRequest = (value: unknown): value is Readable => isNodeStream(value) && 'httpVersion' in value && typeof (value as {method?: unknown}).method === 'string';

const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

/** True for errors of any realm. In Jest, those that Node makes are not instances of the global `Error`. */
export const isError = (value: unknown): value is Error => value instanceof Error || tagOf(value) === 'Error';

export const isUrl = (value: unknown): value is URL => value instanceof URL || (isObject(value) && !isPlainObject(value) && tagOf(value) === 'URL');
export const isSearchParameters = (value: unknown): value is URLSearchParams => tagOf(value) === 'URLSearchParams';
export const isFetchHeaders = (value: unknown): value is Iterable<[string, string]> => hasMethod(value, Symbol.iterator) && tagOf(value) === 'Headers';
export const isBlob = (value: unknown): value is Blob => hasMethod(value, 'stream') && ['Blob', 'File'].includes(tagOf(value));
export const isArrayBuffer = (value: unknown): value is ArrayBuffer => ['ArrayBuffer', 'SharedArrayBuffer'].includes(tagOf(value));
export const isFormData = (value: unknown): value is FormData => hasMethod(value, 'entries') && tagOf(value) === 'FormData';

/** The words that type errors use, each with its test. */
const kinds = {
	string: value => typeof value === 'string',
	'non-empty string': value => typeof value === 'string' && value !== '',
	number: value => typeof value === 'number' && !Number.isNaN(value),
	boolean: value => typeof value === 'boolean',
	false: value => value === false,
	undefined: value => value === undefined,
	null: value => value === null,
	Function: value => typeof value === 'function',
	Object: isObject,
	'plain object': isPlainObject,
	Array: Array.isArray,
	URL: isUrl,
	URLSearchParams: isSearchParameters,
	Buffer: value => ArrayBuffer.isView(value),
	ArrayBuffer: isArrayBuffer,
	Blob: isBlob,
	'Node.js Stream': isNodeStream,
	Iterable: value => hasMethod(value, Symbol.iterator),
	AsyncIterable: value => hasMethod(value, Symbol.asyncIterator),
	FormData: isFormData,
} satisfies Record<string, (value: unknown) => boolean>;

export type Kind = keyof typeof kinds;

export function kindOf(value: unknown): string {
	if (value === null) {
		return 'null';
	}

	if (!isObject(value)) {
		return Number.isNaN(value) ? 'NaN' : typeof value;
	}

	if (typeof value === 'function') {
		return 'Function';
	}

	return Buffer.isBuffer(value) ? 'Buffer' : tagOf(value);
}

export const mismatch = (expected: string, value: unknown): string => `Expected value which is \`${expected}\`, received value of type \`${kindOf(value)}\`.`;

/** Throws a TypeError unless the value is of the kind. With a `path`, the message names the option. */
export function assertKind(value: unknown, kind: Kind, path?: string): void {
	if (!kinds[kind](value)) {
		throw new TypeError((path ? `Option '${path}': ` : '') + mismatch(kind, value));
	}
}

export function assertAnyKind(value: unknown, allowed: readonly Kind[], path: string): void {
	for (const kind of allowed) {
		if (kinds[kind](value)) {
			return;
		}
	}

	const words = allowed.map(kind => `\`${kind}\``);
	const list = words.length > 2 ? `${words.slice(0, -1).join(', ')}, or ${words.at(-1)}` : words.join(' or ');
	throw new TypeError(`Option '${path}': Expected values which are ${list}. Received values of type \`${kindOf(value)}\`.`);
}
