import type {ConnectionOptions} from './types.js';

/** The caller's header of this lower-case name, however it is spelled. */
export function findHeader({headers}: ConnectionOptions, name: string): string | undefined {
	for (const key in headers) {
		if (key.length === name.length && key.toLowerCase() === name && headers[key] !== undefined) {
			return String(headers[key]);
		}
	}

	return undefined;
}

/** Takes the header of this lower-case name off the request, and gives its value. */
export function takeHeader(options: ConnectionOptions, name: string): string | undefined {
	const value = findHeader(options, name);
	if (value !== undefined) {
		options.headers = Object.fromEntries(Object.entries(options.headers).filter(([key]) => key.toLowerCase() !== name));
	}

	return value;
}
