import {RequestError} from '../../errors.js';
import {isObject} from '../../formats/kinds.js';
import {asPlain, ledgers} from './plain.js';

const failures = new WeakSet();

export function noteSetupFailure(thrown: unknown): void {
	if (isObject(thrown) && !(thrown instanceof RequestError)) {
		failures.add(thrown);
	}
}

/** Whether the attempt failed before its first hop was opened. Got 11 neither retries that nor tells `beforeError`. */
export function isSetupFailure(error: RequestError): boolean {
	const {cause, request, options} = error;
	// The payload and the cookie jar are read before any hook runs.
	const isBeforeHooks = error.constructor === RequestError && !ledgers.get(asPlain(options))?.wasSent;
	return (isBeforeHooks || failures.has(cause as WeakKey)) && request?.redirectUrls.length === 0;
}
