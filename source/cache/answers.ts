import type {IncomingMessage} from 'node:http';
import type {CacheRequest} from './cache-request.js';
import {ageOf} from './policy.js';
import type {Entry} from './record.js';
import {storedResponse} from './stored-response.js';
import {callerHas} from './validation.js';

/** Answers a request with an entry, or with a 304 if the caller shows that it has it. */
export function answerFrom(entry: Entry, request: CacheRequest, now: number): IncomingMessage {
	if (!callerHas(entry, request)) {
		return storedResponse(entry, ageOf(entry, now));
	}

	const headers = Object.fromEntries(Object.entries(entry.headers).filter(([name]) => name === 'content-location' || !name.startsWith('content-')));
	return storedResponse({
		...entry, statusCode: 304, statusMessage: 'Not Modified', headers, body: '',
	}, ageOf(entry, now));
}

/** Answers `only-if-cached` when the store cannot (RFC 9111, 5.2.1.7). */
export function gatewayTimeout(): IncomingMessage {
	const response = storedResponse({
		statusCode: 504, statusMessage: 'Gateway Timeout', httpVersion: '1.1', headers: {'content-length': '0'}, body: '',
	});
	response.isFromCache = false;
	return response;
}
