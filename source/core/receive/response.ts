import type {Buffer} from 'node:buffer';
import type {IncomingMessage} from 'node:http';
import {synchronous} from '../../formats/kinds.js';
import {stateOf} from '../../options/options.js';
import type {Request} from '../request.js';
import type {Timings} from '../time/timings.js';

/** A response whose body may not have been read. */
export type PlainResponse = IncomingMessage & {
	statusCode: number;
	/** The final URL, without credentials. */
	url: string;
	/** The URL that was first asked for. */
	requestUrl: URL;
	/** The redirects that were followed, over all attempts. */
	redirectUrls: URL[];
	/** The stream behind this response. Its `options` are the last hop's. */
	request: Request;
	/** The server's address, if a connection was used. */
	ip?: string;
	/** With the `replicas` option, the origin that answered. */
	replica?: string;
	isFromCache: boolean;
	retryCount: number;
	/** Undefined if no connection was used. */
	timings: Timings;
	/** Whether the status is 2xx, 304, or a redirect that is not to be followed. */
	ok: boolean;
	/** The decompressed bytes. For streams, set only on errors. */
	rawBody?: Buffer;
	/** The body, parsed by `responseType`. For streams, set only on errors. */
	body?: unknown;
};

/** A response with its whole body. */
export type Response<T = unknown> = PlainResponse & {
	body: T;
	rawBody: Buffer;
};

export const isSuccess = (status: number): boolean => (status >= 200 && status <= 299) || status === 304;

const followDecisions = new WeakMap<PlainResponse, boolean>();

/** Whether the caller wants this 3xx followed. A `followRedirect` function is asked once per response. */
export function wantsToFollow(response: PlainResponse): boolean {
	const {followRedirect} = stateOf(response.request.options).values;
	if (typeof followRedirect === 'boolean') {
		return followRedirect;
	}

	if (!followDecisions.has(response)) {
		followDecisions.set(response, Boolean(synchronous(followRedirect(response), 'followRedirect')));
	}

	return followDecisions.get(response)!;
}

/** Whether the status is 2xx, 304, or a redirect that is not to be followed. */
export function isResponseOk(response: PlainResponse): boolean {
	const {statusCode} = response;
	return isSuccess(statusCode) || (statusCode >= 300 && statusCode <= 399 && !wantsToFollow(response));
}
