import {declaredLength} from '../../core/progress.js';
import type {PlainResponse} from '../../core/response.js';
import {digestOf} from './digest-of.js';

/** What tells one state of a remote file from every other, so that two responses can be joined. */
export type Edition = {
	/** A strong validator, and the header that it came in. */
	validator: {header: 'etag' | 'last-modified'; value: string};
	/** The size of the whole file, if the server has told it. */
	length: number | undefined;
	/** A digest of where the redirects led, since a validator means nothing for another resource. */
	location: string;
};

/** The bytes from `start` up to, but without, `end`, in a file of `length` bytes. */
export type ContentRange = {start: number; end: number; length: number | undefined};

export function contentRangeOf({headers}: PlainResponse): ContentRange | undefined {
	const match = /^bytes[ =](\d{1,15})-(\d{1,15})\/(\d{1,15}|\*)$/i.exec(headers['content-range'] ?? '');
	if (!match) {
		return undefined;
	}

	const range = {start: Number(match[1]), end: Number(match[2]) + 1, length: declaredLength(match[3])};
	const size = range.end - range.start;
	const isSound = size > 0 && range.end <= (range.length ?? range.end) && size === (declaredLength(headers['content-length']) ?? size);
	return isSound ? range : undefined;
}

/** The size of the file, as a 416 gives it. */
export const unsatisfiedLengthOf = ({headers}: PlainResponse): number | undefined => declaredLength(/^bytes \*\/(\d+)$/i.exec(headers['content-range'] ?? '')?.[1]);

/** Whether the body came with a content coding. Once it is decoded, only the raw headers say so. */
export function isEncoded({headers, rawHeaders = []}: PlainResponse): boolean {
	const codings = rawHeaders.filter((_value, index) => index % 2 === 1 && rawHeaders[index - 1]!.toLowerCase() === 'content-encoding');
	return [headers['content-encoding'] ?? '', ...codings].some(coding => !/^\s*(?:identity)?\s*$/i.test(coding));
}

/** The validator that `if-range` may carry, by RFC 9110, sections 8.8.2.2 and 13.1.5. */
function strongValidatorOf({headers: {etag, date, 'last-modified': modified}}: PlainResponse): Edition['validator'] | undefined {
	if (etag) {
		return /^w\//i.test(etag) ? undefined : {header: 'etag', value: etag};
	}

	// A file that was served in the second of its last change may change again under the same date.
	return modified && date && Date.parse(date) - Date.parse(modified) >= 1000 ? {header: 'last-modified', value: modified} : undefined;
}

/** The query is left out, since a signed link has a new one each time. */
function locationOf({url}: PlainResponse): string {
	const {origin, pathname} = new URL(url);
	return digestOf(origin + pathname);
}

/** The edition that a response is from, or `undefined` if there is no safe way to continue it. */
export function editionOf(response: PlainResponse, length: number | undefined): Edition | undefined {
	const validator = strongValidatorOf(response);
	return validator && !isEncoded(response) ? {validator, length, location: locationOf(response)} : undefined;
}

/** Whether a response is from this edition. It is checked here, since a server may ignore `if-range`. */
export function isFrom(edition: Edition, response: PlainResponse, length: number | undefined): boolean {
	const {header, value} = edition.validator;
	// A 416 need not repeat the validator.
	const given = response.headers[header] ?? (response.statusCode === 416 ? value : undefined);
	return given === value && locationOf(response) === edition.location && (length === undefined || length === (edition.length ?? length));
}
