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
	/** A digest of their values. */
	readonly selector: string;
	/** The bytes as received, in base64. */
	readonly body: string;
};

const format = 'begot-cache';
const version = 1;

/** Writes the entries of one key as text, which every store can hold. */
export function encodeRecord(entries: readonly Entry[]): string {
	return JSON.stringify({format, version, entries});
}

/** Reads what a store returned. Whatever is damaged, or of another version or program, has no entries. */
export function decodeRecord(value: unknown): Entry[] {
	if (typeof value !== 'string') {
		return [];
	}

	let record: unknown;
	try {
		record = JSON.parse(value);
	} catch {
		return [];
	}

	return isObject(record) && record.format === format && record.version === version && Array.isArray(record.entries)
		? record.entries.filter(entry => isEntry(entry))
		: [];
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

function isObject(value: unknown): value is Record<string, unknown> {
	return typeof value === 'object' && value !== null;
}

function isStringList(value: unknown): boolean {
	return Array.isArray(value) && value.every(item => typeof item === 'string');
}
