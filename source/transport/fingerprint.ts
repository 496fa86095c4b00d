import {Buffer} from 'node:buffer';
import {oncePerObject} from '../runtime/maps.js';

/** Random, since a count would mean something else in another process. */
export const identityOf = oncePerObject((): string => crypto.randomUUID());

/** An object literal, of any realm. */
const isData = (value: unknown): boolean => typeof value === 'object' && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value) === null;

/** Appends a setting as a row of primitives: data by its content, and anything else by its identity. Stored cache entries hold digests of these rows. */
export function flatten(value: unknown, leaves: unknown[]): unknown[] {
	if (ArrayBuffer.isView(value)) {
		leaves.push(Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('latin1'));
	} else if (Array.isArray(value)) {
		leaves.push('list', value.length);
		for (const item of value) {
			flatten(item, leaves);
		}
	} else if (Object(value) !== value) {
		leaves.push(value);
	} else if (isData(value)) {
		flatten(Object.entries(value as Record<string, unknown>), leaves);
	} else {
		leaves.push(identityOf(value as WeakKey));
	}

	return leaves;
}

/** Text that is the same for two settings only if they are equal. */
export function fingerprint(value: unknown): string {
	let text = '';
	for (const leaf of flatten(value, [])) {
		text += typeof leaf === 'string' ? `${leaf.length}"${leaf}` : `${String(leaf)},`;
	}

	return text;
}
