import {validateHeaderName, validateHeaderValue} from 'node:http';
import {TranslatedError} from '../../error-text.js';
import type {Hop} from '../types.js';

const lostConnection = new Set<unknown>(['UND_ERR_SOCKET', 'UND_ERR_INFO', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH', 'HPE_INVALID_EOF_STATE']);

const http2Resets = new Set<unknown>(['ERR_HTTP2_STREAM_ERROR', 'ERR_HTTP2_SESSION_ERROR']);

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

/** What Node would have said of the request's method or headers. */
function nodesComplaint({options: {method, headers}}: Hop): NodeJS.ErrnoException | undefined {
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

	const parseFailure = translateParseFailure(error, isInBody);
	if (parseFailure) {
		return parseFailure;
	}

	if (lostConnection.has(code) || (isInBody && http2Resets.has(code))) {
		return reset(error, isInBody);
	}

	// Only the message has the proxy's status.
	const refusal = (code === 'UND_ERR_ABORTED' || code === 'UND_ERR_INVALID_ARG') && /^Proxy .*\((\d{3})\)/.exec(message);
	if (refusal) {
		return Object.assign(hop.proxyError(`The proxy refused a tunnel to ${hop.url.host} with status code ${refusal[1]}`, Number(refusal[1])), {cause: error});
	}

	if ((code === 'UND_ERR_PRX_TLS' || code === 'UND_ERR_PRX_CONN') && cause) {
		const inner: NodeJS.ErrnoException = translateFailure(cause as Error, hop, isInBody);
		return new TranslatedError(inner.message, inner.code, error);
	}

	if (code === 'UND_ERR_INVALID_ARG' && /^invalid on(?:Connect|Error) method$/.test(message)) {
		return new TypeError('The `dispatcher` option needs undici 7 or 8, and this dispatcher is of an older one', {cause: error});
	}

	const complaint = code === 'UND_ERR_INVALID_ARG' && nodesComplaint(hop);
	return complaint ? new TranslatedError(complaint.message, complaint.code, error) : error;
}
