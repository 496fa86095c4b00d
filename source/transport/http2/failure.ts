import {constants, type ClientHttp2Stream} from 'node:http2';
import type {UnprocessedError} from '../types.js';

/** An error as HTTP/1.1 gives for a lost connection, so that the same retry rules apply. */
export function connectionReset(message: string, cause?: Error): Error {
	return Object.assign(new Error(message, cause && {cause}), {code: 'ECONNRESET'});
}

export function unprocessed(cause?: Error): UnprocessedError {
	return Object.assign(connectionReset('The server refused the HTTP/2 stream without processing it', cause), {unprocessed: true as const});
}

/** Why a stream closed before its response began. */
export function failureOf(stream: ClientHttp2Stream, lastStreamId: number, error: NodeJS.ErrnoException | undefined): Error {
	// A failed session gives all its streams its own code, which says nothing about any one of them.
	const refused = stream.rstCode === constants.NGHTTP2_REFUSED_STREAM && error?.code === 'ERR_HTTP2_STREAM_ERROR';
	if (refused || stream.id! > lastStreamId || error?.code === 'ERR_HTTP2_GOAWAY_SESSION') {
		return unprocessed(error);
	}

	return error ?? connectionReset('socket hang up');
}
