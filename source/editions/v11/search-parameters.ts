import {assertAnyKind, isObject, isSearchParameters} from '../../formats/kinds.js';

export function toSearchParameters(given: unknown): URLSearchParams {
	assertAnyKind(given, ['string', 'Object'], 'searchParams');
	if (typeof given === 'string' || isSearchParameters(given)) {
		return new URLSearchParams(given);
	}

	const parameters = new URLSearchParams();
	for (const [name, value] of Object.entries(given as Record<string, unknown>)) {
		for (const item of Array.isArray(value) && !Array.isArray(given) ? value as unknown[] : [value]) {
			if (isObject(item) || typeof item === 'symbol') {
				throw new TypeError(`The \`searchParams\` value '${String(item)}' must be a string, number, boolean or null`); // eslint-disable-line @typescript-eslint/no-base-to-string
			}

			if (item !== undefined) {
				parameters.append(name, (item as string | number | boolean | null)?.toString() ?? '');
			}
		}
	}

	return parameters;
}

/** The new parameters, and then the inherited ones of other names. */
export function mergeSearchParameters(inherited: unknown, given: unknown): URLSearchParams {
	const parameters = toSearchParameters(given);
	const names = new Set(parameters.keys());
	for (const [name, value] of inherited ? toSearchParameters(inherited) : []) {
		if (!names.has(name)) {
			parameters.append(name, value);
		}
	}

	return parameters;
}
