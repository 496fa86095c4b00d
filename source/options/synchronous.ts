import {isThenable} from './kinds.js';

/** The result of a function that must be synchronous. A promise would pass for a truthy value, and could reject unhandled. */
export function synchronous<T>(result: T, option: string): T {
	if (isThenable(result)) {
		result.then(undefined, () => undefined);
		throw new TypeError(`\`${option}\` must be synchronous, but it returned a promise`);
	}

	return result;
}
