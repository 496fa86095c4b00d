import type {IncomingHttpHeaders} from 'node:http';
import {parseHttpDate} from './parse-http-date.js';
import {parseRetryAfter, serverTimeOf} from './parse-retry-after.js';

/** A server takes at most `remaining` more requests in the next `resetMs`. One that counts tokens or points takes no more requests than it has of those. */
export type Quota = {remaining: number; resetMs: number};

/** Each name for what remains of a quota, with the names that its reset may have, best first. */
const spellings: Array<[remaining: RegExp, ...resets: string[]]> = [
	// The earlier drafts of the IETF.
	[/^ratelimit-remaining$/, 'ratelimit-reset', 'x-ratelimit-reset'],
	// GitHub, Mastodon, Discord and most others.
	[/^x-ratelimit-remaining$/, 'x-ratelimit-reset-after', 'x-ratelimit-reset', 'ratelimit-reset'],
	// X.
	[/^(x-)?rate-limit-remaining$/, '$1rate-limit-reset'],
	// OpenAI and the services that follow it, for `requests` and `tokens`.
	[/^x-ratelimit-remaining-(.+)$/, 'x-ratelimit-reset-$1'],
	// Anthropic, for `requests`, `tokens`, `input-tokens` and `output-tokens`.
	[/^(.+-ratelimit-[a-z-]{1,40})-remaining$/, '$1-reset'],
];

const pausingStatuses = new Set([403, 429, 503]);

/** As Go prints one, such as `6m0s` or `20ms`. */
const duration = /^(?=\d)(?:(\d+)h)?(?:(\d+)m)?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/;

const isoTime = /^\d{4}-\d\d-\d\d[t ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(z|[+-]\d\d:?\d\d)?$/i;

/** `NaN` for anything but a plain decimal number. */
const toNumber = (text: string): number => /^\d+(?:\.\d+)?$/.test(text) ? Number(text) : Number.NaN;

/** The milliseconds until a reset, in whichever form it is given, or `NaN`. */
function parseReset(text: string, now: number): number {
	const value = toNumber(text);
	if (!Number.isNaN(value)) {
		return value > 1e12 ? value - now : (value * 1000) - (value > 1e9 ? now : 0);
	}

	const span = duration.exec(text);
	if (span) {
		return [3_600_000, 60_000, 1000, 1].reduce((sum, unit, index) => sum + (unit * Number(span[index + 1] ?? 0)), 0);
	}

	const iso = isoTime.exec(text);
	// Without a zone, `Date.parse` would take ours.
	return (iso ? Date.parse(iso[1] ? text : `${text}Z`) : parseHttpDate(text, now) ?? Number.NaN) - now;
}

type QuotaText = [remaining: string | undefined, reset: string | undefined];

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
function fromRateLimit(header: string): QuotaText[] {
	const items = split(header, ',').map(item => split(item, ';'));
	const single = toFields(items.map(([value = '']) => value));
	const listed = items.map(item => toFields(item)).map((quota): QuotaText => [quota.get('r'), quota.get('t')]);
	return [[single.get('remaining'), single.get('reset')], ...listed];
}

/** The quotas that one header and the reset that goes with it name. Several come as two lists of the same length. */
function fromHeader(name: string, headers: IncomingHttpHeaders): QuotaText[] {
	const [pattern, ...resetNames] = spellings.find(([pattern]) => pattern.test(name)) ?? [];
	const reset = resetNames.map(resetName => headers[name.replace(pattern!, resetName)]).find(value => value !== undefined)?.toString();
	const counts = String(headers[name]).split(',');
	const resets = counts.length === 1 ? [reset] : reset?.split(',');
	return resets?.length === counts.length ? counts.map((count, index) => [count, resets[index]]) : [];
}

/** Most responses name none, and this finds that out without making a list. */
function namesLimit(headers: IncomingHttpHeaders): boolean {
	for (const name in headers) {
		if (name.includes('limit')) {
			return true;
		}
	}

	return false;
}

/** What a response says of how much more may be sent. A `retry-after` is a spent quota, and overrules the rest. What is malformed is ignored. */
export function parseQuotas(status: number, headers: IncomingHttpHeaders, now: number): Quota[] {
	const asked = pausingStatuses.has(status) ? parseRetryAfter(headers['retry-after'], serverTimeOf(headers, now)) : undefined;
	if (Number.isFinite(asked)) {
		return [{remaining: 0, resetMs: asked!}];
	}

	// A cache on the way has kept the response, so its quotas are old and may be another client's.
	if (!namesLimit(headers) || Number(headers.age) > 0) {
		return [];
	}

	const texts = Object.keys(headers).filter(name => name.includes('limit')).flatMap(name => name === 'ratelimit' ? fromRateLimit(String(headers[name])) : fromHeader(name, headers));
	const serverTime = serverTimeOf(headers, now);
	return texts
		.map(([remaining = '', reset = '']) => ({remaining: Math.floor(toNumber(remaining.trim())), resetMs: Math.max(parseReset(reset.trim(), serverTime), 0)}))
		.filter(({remaining, resetMs}) => Number.isFinite(remaining) && Number.isFinite(resetMs));
}

/** The milliseconds for which nothing more may be sent, or 0. */
export const pauseOf = (quotas: Quota[]): number => quotas.length === 0 ? 0 : Math.max(0, ...quotas.map(({remaining, resetMs}) => remaining === 0 ? resetMs : 0));
