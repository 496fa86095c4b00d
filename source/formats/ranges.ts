import {declaredLength} from './headers.js';

/** One range of bytes as it was asked for: from a position to another or to the end, or the last so many. */
export type RangeRequest = {readonly first: number; readonly last: number} | {readonly suffix: number};

/** From `start` up to, but not including, `end`. */
export type Span = {readonly start: number; readonly end: number};

/** Reads a `range` header (RFC 9110, 14.1.2). Several ranges, another unit or a malformed one give `undefined`. */
export function parseRange(field: string | string[]): RangeRequest | undefined {
	const [, first, last] = /^bytes=[ \t]*(\d*)-(\d*)$/i.exec(String(field).trim()) ?? [];
	if (!first) {
		return last ? {suffix: Number(last)} : undefined;
	}

	const range = {first: Number(first), last: last ? Number(last) : Infinity};
	return range.first <= range.last ? range : undefined;
}

/** The bytes of a body that a range selects, or `undefined` if it cannot be satisfied. */
export function spanOf(range: RangeRequest, size: number): Span | undefined {
	if ('suffix' in range) {
		return range.suffix > 0 ? {start: Math.max(0, size - range.suffix), end: size} : undefined;
	}

	return range.first < size ? {start: range.first, end: Math.min(range.last + 1, size)} : undefined;
}

/** The bytes from `start` up to, but without, `end`, in a file of `length` bytes. A part always has an `end`. */
export type Extent = {start: number; end: number | undefined; length: number | undefined};

type Head = {statusCode: number; headers: Readonly<Record<string, string | string[] | undefined>>};

export function contentRangeOf({headers}: Head): Extent | undefined {
	const match = /^bytes[ =](\d{1,15})-(\d{1,15})\/(\d{1,15}|\*)$/i.exec(String(headers['content-range'] ?? ''));
	if (!match) {
		return undefined;
	}

	const range = {start: Number(match[1]), end: Number(match[2]) + 1, length: declaredLength(match[3])};
	const size = range.end - range.start;
	const isSound = size > 0 && range.end <= (range.length ?? range.end) && size === (declaredLength(headers['content-length']) ?? size);
	return isSound ? range : undefined;
}

/** Whether a response brings only a part of the file. Some servers say so in `content-range`, but with the status 200. */
export function isPartial(response: Head): boolean {
	const range = response.statusCode === 200 ? contentRangeOf(response) : undefined;
	return range ? range.start > 0 || range.end !== (range.length ?? range.end) : response.statusCode === 206;
}
