import type {HTTPError} from '../../errors.js';
import {rename} from '../rename.js';

/** Gives the error got 11's message, which programs such as Yarn read. */
export function describeStatus(error: HTTPError): void {
	rename(error, {message: `Response code ${error.response.statusCode} (${error.response.statusMessage})`});
}
