import {createHash} from 'node:crypto';
import type {PlainResponse} from '../../core/receive/response.js';
import {withoutCredentials} from '../../formats/url-credentials.js';
import {stateOf} from '../../options/options.js';
import {logicalUrlOf} from '../../options/rows/replicas.js';
import {codingOf} from './stored-coding.js';

/** What tells one state of a remote file from every other, so that two responses can be joined. */
export type Revision = {
	/** A strong validator, and the header that it came in. */
	validator: {header: 'etag' | 'last-modified'; value: string};
	/** The size of the whole file, if the server has told it. */
	length: number | undefined;
	/** A digest of where the redirects led, since a validator means nothing for another resource. */
	location: string;
	/** The `content-encoding` that the stored file is labelled with. */
	coding: string | undefined;
};

/** Stands for a URL where it is stored, since the URL itself may hold a secret. */
export const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex');

/** The validator that `if-range` may carry, by RFC 9110, sections 8.8.2.2 and 13.1.5. */
function strongValidatorOf({headers: {etag, date, 'last-modified': modified}}: PlainResponse): Revision['validator'] | undefined {
	if (etag) {
		return /^w\//i.test(etag) ? undefined : {header: 'etag', value: etag};
	}

	// A file that was served in the second of its last change may change again under the same date.
	return modified && date && Date.parse(date) - Date.parse(modified) >= 1000 ? {header: 'last-modified', value: modified} : undefined;
}

/** The query is left out, since a signed link has a new one each time. */
function locationOf({url, request}: PlainResponse): string {
	const {origin, pathname} = logicalUrlOf(withoutCredentials(new URL(url)), stateOf(request.options).values);
	return digestOf(origin + pathname);
}

/** The revision that a response is from, or `undefined` if it has no strong validator. */
export function revisionOf(response: PlainResponse, length: number | undefined): Revision | undefined {
	const validator = strongValidatorOf(response);
	return validator && {
		validator, length, location: locationOf(response), coding: codingOf(response),
	};
}

function hasValidator({statusCode, headers}: PlainResponse, {header, value}: Revision['validator']): boolean {
	const given = headers[header];
	if (given === undefined) {
		// A 206 must repeat an `etag`, but by RFC 9110, section 15.3.7, no other header that describes the file.
		return statusCode === 416 || (statusCode === 206 && header === 'last-modified');
	}

	return given === value || (header === 'last-modified' && Date.parse(given) === Date.parse(value));
}

/** Whether a response is from this revision. It is checked here, since a server may ignore `if-range`. */
export function isFrom(revision: Revision, response: PlainResponse, length: number | undefined): boolean {
	return hasValidator(response, revision.validator) && locationOf(response) === revision.location && (length === undefined || length === (revision.length ?? length));
}
