/** Changes an error's name or message, and the first line of its stack with them. */
export function rename(error: Error, {name = error.name, message = error.message}: {name?: string; message?: string}): void {
	error.stack = error.stack?.replace(`${error.name}: ${error.message}`, () => `${name}: ${message}`);
	error.name = name;
	error.message = message;
}
