/** An `error` from a request that the server provably did not process. It is sent again, whatever its method. */
export type UnprocessedError = Error & {unprocessed: true};

/** An error as HTTP/1.1 gives for a lost connection, so that the same retry rules apply on every transport. */
export function connectionReset(message: string, cause?: Error): Error {
	return Object.assign(new Error(message, cause && {cause}), {code: 'ECONNRESET'});
}

export const isUnprocessed = (error: unknown): boolean => (error as Partial<UnprocessedError> | undefined)?.unprocessed === true;

const lossCodes = new Set<unknown>(['ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EHOSTUNREACH', 'ENETUNREACH']);

export const isConnectionLost = (error: NodeJS.ErrnoException): boolean => lossCodes.has(error.code);
