const months = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const formats = [
	/^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) gmt$/i,
	/^[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/i,
	/^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/i,
];

type Parts = Record<'day' | 'month' | 'year' | 'time', string>;

/**
Reads the three date formats of RFC 9110, 5.6.7, as epoch milliseconds. `now` places a two-digit year.

`Date.parse` will not do: it takes `3000` for a year, and reads the third format in local time.
*/
export function parseHttpDate(field: string | string[] | undefined, now: number): number | undefined {
	if (field === undefined) {
		return undefined;
	}

	for (const format of formats) {
		const parts = format.exec(String(field))?.groups;
		if (parts) {
			return toTime(parts as Parts, now);
		}
	}

	return undefined;
}

function toTime(parts: Parts, now: number): number | undefined {
	let year = Number(parts.year);
	if (parts.year.length === 2) {
		const latest = new Date(now).getUTCFullYear() + 50;
		year = latest - ((latest - year) % 100);
	}

	const month = months.indexOf(parts.month.toLowerCase());
	const day = Number(parts.day);
	const [hour, minute, second] = parts.time.split(':').map(Number) as [number, number, number];
	const midnight = Date.UTC(year, month, day);
	const exists = month !== -1 && new Date(midnight).getUTCDate() === day && hour < 24 && minute < 60 && second <= 60;
	return exists ? midnight + (((((hour * 60) + minute) * 60) + second) * 1000) : undefined;
}
