import {Buffer} from 'node:buffer';
import {validateHeaderName, validateHeaderValue, type IncomingHttpHeaders} from 'node:http';
import {TranslatedError} from '../../error-text.js';
import {withRetryHint, type RetryHint} from '../failures.js';
import type {Hop} from '../types.js';

/** The reason that undici is given for stopping a request. Its tracers tell the caller's choice from a failure by the name. */
export class GivenUpError extends Error {
	readonly code: string | undefined;

	constructor(hasFailed: boolean) {
		super('The request was given up');
		this.name = hasFailed ? 'Error' : 'AbortError';
		this.code = hasFailed ? undefined : 'ABORT_ERR';
	}
}

const lostConnection = new Set<unknown>(['UND_ERR_SOCKET', 'UND_ERR_INFO', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH', 'HPE_INVALID_EOF_STATE']);

/** The last is from an interceptor that could not get the rest of a cut body. */
const lostInBody = new Set<unknown>(['ERR_HTTP2_STREAM_ERROR', 'ERR_HTTP2_SESSION_ERROR', 'UND_ERR_REQ_RETRY']);

/** What the retry rules take a SOCKS proxy's reply (RFC 1928, 6) for. */
const socksReplies = new Map<unknown, string>([
	['UND_ERR_SOCKS5_REPLY_1', 'ECONNRESET'],
	['UND_ERR_SOCKS5_REPLY_3', 'ENETUNREACH'],
	['UND_ERR_SOCKS5_REPLY_4', 'ENETUNREACH'],
	['UND_ERR_SOCKS5_REPLY_5', 'ECONNREFUSED'],
	['UND_ERR_SOCKS5_REPLY_6', 'ETIMEDOUT'],
]);

/** The dispatcher's own time limits, by the key of `timeout` for the same stage. */
const timeoutEvents = new Map<unknown, string>([['UND_ERR_CONNECT_TIMEOUT', 'connect'], ['UND_ERR_HEADERS_TIMEOUT', 'response'], ['UND_ERR_BODY_TIMEOUT', 'read']]);

/** The parser of undici has lost its codes, but gives the reasons that Node's does. */
const parserCodes: Array<[reason: RegExp, code: string]> = [
	[/Invalid header (?:token|field char|value char)/, 'HPE_INVALID_HEADER_TOKEN'],
	[/Missing expected CR/, 'HPE_CR_EXPECTED'],
	[/Missing expected LF/, 'HPE_LF_EXPECTED'],
	[/Invalid (?:response status|status code)/, 'HPE_INVALID_STATUS'],
	[/Invalid (?:HTTP|major|minor) version/, 'HPE_INVALID_VERSION'],
	[/Content-Length/, 'HPE_INVALID_CONTENT_LENGTH'],
];

const reset = (error: Error, isInBody: boolean): Error => new TranslatedError(isInBody ? 'aborted' : 'socket hang up', 'ECONNRESET', error);

function translateParseFailure(error: NodeJS.ErrnoException, isInBody: boolean): Error | undefined {
	const {code, name, message} = error ?? {};
	if (code === 'UND_ERR_HEADERS_OVERFLOW') {
		return new TranslatedError('Parse Error: Header overflow', 'HPE_HEADER_OVERFLOW', error);
	}

	// It calls every fault after a `content-length` line a mismatch, even one in the head, and drops the reason.
	if (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH' && !isInBody) {
		return new TranslatedError('Parse Error: Invalid header, at or after Content-Length', 'HPE_UNEXPECTED_CONTENT_LENGTH', error);
	}

	if (name !== 'HTTPParserError') {
		return undefined;
	}

	return message.includes('Invalid EOF state')
		? reset(error, isInBody)
		: new TranslatedError(message, code ?? parserCodes.find(([reason]) => reason.test(message))?.[1] ?? 'HPE_INVALID_CONSTANT', error);
}

function translateRefusal(error: NodeJS.ErrnoException, hop: Hop): Error | undefined {
	const {code, name, message} = error ?? {};
	const refusal = (reason: string, retryHint: RetryHint) =>
		withRetryHint(Object.assign(hop.proxyError(`The proxy refused a tunnel to ${hop.url.host}${reason}`, retryHint.statusCode), {cause: error}), retryHint);

	if (name === 'Socks5ProxyError') {
		return refusal(`: ${message}`, {code: socksReplies.get(code)});
	}

	// Only the message has the proxy's status.
	const status = code === 'UND_ERR_ABORTED' || code === 'UND_ERR_INVALID_ARG' ? /^Proxy .*\((\d{3})\)/.exec(message)?.[1] : undefined;
	return status === undefined ? undefined : refusal(` with status code ${status}`, {statusCode: Number(status)});
}

/** What Node would have said of the request's method or headers. */
function validationErrorOf({options: {method, headers}}: Hop): NodeJS.ErrnoException | undefined {
	try {
		validateHeaderName(method);
		for (const [name, value] of Object.entries(headers)) {
			validateHeaderName(name);
			validateHeaderValue(name, value as string);
		}

		return undefined;
	} catch (error) {
		return error as Error;
	}
}

/** Gives an error of undici the class and code that the same fault has on `node:http`. System and TLS errors are Node's already. */
export function translateFailure(error: NodeJS.ErrnoException, hop: Hop, isInBody: boolean): Error {
	const {code, message, cause} = error ?? {};
	const event = timeoutEvents.get(code);
	if (event) {
		return hop.timeoutError(event, error);
	}

	const translated = translateParseFailure(error, isInBody) ?? translateRefusal(error, hop);
	if (translated) {
		return translated;
	}

	// A hop that was given up hears no more, so that reason is another's, with which the dispatcher had joined this one.
	if (error instanceof GivenUpError || lostConnection.has(code) || (isInBody && lostInBody.has(code))) {
		return reset(error, isInBody);
	}

	if ((code === 'UND_ERR_PRX_TLS' || code === 'UND_ERR_PRX_CONN') && cause) {
		const inner: NodeJS.ErrnoException = translateFailure(cause as Error, hop, isInBody);
		return new TranslatedError(inner.message, inner.code, error);
	}

	if (code === 'ERR_STREAM_WRITE_AFTER_END' && hop.options.method === 'GET') {
		return new TypeError('undici 7 cannot send the body of a GET over HTTP/2. Use undici 8, or leave out `allowH2`', {cause: error});
	}

	if (code === 'UND_ERR_INVALID_ARG' && /^invalid on(?:Connect|Error) method$/.test(message)) {
		return new TypeError('The `dispatcher` option needs undici 7 or 8, and this dispatcher is of an older one', {cause: error});
	}

	const invalid = code === 'UND_ERR_INVALID_ARG' && validationErrorOf(hop);
	return invalid ? new TranslatedError(invalid.message, invalid.code, error) : error;
}

type StatusError = NodeJS.ErrnoException & {statusCode?: number; headers?: IncomingHttpHeaders; body?: unknown; bodyTruncated?: boolean};

type ReportedResponse = {statusCode: number; headers: IncomingHttpHeaders; body: Buffer};

/** What is left of a response that undici's `retry` or `responseError` has made an error of. */
export function reportedResponseOf(error: StatusError | undefined): ReportedResponse | undefined {
	const {code, statusCode = 0, headers: given, body = '', bodyTruncated} = error ?? {};
	if ((code !== 'UND_ERR_REQ_RETRY' && code !== 'UND_ERR_RESPONSE') || statusCode < 300) {
		return undefined;
	}

	// These describe the bytes that are gone. `responseError` has read those as UTF-8, and parsed them if they were JSON.
	const {'content-length': _length, 'content-encoding': coding, ...headers} = given ?? {};
	const isLost = coding !== undefined || bodyTruncated === true;
	return {statusCode, headers, body: Buffer.from(isLost ? '' : (typeof body === 'string' ? body : JSON.stringify(body)))};
}
