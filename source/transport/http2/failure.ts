import type {OutgoingHttpHeaders} from 'node:http';
import {constants, type ClientHttp2Stream} from 'node:http2';
import {connectionReset, withRetryHint, type UnprocessedError} from '../failures.js';
import {describeErrorCode} from './error-codes.js';
import {headerBlockSize, headersTooLarge, usualHeaderLimit} from './header-size.js';
import type {SessionWatch} from './session-watch.js';

/** What a stream had asked for. */
export type Asked = {
	readonly method: string;
	readonly headers: OutgoingHttpHeaders;
	/** Has the next try use HTTP/1.1, and says whether that is possible. */
	fallBack(): boolean;
};

/** An error code from the server, and what is known of the request that met it. */
type Verdict = {code: number; isGoaway: boolean; isUnprocessed: boolean; isAlone: boolean};

const idempotentMethods = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY']);

// Common servers refuse more bytes or fields of headers than this, without having stated a limit.
const largeHeaders = 8 * 1024;
const manyFields = 100;

const calmPauseMs = 500;

const refusal = 'The server refused the HTTP/2 stream without processing it';

const asUnprocessed = (error: Error, lastResendAfter?: number): UnprocessedError => Object.assign(error, {unprocessed: true as const, lastResendAfter});

export const unprocessed = (cause?: Error): UnprocessedError => asUnprocessed(connectionReset(refusal, cause));

/** What the code means for this request. Servers give `ENHANCE_YOUR_CALM` for too many headers, as they do for too many requests. */
function interpret(code: number, {headers}: Asked): ReturnType<typeof describeErrorCode> {
	const description = describeErrorCode(code);
	const size = headerBlockSize(headers);
	const count = Object.values(headers).flat().length;
	return code === constants.NGHTTP2_ENHANCE_YOUR_CALM && (size > largeHeaders || count > manyFields)
		? {...description, nature: 'oversized', meaning: `The server likely finds the request's headers too large or too many: ${count} header fields take ${size} bytes`}
		: description;
}

/** The error for a verdict, with Node's code, and marked with whether and how the request may be sent again. */
function errorFor(verdict: Verdict, asked: Asked, cause?: Error): Error {
	const {code, isGoaway, isUnprocessed, isAlone} = verdict;
	const {name, nature, meaning} = interpret(code, asked);
	const message = `${isGoaway ? 'Session' : 'Stream'} closed with error code NGHTTP2_${name}. ${meaning}.`;
	const error = Object.assign(new Error(message, {cause}), {code: isGoaway ? 'ERR_HTTP2_SESSION_ERROR' : 'ERR_HTTP2_STREAM_ERROR'});
	if (code === constants.NGHTTP2_HTTP_1_1_REQUIRED) {
		if (!asked.fallBack()) {
			return error;
		}

		// A GOAWAY may be about another request, and this one be under way.
		withRetryHint(error, {code: 'ECONNRESET'});
		return !isGoaway || isUnprocessed || idempotentMethods.has(asked.method) ? asUnprocessed(error) : error;
	}

	// A GOAWAY does not say which of the connection's requests it blames.
	const passes = nature === 'passing' || (nature === 'blaming' && isGoaway && !isAlone);
	if (!isUnprocessed || nature === 'lasting') {
		return withRetryHint(error, {code: passes ? 'ECONNRESET' : undefined});
	}

	return asUnprocessed(passes ? connectionReset(`${refusal}. ${message}`, cause) : withRetryHint(error, {}), code === constants.NGHTTP2_ENHANCE_YOUR_CALM ? calmPauseMs : 0);
}

/** Why a stream could not be opened on a session that had stopped taking them. */
export function failureToOpen({goawayCode}: SessionWatch, asked: Asked): Error {
	return goawayCode === 0
		? unprocessed()
		: errorFor({
			code: goawayCode, isGoaway: true, isUnprocessed: true, isAlone: false,
		}, asked);
}

const isLeftOut = (stream: ClientHttp2Stream, watch: SessionWatch | undefined, error: NodeJS.ErrnoException | undefined): boolean =>
	stream.id! > (watch?.lastStreamId ?? Number.POSITIVE_INFINITY) || error?.code === 'ERR_HTTP2_GOAWAY_SESSION';

/** Why a stream closed before its response began. */
export function failureOf(stream: ClientHttp2Stream, watch: SessionWatch | undefined, error: NodeJS.ErrnoException | undefined, asked: Asked): Error {
	// A failed session gives all its streams its own code, which says nothing about any one of them.
	const resetCode = error?.code === 'ERR_HTTP2_STREAM_ERROR' ? stream.rstCode : 0;
	const isRefused = resetCode === constants.NGHTTP2_REFUSED_STREAM;
	const isUnprocessed = isRefused || isLeftOut(stream, watch, error);
	const isGoaway = resetCode === 0 || isRefused;
	const code = isGoaway ? watch?.goawayCode ?? 0 : resetCode;

	// A connection's first request goes out before the server has stated its limit.
	const limit = Math.min(watch?.statedHeaderLimit ?? usualHeaderLimit, usualHeaderLimit);
	const headerSize = headerBlockSize(asked.headers);
	if (headerSize > limit && (code !== 0 || isRefused)) {
		return headersTooLarge(headerSize, limit, error);
	}

	if (code !== 0) {
		return errorFor({
			code, isGoaway, isUnprocessed, isAlone: watch?.streamCount === 1,
		}, asked, error);
	}

	if (isUnprocessed) {
		return unprocessed(error);
	}

	// Deno writes to a socket that has ended, and reports that in place of the end.
	return error === undefined || error.code === 'ERR_STREAM_WRITE_AFTER_END' ? connectionReset('socket hang up', error) : error;
}
