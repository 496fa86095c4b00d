import {Buffer} from 'node:buffer';
import {crc32} from 'node:zlib';
import {isObject} from '../../../formats/kinds.js';
import {tryParseJson} from '../../../formats/try-parse-json.js';

export type ResponseHeaders = Record<string, string | string[]>;

/** One stored response. The fields are described in documentation/cache-format.md. */
export type Entry = {
	readonly statusCode: number;
	readonly statusMessage: string;
	readonly httpVersion: string;
	readonly headers: Readonly<ResponseHeaders>;
	/** Epoch milliseconds. */
	readonly receivedAt: number;
	/** The age in milliseconds at `receivedAt`. */
	readonly initialAge: number;
	/** The request had an `authorization` header. */
	readonly authorized: boolean;
	/** The request headers that a later request must repeat to be given this response. */
	readonly selectedBy: readonly string[];
	/** The partition that it was fetched in. Entries from before there were partitions lack it. */
	readonly partition?: string;
	/** A digest of those headers' values and the partition. */
	readonly selector: string;
	/** The bytes as received, in base64. */
	readonly body: string;
	/** Of the response itself, as it was written. Entries from before there were checksums lack it. */
	readonly checksum?: number | undefined;
};

/** Leads from the main record of a key to the variants that have records of their own. */
export type VariantIndex = {
	/** Random. Variants count only while the main record names theirs, so they all go when it does. */
	readonly generation: string;
	/** Each distinct `selectedBy` among them. */
	readonly selectedBy: ReadonlyArray<readonly string[]>;
	/** Until when the store is asked to keep the main record for their sake, in epoch milliseconds. */
	readonly keptUntil: number;
};

/** What is stored under one key. */
export type CacheRecord = {
	readonly entries: readonly Entry[];
	/** The resource's mark from before the last entry was asked for. */
	readonly mark?: string | undefined;
	/** In a main record. */
	readonly variants?: VariantIndex | undefined;
	/** In the record of a variant. */
	readonly generation?: string | undefined;
};

const format = 'begot-cache';
const version = 1;

const notBase64 = /[^A-Za-z\d+/=]/;

const checksumOf = ({statusCode, statusMessage, headers, body}: Entry): number => crc32(body, crc32(JSON.stringify([statusCode, statusMessage, headers])));

/** Writes a record as text, which every store can hold. It names its key, since a database may take two keys for one, as MySQL does those that differ only in case. */
export function encodeRecord(key: string, {mark, variants, generation, entries}: CacheRecord): string {
	return JSON.stringify({
		format, version, key, mark, variants, generation, entries: entries.map(entry => ({...entry, checksum: checksumOf(entry)})),
	});
}

/** The number of bytes in a stored body. */
export const sizeOf = (body: string): number => Buffer.byteLength(body, 'base64');

/** Reads a row of responses to a method. Whatever is damaged, or of another key, version or program, is left out. */
export function decodeRecord(key: string, row: string, method: string): CacheRecord | undefined {
	const record = tryParseJson(row);
	if (!isObject(record) || record.format !== format || record.version !== version || (record.key ?? key) !== key || !Array.isArray(record.entries)) {
		return undefined;
	}

	return {
		entries: record.entries.filter((entry): entry is Entry => isEntry(entry) && isIntact(entry, method)),
		mark: typeof record.mark === 'string' ? record.mark : undefined,
		variants: isVariantIndex(record.variants) ? record.variants : undefined,
		generation: typeof record.generation === 'string' ? record.generation : undefined,
	};
}

function isIntact(entry: Entry, method: string): boolean {
	const {statusCode, headers, body, checksum} = entry;
	if (checksum !== undefined) {
		return checksum === checksumOf(entry);
	}

	const length = promisedLength(method, statusCode, headers);
	return body.length % 4 === 0 && !notBase64.test(body) && (length === undefined || length === sizeOf(body));
}

/** The size that the headers promise for the body that follows them. */
export function promisedLength(method: string, statusCode: number, headers: {'content-length'?: unknown}): number | undefined {
	const length = headers['content-length'];
	return length === undefined || method === 'HEAD' || statusCode === 204 ? undefined : Number(length);
}

function isVariantIndex(index: unknown): index is VariantIndex {
	return isObject(index)
		&& typeof index.generation === 'string'
		&& Array.isArray(index.selectedBy)
		&& index.selectedBy.every(names => isStringList(names))
		&& Number.isFinite(index.keptUntil);
}

function isEntry(entry: unknown): entry is Entry {
	return isObject(entry)
		&& Number.isInteger(entry.statusCode)
		&& typeof entry.statusMessage === 'string'
		&& typeof entry.httpVersion === 'string'
		&& isObject(entry.headers)
		&& Object.values(entry.headers).every(value => typeof value === 'string' || isStringList(value))
		&& Number.isFinite(entry.receivedAt)
		&& Number.isFinite(entry.initialAge)
		&& typeof entry.authorized === 'boolean'
		&& isStringList(entry.selectedBy)
		&& typeof entry.selector === 'string'
		&& typeof entry.body === 'string';
}

function isStringList(value: unknown): boolean {
	return Array.isArray(value) && value.every(item => typeof item === 'string');
}
