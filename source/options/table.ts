import {isSendable, isToken} from '../formats/headers.js';
import {
	assertAnyKind, assertKind, type Dictionary, type Kind,
} from '../formats/kinds.js';
import {longestDelay} from '../runtime/clock.js';
import {sharedDnsCache} from '../transport/dns/shared-dns-cache.js';
import {version} from '../version.js';
import {HeaderStore} from './header-store.js';
import {addressGuardRow} from './rows/address-guard.js';
import {hooksRow} from './rows/hooks.js';
import {httpsKeys} from './rows/https-keys.js';
import {sharedStore} from './rows/memory-store.js';
import {paginationDefaults} from './rows/pagination.js';
import {pathParametersRow} from './rows/path-parameters.js';
import {assignPayload} from './rows/payload.js';
import {replicasRow} from './rows/replicas.js';
import {retryRow} from './rows/retry.js';
import {
	converted, fields, group, oneOf, openObject, openPlainObject, optional, required, type Row,
} from './rows/row.js';
import {assignSearchParameters, mergeSearchParameters, readSearchParameters} from './rows/search-parameters.js';
import {errorOutletOf} from './rows/store-errors.js';
import {throttleRow} from './rows/throttle.js';
import {
	assignCredential, assignPrefixUrl, assignUrl, readCredential, readUrl,
} from './rows/url.js';
import type {OptionName} from './types/options.js';

const flag = (initial: boolean): Row => required('boolean', initial);
const asGiven = (value: unknown): unknown => value;

const defaultHeaders = new HeaderStore();
defaultHeaders.setAutomatic('user-agent', `begot/${version}`);

const phases = ['lookup', 'connect', 'secureConnect', 'socket', 'send', 'response', 'read', 'request', 'total', 'message'];
const agentKinds: Kind[] = ['Object', 'false'];

const cacheFields = fields({
	shared: ['boolean'],
	cacheHeuristic: ['number'],
	immutableMinTimeToLive: ['number'],
	ignoreCargoCult: ['boolean'],
	maxEntrySize: ['number'],
	staleIfError: ['number'],
	connectionName: ['string'],
}, key => `Cache option \`${key}\` does not exist`);

/** For `cache` and `dnsCache`, where `true` stands for the process-wide one. */
const sharedOrGiven = (shared: unknown, kinds: Kind[], check?: (value: Dictionary) => void): Row => converted(undefined, (value, name) => {
	assertAnyKind(value, kinds, name);
	if (typeof value === 'boolean' || value === undefined) {
		return value ? shared : undefined;
	}

	check?.(value as Dictionary);
	return value;
});

function acceptProxy(value: unknown, name: string): unknown {
	assertAnyKind(value, ['string', 'URL', 'false', 'undefined'], name);
	if (value === undefined || value === false || value === 'env') {
		return value;
	}

	const text = (value as string | URL).toString();
	// The value stays out of the message, since it may hold a password.
	if (!/^(?:https?|socks5h?):\/\//i.test(text) || !URL.canParse(text)) {
		throw new TypeError('The `proxy` option must be `\'env\'`, `false`, or a valid URL that starts with http://, https://, socks5:// or socks5h://');
	}

	return text;
}

