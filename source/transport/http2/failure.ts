import {constants, type ClientHttp2Stream} from 'node:http2';
import {connectionReset, type UnprocessedError} from '../failures.js';

export function unprocessed(cause?: Error): UnprocessedError {
	return Object.assign(connectionReset('The server refused the HTTP/2 stream without processing it', cause), {unprocessed: true as const});
}

// Node's own default for HTTP/2.
const defaultMaxHeaderSize = 64 * 1024;

/** HTTP/2 counts 32 bytes for each header, besides its name and value. */
export function headerListSize(rawHeaders: string[]): number {
	let size = 32 * rawHeaders.length / 2;
	for (const text of rawHeaders) {
		size += text.length;
	}

	return size;
}

/** The error for headers above the limit. Node's own check names no cause, and misses a connection's first request. */
export function headerOverflow(size: number, limit = defaultMaxHeaderSize): Error | undefined {
	return size > limit ? Object.assign(new Error(`Header overflow: the response's headers exceed the \`maxHeaderSize\` of ${limit} bytes`), {code: 'HPE_HEADER_OVERFLOW'}) : undefined;
}

/** Why a stream closed before its response began. */
export function failureOf(stream: ClientHttp2Stream, lastStreamId: number, error: NodeJS.ErrnoException | undefined): Error {
	// A failed session gives all its streams its own code, which says nothing about any one of them.
	const refused = stream.rstCode === constants.NGHTTP2_REFUSED_STREAM && error?.code === 'ERR_HTTP2_STREAM_ERROR';
	if (refused || stream.id! > lastStreamId || error?.code === 'ERR_HTTP2_GOAWAY_SESSION') {
		return unprocessed(error);
	}

	if (stream.rstCode === constants.NGHTTP2_ENHANCE_YOUR_CALM && error?.code === 'ERR_HTTP2_STREAM_ERROR') {
		error.message += '. The server is overloaded, or the headers of its response exceed `maxHeaderSize`.';
	}

	return error ?? connectionReset('socket hang up');
}
