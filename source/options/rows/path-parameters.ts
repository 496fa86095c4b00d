import {assertAnyKind, kindOf, type Dictionary} from '../../formats/kinds.js';
import type {OptionState, Values} from '../state.js';
import type {Row} from './row.js';

/** Parts a URL, or the rest of one after a prefix, into what comes before its path, the path, and what follows. */
const urlParts = /^([a-z][a-z\d+.-]*:\/\/[^/?#]*)?([^?#]*)([^]*)$/i;

function check(name: string, value: unknown): void {
	if (typeof value !== 'string' && typeof value !== 'bigint' && !Number.isFinite(value)) {
		throw new TypeError(`The \`pathParams.${name}\` option must be a string, a finite number or a bigint, got ${typeof value === 'number' ? value : kindOf(value)}`);
	}

	// Each of these would name another resource than the template does.
	if (value === '' || value === '.' || value === '..' || /\p{Surrogate}/u.test(String(value))) {
		throw new TypeError(`The \`pathParams.${name}\` option cannot be ${JSON.stringify(value)}, which is no path segment`);
	}
}

function store({values}: OptionState, given: unknown, earlier: Values['pathParams']): void {
	assertAnyKind(given, ['plain object', 'undefined'], 'pathParams');
	for (const [name, value] of Object.entries((given ?? {}) as Dictionary)) {
		if (value !== undefined) {
			check(name, value);
		}
	}

	values.pathParams = given === undefined ? undefined : Object.freeze({...earlier, ...given as Values['pathParams']});
}

export const pathParametersRow: Row = {
	assign(state, value) {
		store(state, value, undefined);
	},
	merge(state, value) {
		store(state, value, state.values.pathParams);
	},
};

/** Replaces each `{name}` in the path. Without the option, the text stays as it is. */
export function fillPath(text: string, {pathParams}: Values): string {
	if (!pathParams) {
		return text;
	}

	const [, start = '', path = '', rest = ''] = urlParts.exec(text)!;
	if (/{[^@]*$/.test(start)) {
		throw new TypeError('The `pathParams` option fills only the path of a URL, and not its host');
	}

	return start + path.replaceAll(/{([^{}/]+)}/g, (_match, name: string) => {
		const value = Object.hasOwn(pathParams, name) ? pathParams[name] : undefined;
		if (value === undefined) {
			throw new TypeError(`The URL has the parameter \`{${name}}\`, but the \`pathParams\` option has no value for it`);
		}

		return encodeURIComponent(String(value));
	}) + rest;
}

export const pathOf = (url: string): string => urlParts.exec(url)![2]!;
