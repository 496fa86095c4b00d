import {codeOfCause} from '../../error-text.js';
import {ReadError, type RequestError} from '../../errors.js';
import {retryHintOf} from '../../transport/failures.js';
import {namesPassingCode} from '../../transport/http2/error-codes.js';

const sameFailures = new Map([
	['ERR_HTTP_CONTENT_LENGTH_MISMATCH', 'ECONNRESET'],
	['ECONNABORTED', 'ECONNRESET'],
	['ENETRESET', 'ECONNRESET'],
	['ERR_SOCKET_CLOSED', 'ECONNRESET'],
	['EHOSTUNREACH', 'ENETUNREACH'],
	['EHOSTDOWN', 'ENETUNREACH'],
	['ENETDOWN', 'ENETUNREACH'],
	['EADDRNOTAVAIL', 'ENETUNREACH'],
	['ERR_SOCKET_CONNECTION_TIMEOUT', 'ETIMEDOUT'],
	// A `dnsLookup` that is built on `dns.resolve`.
	['ESERVFAIL', 'EAI_AGAIN'],
	['ETIMEOUT', 'EAI_AGAIN'],
]);

/** The reasons that OpenSSL, Bun and Deno give for a record that was damaged or cut, here or at the server. Node has them in the code or only in the message. */
const damagedRecord = /bad record mac|decryption failed|cannot decrypt|cipher operation failed|record overflow|unexpected eof/;

/** After the handshake, these too can only mean damage. During it, they mean a server that does not speak TLS. */
const damagedRecordHeader = /wrong version number|packet length too long|encrypted length too long|bad record type|invalid record type/;

/** A dispatcher reports no phases, and a socket only once it is ready. */
const isPastHandshake = ({response, timings}: RequestError): boolean =>
	(response ?? timings?.secureConnect) !== undefined || (timings?.socket !== undefined && timings.connect === undefined);

function isBrokenConnection(error: RequestError, code: string): boolean {
	if (code.startsWith('ERR_SSL_') || code === 'EPROTO') {
		const reason = error.message.toLowerCase().replaceAll('_', ' ');
		return damagedRecord.test(reason) || (damagedRecordHeader.test(reason) && isPastHandshake(error));
	}

	// Framing that breaks within a body is a gateway that gave up, where a bad head is a server that always answers so.
	return error instanceof ReadError ? /^(?:HPE_(?!HEADER_OVERFLOW)|ERR_HTTP2_)/.test(code) : code.startsWith('ERR_HTTP2_') && namesPassingCode(error.message);
}

/** The code in `retry.errorCodes` that covers a failure which another layer has reported under a code of its own. */
export function retryableCodeOf(error: RequestError): string | undefined {
	const retryHint = retryHintOf(error);
	if (retryHint) {
		return retryHint.code;
	}

	const cause = error.cause as NodeJS.ErrnoException | undefined;
	// A `localAddress` that this machine does not have will not come to be.
	if (cause?.syscall === 'bind') {
		return undefined;
	}

	const code = error.code === 'ERR_READING_RESPONSE_STREAM' ? String(codeOfCause(error)) : String(error.code);
	return isBrokenConnection(error, code) ? 'ECONNRESET' : sameFailures.get(code) ?? code;
}
