import {
	isFetchHeaders, isNodeStream, isObject, isPlainObject, isSearchParameters, kindOf,
} from '../../formats/kinds.js';
import type {Row} from '../../options/rows/row.js';
import {table} from '../../options/table.js';
import {forgetUnsetHeaders, removedOptions} from '../got-conventions.js';

const refused = (message: string): Row => ({
	assign() {
		throw new TypeError(message);
	},
});

/** A row whose value is converted first. `undefined` leaves the inherited value. */
const converting = ({merge, assign}: Row, convert: (value: unknown) => unknown): Row => ({
	assign(state, value, name) {
		(merge ?? assign)(state, convert(value), name);
	},
});

/** A row that names the kinds of value that got 14 names. */
const expecting = (row: Row, kinds: string, isAccepted: (value: unknown) => boolean): Row => ({
	assign(state, value, name) {
		if (!isAccepted(value)) {
			throw new TypeError(`Option '${name}': Expected values which are ${kinds}, or \`undefined\`. Received values of type \`${kindOf(value)}\`.`);
		}

		row.assign(state, value, name);
	},
});

const bodyKinds = '`string`, `Buffer`, `Node.js Stream`, `Generator`, `AsyncGenerator`, `Iterable`, `AsyncIterable`, `FormData`, `TypedArray`';
const mayBeBody = (value: unknown): boolean => typeof value === 'string'
	|| (isObject(value) && (!isPlainObject(value) || isNodeStream(value) || Symbol.iterator in value || Symbol.asyncIterator in value));
const isClassInstance = (value: unknown): boolean => typeof value === 'object' && value !== null && !isPlainObject(value) && !Array.isArray(value);
const toPlain = (value: unknown): unknown => isClassInstance(value) && !isSearchParameters(value) && !isFetchHeaders(value) ? {...value!} : value;

/** A list that is given as `undefined` is empty, not inherited. */
const withEmptyLists = (retry: unknown): unknown => isPlainObject(retry)
	? {...retry, ...Object.fromEntries(['methods', 'statusCodes', 'errorCodes'].filter(key => key in retry).map(key => [key, retry[key] ?? []]))}
	: retry;

/** The prefix is only text, so it may end in a query that the input goes on with. */
const prefixRow: Row = {
	assign(state, value, name) {
		if (typeof value === 'string' && value.includes('?') && !state.values.url) {
			state.values.prefixUrl = value.endsWith('/') ? value : `${value}/`;
		} else {
			table.prefixUrl.assign(state, value, name);
		}
	},
};

const plainHeadersRow = converting(table.headers, toPlain);

const headersRow: Row = {
	assign(state, value, name) {
		plainHeadersRow.assign(state, value, name);
		forgetUnsetHeaders(state, ['content-type']);
	},
};

/** The options that got 14 merges differently. */
export const rows = new Map<string, Row>([
	...(['auth', 'followRedirects', 'searchParameters'] as const).map(name => [name, refused(removedOptions[name])] as const),
	...(['searchParams', 'timeout', 'https', 'cacheOptions'] as const).map(name => [name, converting(table[name], toPlain)] as const),
	['headers', headersRow],
	['retry', converting(table.retry, value => withEmptyLists(toPlain(value)))],
	['prefixUrl', prefixRow],
	['body', expecting(table.body, bodyKinds, mayBeBody)],
	['cookieJar', converting(table.cookieJar, value => value)],
	['encoding', converting(table.encoding, value => {
		if (value === null) {
			throw new TypeError(removedOptions.nullEncoding);
		}

		return value;
	})],
]);
