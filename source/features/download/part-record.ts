import {isObject} from '../../formats/kinds.js';
import {tryParseJson} from '../../formats/try-parse-json.js';
import {digestOf, type Revision} from '../resume/revision.js';

// The format is described in documentation/downloads.md. Every later release must go on reading it.
const version = 1;

/** The text of `{path}.part.json`, which says what the bytes in `{path}.part` are the start of, if they can be continued. */
export function formatRecord(url: string | undefined, revision: Revision | undefined): string {
	const {location, validator, length, coding} = revision ?? {};
	const fields = url !== undefined && revision && {
		source: digestOf(url), location, validator, length, coding,
	};
	return `${JSON.stringify({version, ...fields}, undefined, '\t')}\n`;
}

const isValidator = (given: unknown): given is Revision['validator'] => isObject(given)
	&& (given.header === 'etag' || given.header === 'last-modified')
	&& typeof given.value === 'string'
	&& /^[ -~\u0080-\u00FF]+$/.test(given.value);

/** The revision in a record, or `undefined` if the record is damaged, of an unknown version, or for another URL. */
export function parseRecord(text: string, url: string): Revision | undefined {
	const {version: given, source, location, validator, length, coding} = (tryParseJson(text) ?? {}) as Record<string, unknown>;
	const hasLength = length === undefined || Number.isSafeInteger(length);
	return given === version && source === digestOf(url) && typeof location === 'string' && isValidator(validator) && hasLength
		? {
			location, validator, length: length as number | undefined, coding: typeof coding === 'string' ? coding : undefined,
		}
		: undefined;
}
