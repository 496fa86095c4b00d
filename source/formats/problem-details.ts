import type {Buffer} from 'node:buffer';
import {mediaTypeOf} from './headers.js';
import {tryParseJson} from './try-parse-json.js';

/** The body of an `application/problem+json` response (RFC 9457). It is as the server sent it, and is not checked against these types. */
export type ProblemDetails = {
	[extension: string]: unknown;
	type?: string;
	title?: string;
	status?: number;
	detail?: string;
	instance?: string;
};

export function parseProblem(contentType: string | undefined, body: Buffer | undefined): ProblemDetails | undefined {
	const value = body && mediaTypeOf(contentType) === 'application/problem+json' ? tryParseJson(new TextDecoder().decode(body)) : undefined;
	return typeof value === 'object' && value !== null && !Array.isArray(value) ? value as ProblemDetails : undefined;
}
