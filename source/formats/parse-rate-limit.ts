import type {IncomingHttpHeaders} from 'node:http';
import {parseRetryAfter} from './parse-retry-after.js';

type Field = string | string[] | undefined;

const pausingStatuses = new Set([403, 429, 503]);

/** `NaN` for anything but a plain decimal number. */
function toNumber(value: Field): number {
	const text = value === undefined ? '' : String(value).trim();
	return /^\d+(?:\.\d+)?$/.test(text) ? Number(text) : Number.NaN;
}

/** The milliseconds until a quota is reset, if nothing remains of it. Else 0. */
function untilReset(remaining: Field, reset: Field, now: number): number {
	const value = remaining !== undefined && toNumber(remaining) === 0 ? toNumber(reset) : Number.NaN;
	const wait = value > 1e12 ? value - now : (value * 1000) - (value > 1e9 ? now : 0);
	return Number.isFinite(wait) ? Math.max(wait, 0) : 0;
}

/** Splits a header at the separators that are outside quotes. A part whose quote is never closed is left out. */
function split(text: string, separator: string): string[] {
	const parts: string[] = [];
	let start = 0;
	let isQuoted = false;
	for (let index = 0; index < text.length; index++) {
		const character = text[index];
		if (character === '"') {
			isQuoted = !isQuoted;
		} else if (isQuoted) {
			index += character === '\\' ? 1 : 0;
		} else if (character === separator) {
			parts.push(text.slice(start, index));
			start = index + 1;
		}
	}

	return isQuoted ? parts : [...parts, text.slice(start)];
}

function toFields(parts: string[]): Map<string, string> {
	return new Map(parts.filter(part => part.includes('=')).map(part => {
		const equals = part.indexOf('=');
		return [part.slice(0, equals).trim().toLowerCase(), part.slice(equals + 1)];
	}));
}

/** `ratelimit` is a list of quotas, `"name";r=0;t=5, …`, or in its older form one quota, `remaining=0, reset=5`. */
function parseRateLimit(header: string, now: number): number {
	const items = split(header, ',').map(item => split(item, ';'));
	const single = toFields(items.map(([value = '']) => value));
	let longest = untilReset(single.get('remaining'), single.get('reset'), now);
	for (const item of items) {
		const quota = toFields(item);
		longest = Math.max(longest, untilReset(quota.get('r'), quota.get('t'), now));
	}

	return longest;
}

/** The milliseconds for which a response asks to be sent nothing more, or 0. What is malformed is ignored. */
export function parsePause(status: number, headers: IncomingHttpHeaders, now: number): number {
	const asked = pausingStatuses.has(status) ? parseRetryAfter(headers['retry-after'], now) : undefined;
	if (Number.isFinite(asked)) {
		return asked!;
	}

	const {ratelimit, 'ratelimit-reset': reset, 'x-ratelimit-reset': prefixedReset} = headers;
	return Math.max(
		ratelimit === undefined ? 0 : parseRateLimit(String(ratelimit), now),
		untilReset(headers['ratelimit-remaining'], reset ?? prefixedReset, now),
		untilReset(headers['x-ratelimit-remaining'], prefixedReset ?? reset, now),
	);
}
