import type {IncomingHttpHeaders} from 'node:http';

/** An `error` from a request that the server provably did not process. It is sent again, whatever its method. */
export type UnprocessedError = Error & {
	unprocessed: true;
	/** Set if the server's reason is likely to hold. The request is then sent only once more, after this many milliseconds. */
	lastResendAfter?: number;
};

/** An error as HTTP/1.1 gives for a lost connection, so that the same retry rules apply on every transport. */
export function connectionReset(message: string, cause?: Error): Error {
	return Object.assign(new Error(message, cause && {cause}), {code: 'ECONNRESET'});
}

export const isUnprocessed = (error: unknown): boolean => (error as Partial<UnprocessedError> | undefined)?.unprocessed === true;

const lossCodes = new Set<unknown>(['ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EHOSTUNREACH', 'ENETUNREACH']);

export const isConnectionLost = (error: NodeJS.ErrnoException): boolean => lossCodes.has(error.code);

/** What the retry rules take a failure for, where its own code would tell them nothing. */
export type RetryHint = {code?: string; statusCode?: number; headers?: IncomingHttpHeaders};

const retryHints = new WeakMap<WeakKey, RetryHint>();

export function withRetryHint<Failure extends Error>(error: Failure, retryHint: RetryHint): Failure {
	retryHints.set(error, retryHint);
	return error;
}

export const retryHintOf = (error: Error): RetryHint | undefined => retryHints.get(error) ?? retryHints.get(error.cause as Error);
