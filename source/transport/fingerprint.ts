import {Buffer} from 'node:buffer';

const identities = new WeakMap<WeakKey, number>();
let lastIdentity = 0;

/** Text that is the same for two settings only if they are equal: data by its content, functions by identity. */
export function fingerprint(value: unknown): string {
	if (typeof value === 'string') {
		return `${value.length}"${value}`;
	}

	if (typeof value === 'function') {
		if (!identities.has(value)) {
			identities.set(value, ++lastIdentity);
		}

		return `#${identities.get(value)}`;
	}

	if (ArrayBuffer.isView(value)) {
		return `${value.byteLength}'${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('latin1')}`;
	}

	if (typeof value === 'object' && value !== null) {
		const items: unknown[] = Array.isArray(value) ? value : Object.entries(value);
		return `[${items.map(item => fingerprint(item)).join(',')}]`;
	}

	return String(value);
}
