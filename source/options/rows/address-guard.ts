import {assertAnyKind, assertKind, type Dictionary} from '../../formats/kinds.js';
import type {AddressGuardOptions} from '../../transport/guard/types.js';
import {converted, type Row} from './row.js';

const {isIP} = process.getBuiltinModule('node:net');

/** A zone is refused, since an entry would hold for every interface whatever it named. */
function isAddressOrRange(entry: string): boolean {
	const [, address = '', bits = '0'] = /^([^%/]+)(?:\/(0|[1-9]\d{0,2}))?$/.exec(entry) ?? [];
	const family = isIP(address);
	return family !== 0 && Number(bits) <= (family === 4 ? 32 : 128);
}

function acceptList(value: unknown, path: string): readonly string[] {
	assertKind(value, 'Array', path);
	const list = [...value as string[]];
	for (const entry of list) {
		assertKind(entry, 'string', path);
		if (!isAddressOrRange(entry)) {
			throw new TypeError(`The \`${path}\` option must hold IP addresses and CIDR ranges, got ${JSON.stringify(entry)}`);
		}
	}

	return Object.freeze(list);
}

function acceptField(key: string, value: unknown): unknown {
	const path = `addressGuard.${key}`;
	if (key === 'allow' || key === 'deny') {
		return value === undefined ? value : acceptList(value, path);
	}

	if (key !== 'trustProxy') {
		throw new TypeError(`Unexpected option: \`${path}\`. The keys are \`allow\`, \`deny\` and \`trustProxy\`.`);
	}

	assertAnyKind(value, ['boolean', 'undefined'], path);
	return value;
}

/** An object is kept as a frozen copy, so that connections and cache entries can be shared by its content. */
export const addressGuardRow: Row = converted(false, (value: unknown = false): boolean | AddressGuardOptions => {
	assertAnyKind(value, ['boolean', 'plain object'], 'addressGuard');
	if (typeof value === 'boolean') {
		return value;
	}

	const copy: Dictionary = {};
	for (const key of Object.keys(value as Dictionary)) {
		copy[key] = acceptField(key, (value as Dictionary)[key]);
	}

	return Object.freeze(copy);
});
