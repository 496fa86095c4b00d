/** Each field's lines by its lower-cased name, as Node's `headersDistinct` gives them. */
export function distinctFields(raw: string[]): Record<string, string[]> {
	const values = Object.create(null) as Record<string, string[]>;
	for (let index = 0; index < raw.length; index += 2) {
		(values[raw[index]!.toLowerCase()] ??= []).push(raw[index + 1]!);
	}

	return values;
}
