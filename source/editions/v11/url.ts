import {moveTo} from '../../core/next/follow-up.js';
import {UnsupportedProtocolError} from '../../errors.js';
import {
	assertAnyKind, isObject, isUrl, type Dictionary,
} from '../../formats/kinds.js';
import {parseUrl} from '../../formats/parse-url.js';
import {textWithoutCredentials, withoutCredentials} from '../../formats/url-credentials.js';
import {adoptUrl, assertRelative, assignPrefixUrl} from '../../options/rows/url.js';
import {
	asCore, ledgerOf, stateBehind, urlParts, type Plain,
} from './plain.js';
import {toSearchParameters} from './search-parameters.js';

const exclusiveParts = [['path', 'pathname'], ['path', 'search'], ['path', 'searchParams'], ['search', 'searchParams']] as const;

export const isParsedUrl = (value: unknown): value is Dictionary => isObject(value) && 'slashes' in value;

/** The options that a result of `url.parse()` stands for. It has `null` for a missing part, and some parts twice. */
export function fromParsedUrl({slashes, href, query, auth, ...rest}: Dictionary): Dictionary {
	const parts = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== null));
	if (parts.path) {
		const [pathname, search = ''] = (parts.path as string).split(/(?=\?)(.*)/s);
		Object.assign(parts, {path: undefined, pathname, search: parts.searchParams ? undefined : search});
	}

	if (typeof auth === 'string') {
		const [username, password = ''] = auth.split(/:(.*)/s);
		Object.assign(parts, {username: encodeURIComponent(username!), password: encodeURIComponent(password)});
	}

	return parts;
}

function parse(text: string, options: Plain): URL {
	try {
		return parseUrl(text);
	} catch (error) {
		if ((error as {code?: string}).code === 'ERR_UNSUPPORTED_PROTOCOL') {
			throw new UnsupportedProtocolError(new Error(`Unsupported protocol "${new URL(text).protocol}"`), asCore(options));
		}

		throw error as Error;
	}
}

/** The URL with the parts that were set since the last time. A `path` that no URL can hold, such as a proxy's, is left to Node. */
function withNewParts(url: URL, options: Plain, names: ReadonlyArray<typeof urlParts[number]> = urlParts): URL {
	const {seen} = ledgerOf(options);
	const next = new URL(url);
	for (const name of names.filter(name => options[name] && options[name] !== seen[name])) {
		const part = String(options[name]);
		if (name !== 'path') {
			next[name] = name === 'hostname' && part.includes(':') && !part.startsWith('[') ? `[${part}]` : part;
		} else if (part.startsWith('/')) {
			[next.pathname, next.search = ''] = part.split(/(?=\?)(.*)/s) as [string, string?];
			delete options.path;
		}
	}

	for (const name of urlParts) {
		seen[name] = options[name];
	}

	return next;
}

function fromText(text: string, options: Plain): URL {
	if (text.startsWith('/')) {
		throw new Error('`input` must not start with a slash when using `prefixUrl`');
	}

	const conflict = exclusiveParts.find(names => names.every(name => options[name]));
	if (conflict) {
		throw new TypeError(`Parameters \`${conflict[0]}\` and \`${conflict[1]}\` are mutually exclusive.`);
	}

	const whole = options.prefixUrl + text;
	if (whole === '' && !options.protocol) {
		throw new TypeError('No URL protocol specified');
	}

	const host = options.hostname ?? options.host ?? '';
	return withNewParts(parse(whole || `${options.protocol}//${options.hostname?.includes(':') ? '[::]' : host}`, options), options);
}

/** Points the options at what a layer or a call gave as the URL. Only a `URL` escapes the prefix. */
export function resolveUrl(options: Plain, given: unknown): void {
	const input = isParsedUrl(given) ? new URL(given.href as string) : given;
	assertAnyKind(input, ['string', 'URL'], 'url');
	const state = stateBehind(options);
	const previous = state.values.url;
	assertRelative(input as string | URL, state.values);
	const url = isUrl(input) ? withNewParts(parse(input.href, options), options, ['hostname', 'path']) : fromText(input as string, options);
	if (previous) {
		moveTo(state, url, previous);
	} else {
		adoptUrl(state, url);
	}

	applySearchParameters(options);
}

export function applySearchParameters(options: Plain): void {
	if (options.searchParams && options.url) {
		options.url.search = toSearchParameters(options.searchParams).toString();
	}
}

/** Takes up a prefix or parts that a hook or handler has changed. */
export function commitUrl(options: Plain): void {
	const state = stateBehind(options);
	const {values} = state;
	const {seen} = ledgerOf(options);
	const {url} = values;
	if (url && options.prefixUrl !== seen.prefixUrl) {
		values.prefixUrl = seen.prefixUrl as string;
		try {
			assignPrefixUrl(state, options.prefixUrl ?? '');
		} catch (error) {
			const [from, to] = [seen.prefixUrl, options.prefixUrl].map(prefix => textWithoutCredentials(String(prefix)));
			throw new Error(`Cannot change \`prefixUrl\` from ${from} to ${to}: ${withoutCredentials(url).href}`, {cause: error});
		}
	}

	commitPrefix(options);
	if (url && urlParts.some(name => options[name] !== seen[name])) {
		options.url.href = withNewParts(options.url, options).href;
	}
}

export function commitPrefix(options: Plain): void {
	const text = String(options.prefixUrl ?? '');
	options.prefixUrl = text === '' || text.endsWith('/') ? text : `${text}/`;
	ledgerOf(options).seen.prefixUrl = options.prefixUrl;
	stateBehind(options).values.prefixUrl = options.prefixUrl;
}
