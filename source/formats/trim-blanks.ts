const isBlank = (character: string | undefined): boolean => character === ' ' || character === '\t';

export function trimEndBlanks(value: string): string {
	let end = value.length;
	while (isBlank(value[end - 1])) {
		end--;
	}

	return value.slice(0, end);
}

/** A header's value without the spaces and tabs around it. `trim()` would also take a no-break space, which is a byte of the value. */
export function trimBlanks(value: string): string {
	let start = 0;
	while (isBlank(value[start])) {
		start++;
	}

	return trimEndBlanks(value.slice(start));
}
