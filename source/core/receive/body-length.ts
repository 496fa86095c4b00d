import {TranslatedError} from '../../error-text.js';

export const hasBody = (method: string, status: number): boolean => method !== 'HEAD' && status >= 200 && status !== 204 && status !== 205 && status !== 304;

export function lengthMismatch(declared: number, received: string, cause?: Error): Error {
	const message = `Content-Length mismatch: expected ${declared} bytes, received ${received}`;
	const code = 'ERR_HTTP_CONTENT_LENGTH_MISMATCH';
	return cause instanceof TranslatedError ? new TranslatedError(message, code, cause.original) : Object.assign(new Error(message, {cause}), {code});
}
