import {assertAnyKind, assertKind} from '../../formats/kinds.js';
import {parseUrl} from '../../formats/parse-url.js';
import {unixTargetOf} from '../../formats/unix-socket.js';
import {hasCredentials, percentDecode, withoutCredentials} from '../../formats/url-credentials.js';
import type {OptionState, Values} from '../state.js';
import {fillPath, pathOf} from './path-parameters.js';
import {isSameOrigin} from './replicas.js';

type CredentialName = typeof credentialNames[number];

export const credentialNames = ['username', 'password'] as const;

const withSchemeAndSlashes = /^[a-z][a-z\d+.-]*:\/\//i;
const withBareHttpScheme = /^https?:(?!\/\/)/i;

const isAbsolute = (text: string, values: Values): boolean => withSchemeAndSlashes.test(text) || (values.enableUnixSockets && /^unix:/i.test(text));
const isConfined = (values: Values): boolean => !values.allowAbsoluteUrls && values.prefixUrl !== '';

/** With `allowAbsoluteUrls: false`, refuses all that a URL parser could take for another host. */
export function assertRelative(input: string | URL, values: Values): void {
	if (!isConfined(values)) {
		return;
	}

	// The parser skips these characters, so they must not hide a scheme.
	const text = String(input).replaceAll(/^[\0- ]+|[\t\n\r]/g, '');
	if (typeof input !== 'string' || isAbsolute(text, values) || /^(?:https?:|[/\\]{2})/i.test(text)) {
		throw new TypeError('The `url` option must be relative when `allowAbsoluteUrls` is false and `prefixUrl` is set');
	}
}

export function assertOnPrefixOrigin(values: Values): void {
	if (isConfined(values) && !isSameOrigin(values.url!, parseUrl(values.prefixUrl), values)) {
		throw new TypeError('The `url` option must stay on the same origin as `prefixUrl` when `allowAbsoluteUrls` is false');
	}
}

export function assertUnixSocketsEnabled(values: Values): void {
	if (!values.enableUnixSockets) {
		throw new Error('Using UNIX domain sockets but option `enableUnixSockets` is not enabled');
	}
}

function resolve(input: string | URL, values: Values): URL {
	assertRelative(input, values);
	if (typeof input !== 'string') {
		return parseUrl(input.href);
	}

	if (input.startsWith('/')) {
		throw new TypeError('`url` must not start with a slash');
	}

	if (values.prefixUrl !== '') {
		return parseUrl(isAbsolute(input, values) ? input : fillPath(values.prefixUrl, values) + input);
	}

	if (withBareHttpScheme.test(input)) {
		throw new TypeError('`url` protocol must be followed by `//`');
	}

	return parseUrl(input);
}

export function copyCredentials(from: Pick<URL, CredentialName>, to: URL): void {
	to.username = from.username;
	to.password = from.password;
}

/** Makes a parsed URL the request's, and moves onto it the query and credentials that were waiting for one. */
export function adoptUrl(state: OptionState, url: URL): void {
	const {values} = state;
	if (unixTargetOf(url)) {
		assertUnixSocketsEnabled(values);
	}

	if (hasCredentials(url)) {
		state.assigned?.push('username', 'password');
	}

	if (values.searchParams && (values.replacesQuery || values.searchParams.size > 0)) {
		url.search = values.searchParams.toString();
	}

	if (values.username !== undefined) {
		url.username = encodeURIComponent(values.username);
	}

	if (values.password !== undefined) {
		url.password = encodeURIComponent(values.password);
	}

	values.username = undefined;
	values.password = undefined;
	values.replacesQuery = false;
	state.share('searchParams', undefined);
	state.share('url', url);
}

/** Assigning a URL keeps the credentials, unless it brings its own or is the same URL with them taken out. */
export function assignUrl(state: OptionState, input: unknown): void {
	assertAnyKind(input, ['string', 'URL', 'undefined'], 'url');
	if (input === undefined) {
		state.share('url', undefined);
		return;
	}

	const previous = state.values.url;
	state.assigned?.push('url');
	if (input === previous) {
		return;
	}

	const url = resolve(input as string | URL, state.values);
	const keepsCredentials = previous && hasCredentials(previous) && !hasCredentials(url) && url.href !== withoutCredentials(previous).href;
	adoptUrl(state, url);
	if (keepsCredentials) {
		copyCredentials(previous, url);
	}
}

/** Like `assignUrl`, for a URL from the caller, in whose text `pathParams` are filled in. */
export function assignTemplate(state: OptionState, input: unknown): void {
	const {values} = state;
	if (values.pathParams && typeof input === 'string') {
		assignUrl(state, fillPath(input, values));
		values.pathTemplate = {template: pathOf(isAbsolute(input, values) ? input : values.prefixUrl + input), pathname: values.url!.pathname};
	} else {
		assignUrl(state, input);
	}
}

/** Fixes the call's home origin, if it has none from an earlier page or attempt. */
export function settleHome(state: OptionState): void {
	const {values} = state;
	values.home ??= values.prefixUrl || state.snapshotUrl();
}

/** A request that has not begun is at home wherever it points. */
export function isAtHome(values: Values, url = values.url!): boolean {
	const {home} = values;
	return home === undefined || isSameOrigin(url, typeof home === 'string' ? parseUrl(home) : home, values);
}

function swapPrefix(state: OptionState, url: URL, prefix: string): void {
	const oldPrefix = withoutCredentials(parseUrl(fillPath(state.values.prefixUrl, state.values))).href;
	const {href} = withoutCredentials(url);
	if (!href.startsWith(oldPrefix)) {
		throw new TypeError('The `url` option must include the `prefixUrl` option');
	}

	const swapped = parseUrl(fillPath(prefix, state.values) + href.slice(oldPrefix.length));
	adoptUrl(state, swapped);
	if (!hasCredentials(swapped) && isSameOrigin(swapped, url, state.values)) {
		copyCredentials(url, swapped);
	}
}

export function assignPrefixUrl(state: OptionState, value: unknown): void {
	assertAnyKind(value, ['string', 'URL'], 'prefixUrl');
	const text = String(value);
	if (/[?#]/.test(text)) {
		throw new TypeError('The `prefixUrl` option must not contain a query string or a fragment');
	}

	const {values} = state;
	const prefix = text === '' || text.endsWith('/') ? text : `${text}/`;
	if (values.url && prefix !== '' && values.prefixUrl !== '' && prefix !== values.prefixUrl) {
		swapPrefix(state, values.url, prefix);
	}

	values.prefixUrl = prefix;
}

/**
The live URL.

While user code is watched, writes to its credentials are noted: their values cannot tell
credentials that were given again for a new origin from ones that were left over.
*/
export function readUrl(state: OptionState): URL | undefined {
	const url = state.own('url');
	if (url && state.watchesCredentials && !Object.hasOwn(url, 'username')) {
		for (const name of credentialNames) {
			Object.defineProperty(url, name, {
				configurable: true,
				get: () => Reflect.get(URL.prototype, name, url),
				set(value) {
					Reflect.set(URL.prototype, name, value, url);
					state.assigned?.push(name);
				},
			});
		}
	}

	return url;
}

export function assignCredential(state: OptionState, value: unknown, name: string): void {
	assertKind(value, 'string');
	state.assigned?.push(name);
	if (state.values.url) {
		state.own('url')![name as CredentialName] = encodeURIComponent(value as string);
	} else {
		state.values[name as CredentialName] = value as string;
	}
}

export function readCredential({values}: OptionState, name: string): string {
	return values.url ? percentDecode(values.url[name as CredentialName]) : values[name as CredentialName] ?? '';
}
