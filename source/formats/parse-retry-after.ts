import {parseHttpDate} from './parse-http-date.js';

/** The wait in milliseconds that a `retry-after` header asks for, or `undefined` if it is not valid. */
export function parseRetryAfter(header: string | undefined, now: number): number | undefined {
	const text = String(header).trim();
	if (/^\d+$/.test(text)) {
		return Number(text) * 1000;
	}

	const time = parseHttpDate(text, now) ?? parseHttpDate(`${text.replace(/ (?:utc|\+0{4})$/i, '')} GMT`, now);
	return time === undefined ? undefined : Math.max(time - now, 0);
}
