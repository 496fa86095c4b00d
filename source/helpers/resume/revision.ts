import type {PlainResponse} from '../../core/receive/response.js';
import {digestOf} from './digest-of.js';

/** What tells one state of a remote file from every other, so that two responses can be joined. */
export type Revision = {
	/** A strong validator, and the header that it came in. */
	validator: {header: 'etag' | 'last-modified'; value: string};
	/** The size of the whole file, if the server has told it. */
	length: number | undefined;
	/** A digest of where the redirects led, since a validator means nothing for another resource. */
	location: string;
};

/** The validator that `if-range` may carry, by RFC 9110, sections 8.8.2.2 and 13.1.5. */
function strongValidatorOf({headers: {etag, date, 'last-modified': modified}}: PlainResponse): Revision['validator'] | undefined {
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

/** The revision that a response is from, or `undefined` if it has no strong validator. */
export function revisionOf(response: PlainResponse, length: number | undefined): Revision | undefined {
	const validator = strongValidatorOf(response);
	return validator && {validator, length, location: locationOf(response)};
}

/** Whether a response is from this revision. It is checked here, since a server may ignore `if-range`. */
export function isFrom(revision: Revision, response: PlainResponse, length: number | undefined): boolean {
	const {header, value} = revision.validator;
	// A 416 need not repeat the validator.
	const given = response.headers[header] ?? (response.statusCode === 416 ? value : undefined);
	return given === value && locationOf(response) === revision.location && (length === undefined || length === (revision.length ?? length));
}
