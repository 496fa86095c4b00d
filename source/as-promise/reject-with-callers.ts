import {framesOf} from '../error-text.js';
import {RequestError, SchemaValidationError} from '../errors.js';

/**
Rejects a promise, after adding to the error's stack the async functions that are awaiting it.

V8 finds those by following the promise that the running reaction will settle, so the stack is taken in a reaction that leads to it.
This way a request that succeeds pays nothing for the stack.
*/
export function rejectWithCallers(error: unknown, resolve: (value: never) => void, reject: (error: unknown) => void): void {
	Promise.resolve().then(() => {
		if ((error instanceof RequestError || error instanceof SchemaValidationError) && typeof error.stack === 'string' && !Object.isFrozen(error)) {
			const known = new Set(framesOf(error.stack));
			const callers = framesOf(new Error('Callers').stack).filter(frame => frame.startsWith('    at async ') && !known.has(frame));
			error.stack = [error.stack, ...callers].join('\n');
		}

		throw error as Error;
	}).then(resolve, reject);
}
