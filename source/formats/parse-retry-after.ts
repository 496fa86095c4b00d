const months = new Set(['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']);

// The three date forms of RFC 9110. `Date.parse` alone would take "1.5" for a date, and read a missing zone as local time.
const dayFirst = /^[a-z]{3,9}, (?<day>\d{1,2})[ -](?<month>[a-z]{3})[ -](?<year>\d{4}|\d{2}) (?<time>\d\d:\d\d:\d\d)(?: (?:gmt|utc|(?<offset>[+-]\d{4})))?$/;
const monthFirst = /^[a-z]{3} (?<month>[a-z]{3}) {1,2}(?<day>\d{1,2}) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/;

function fullYear(digits: string, now: number): number {
	if (digits.length === 4) {
		return Number(digits);
	}

	const year = 2000 + Number(digits);
	return year > new Date(now).getUTCFullYear() + 50 ? year - 100 : year;
}

/** The wait in milliseconds that a `retry-after` header asks for, or `undefined` if it is not valid. */
export function parseRetryAfter(header: string | undefined, now: number): number | undefined {
	const text = String(header).trim().toLowerCase();
	if (/^\d+$/.test(text)) {
		return Number(text) * 1000;
	}

	const date = (dayFirst.exec(text) ?? monthFirst.exec(text))?.groups;
	if (!date || !months.has(date.month!)) {
		return undefined;
	}

	const time = Date.parse(`${date.day} ${date.month} ${fullYear(date.year!, now)} ${date.time} GMT${date.offset ?? ''}`);
	return Number.isNaN(time) ? undefined : Math.max(time - now, 0);
}