/** Every option: its default, its check and its merge rule. */
export const table: Record<OptionName, Row> = {
	url: {
		assign: assignUrl, merge: () => undefined, read: readUrl, copy: (url?: URL) => url && new URL(url),
	},
	prefixUrl: {initial: '', assign: assignPrefixUrl},
	allowAbsoluteUrls: flag(true),
	enableUnixSockets: flag(false),
	searchParams: {
		assign: assignSearchParameters,
		merge: mergeSearchParameters,
		mergesUndefined: true,
		read: readSearchParameters,
		copy: (parameters?: URLSearchParams) => new URLSearchParams(parameters),
	},
	pathParams: pathParametersRow,
	username: {assign: assignCredential, read: readCredential},
	password: {assign: assignCredential, read: readCredential},
	digestAuth: oneOf(['boolean'], false),
	bearerAuth: optional(['string', 'Function', 'false'], (value: unknown) => {
		if (typeof value === 'string' && !isToken(value)) {
			throw new TypeError('The `bearerAuth` option must be the token alone: visible ASCII characters, with no `Bearer` in front and no white space');
		}
	}),
	method: converted('GET', value => {
		assertKind(value, typeof value === 'string' ? 'non-empty string' : 'string');
		return (value as string).toUpperCase();
	}),
	headers: {
		initial: defaultHeaders,
		assign(state, value) {
			state.own('headers').replace(value);
		},
		merge(state, value) {
			state.own('headers').merge(value);
		},
		read: state => state.own('headers').view,
		copy: (headers: HeaderStore) => headers.copy(),
	},
	preserveHeaderCase: flag(false),
	copyPipedHeaders: flag(false),

	body: {assign: assignPayload, read: state => state.readBody()},
	json: {assign: assignPayload},
	form: {assign: assignPayload},
	allowGetBody: flag(false),
	stringifyJson: required('Function', JSON.stringify),

	responseType: converted('text', (value = 'text') => {
		if (value !== 'text' && value !== 'json' && value !== 'buffer') {
			throw new TypeError(`Invalid \`responseType\` option: ${String(value)}`);
		}

		return value;
	}),
	parseJson: required('Function', JSON.parse),
	encoding: converted(undefined, (value, name) => {
		if (value === null) {
			throw new TypeError('To get a Uint8Array, set `options.responseType` to `buffer` instead');
		}

		assertAnyKind(value, ['string', 'undefined'], name);
		return value;
	}),
	resolveBodyOnly: flag(false),
	isStream: flag(false),
	throwHttpErrors: flag(true),
	decompress: flag(true),
	strictContentLength: flag(true),
	maxResponseSize: optional(['number'], (value: number) => {
		if (value < 0) {
			throw new TypeError(`The \`maxResponseSize\` option must not be negative, got ${value}`);
		}
	}),

	followRedirect: oneOf(['boolean', 'Function'], true),
	maxRedirects: required('number', 10),
	methodRewriting: flag(false),
	timeout: group({
		...fields(Object.fromEntries(phases.map(phase => [phase, ['number']])), key => `Unexpected timeout option: ${key}`),
		open: (value, name) => typeof value === 'number' ? {request: value} : openPlainObject(value, name),
	}),
	retry: retryRow,
	idempotencyKey: optional(['boolean', 'non-empty string'], (value: unknown) => {
		if (typeof value === 'string' && !isSendable(value)) {
			throw new TypeError('The `idempotencyKey` option holds a character that a header cannot carry');
		}
	}),
	signal: optional(['Object']),

	hooks: hooksRow,
	context: group({
		initial: {}, open: openObject, accept: asGiven, copy: (context: Dictionary) => ({...context}),
	}),
	pagination: group({
		initial: paginationDefaults, open: openObject, accept: asGiven, clears: () => false,
	}),
	cookieJar: {
		...optional(['Object'], (jar: Dictionary) => {
			assertKind(jar.setCookie, 'Function');
			assertKind(jar.getCookieString, 'Function');
		}),
		mergesUndefined: true,
	},
	ignoreInvalidCookies: flag(false),

	agent: group({
		...fields({http: agentKinds, https: agentKinds, http2: agentKinds}, key => `Unexpected agent option: ${key}`),
		// A bare Agent is let in here, so that its first key tells the caller what is wrong.
		open: (value, name) => typeof (value as Dictionary | undefined)?.addRequest === 'function' ? value as Dictionary : openPlainObject(value, name),
	}),
	https: group({
		...fields(Object.fromEntries(Object.entries(httpsKeys).map(([key, [, kinds]]) => [key, kinds])), key => `HTTPS option \`${key}\` does not exist`),
		open: openPlainObject,
	}),
	http2: flag(false),
	h2session: optional(['Object']),
	proxy: converted(undefined, acceptProxy),
	addressGuard: addressGuardRow,
	throttle: throttleRow,
	replicas: replicasRow,
	hedgeAfter: optional(['number', 'false'], (value: number) => {
		if (!(value >= 0 && value <= longestDelay)) {
			throw new TypeError(`The \`hedgeAfter\` option must be a finite number of milliseconds, 0 or more, got ${value}`);
		}
	}),
	dispatcher: optional(['Object', 'false'], (dispatcher: Dictionary) => {
		assertKind(dispatcher.dispatch, 'Function', 'dispatcher.dispatch');
	}),
	request: optional(['Function']),
	createConnection: optional(['Function']),
	dnsLookup: optional(['Function']),
	dnsCache: sharedOrGiven(sharedDnsCache, ['Object', 'boolean', 'undefined'], cache => {
		assertKind(cache.lookup, 'Function', 'dnsCache.lookup');
	}),
	dnsLookupIpVersion: converted(undefined, value => {
		if (value !== undefined && value !== 4 && value !== 6) {
			throw new TypeError(`Invalid DNS lookup IP version: ${String(value)}`); // eslint-disable-line @typescript-eslint/no-base-to-string
		}

		return value;
	}),
	localAddress: optional(['string']),
	setHost: flag(true),
	maxHeaderSize: optional(['number']),
	insecureHTTPParser: flag(false),

	cache: sharedOrGiven(sharedStore, ['Object', 'string', 'boolean', 'undefined'], errorOutletOf),
	cacheOptions: group({
		...cacheFields,
		open: openPlainObject,
		accept(value, key, name) {
			if (key === 'staleIfError' && typeof value === 'number' && (value < 0 || Number.isNaN(value))) {
				throw new TypeError(`The \`cacheOptions.staleIfError\` option must be 0 or more milliseconds, got ${value}`);
			}

			return cacheFields.accept(value, key, name);
		},
	}),

	resume: flag(false),
	integrity: optional(['string']),
	reconnect: flag(false),
};
