import {
	AbortError, HTTPError as BaseHttpError, ParseError, UnsupportedProtocolError, UploadError, type RequestError,
} from '../../errors.js';
import {
	amendError as amendAsGot, isSignalTimeout, rename, takeCodeOfCause,
} from '../got-conventions.js';
import {describeStatus, HTTPError} from './errors.js';

export function amendError(error: RequestError): void {
	amendAsGot(error);
	Reflect.defineProperty(error, 'options', {enumerable: false});
	if (error.input === undefined) {
		delete error.input;
	}

	if (Object.getPrototypeOf(error) === BaseHttpError.prototype) {
		Object.setPrototypeOf(error, HTTPError.prototype);
		describeStatus(error as BaseHttpError);
	} else if (error instanceof AbortError || isSignalTimeout(error)) {
		// Got 11 leaves a signal to Node, so programs look for Node's error.
		rename(error, {name: 'RequestError', message: 'The operation was aborted'});
		Object.assign(error, {code: 'ABORT_ERR', event: undefined});
	} else if (error instanceof ParseError) {
		takeCodeOfCause(error);
	} else if (error instanceof UnsupportedProtocolError && error.response) {
		// Got 11 leaves a redirect's protocol to Node.
		rename(error, {name: 'RequestError'});
		error.code = 'ERR_INVALID_PROTOCOL';
	} else if (error instanceof UploadError && (error.cause as NodeJS.ErrnoException | undefined)?.syscall === 'open') {
		rename(error, {name: 'RequestError'});
	}
}
