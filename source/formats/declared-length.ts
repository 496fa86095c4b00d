/** The number in a `content-length` header, if it holds one. */
export function declaredLength(header: unknown): number | undefined {
	const length = header === undefined || header === '' ? Number.NaN : Number(header);
	return Number.isSafeInteger(length) && length >= 0 ? length : undefined;
}
