export const hasBody = (method: string, status: number): boolean => method !== 'HEAD' && status >= 200 && status !== 204 && status !== 205 && status !== 304;

export const lengthMismatch = (declared: number, received: string, cause?: Error): Error =>
	Object.assign(new Error(`Content-Length mismatch: expected ${declared} bytes, received ${received}`, {cause}), {code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH'});
