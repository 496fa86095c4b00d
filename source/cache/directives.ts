/** The directives of a `cache-control` header by lower-cased name. One without a value has `''`. */
export type Directives = ReadonlyMap<string, string>;

type Field = string | string[] | undefined;

const none: Directives = new Map();

// A comma inside quotes does not end a member.
const members = /(?:\\["\\]|[^",]|"(?:[^"\\]|\\.)*"|")+/g;

/** Reads `cache-control` (RFC 9111, 5.2). Without it, `pragma: no-cache` stands in. Of two equal names the first counts. */
export function parseDirectives(headers: Readonly<Record<string, Field>>): Directives {
	const field = headers['cache-control'];
	if (field === undefined) {
		return headers.pragma !== undefined && /\bno-cache\b/i.test(String(headers.pragma)) ? new Map([['no-cache', '']]) : none;
	}

	const directives = new Map<string, string>();
	for (const member of String(field).match(members) ?? []) {
		const equals = member.indexOf('=');
		const name = (equals === -1 ? member : member.slice(0, equals)).trim().toLowerCase();
		if (!directives.has(name)) {
			directives.set(name, equals === -1 ? '' : unquote(member.slice(equals + 1).trim()));
		}
	}

	return directives;
}

function unquote(value: string): string {
	return value.length > 1 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
}

/** Reads a number of seconds (RFC 9111, 1.2.2). A missing or malformed one is 0. */
export function parseSeconds(value: string | undefined): number {
	return value !== undefined && /^\d+$/.test(value) ? Math.min(Number(value), 2 ** 31) : 0;
}
