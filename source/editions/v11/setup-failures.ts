import {RequestError} from '../../errors.js';
import {isObject} from '../../options/kinds.js';

const failures = new WeakSet();

export function noteSetupFailure(thrown: unknown): void {
	if (isObject(thrown) && !(thrown instanceof RequestError)) {
		failures.add(thrown);
	}
}

/** Whether the attempt failed before its first hop was opened. Got 11 neither retries that nor tells `beforeError`. */
export const isSetupFailure = ({cause, request}: RequestError): boolean => failures.has(cause as WeakKey) && request?.redirectUrls.length === 0;
