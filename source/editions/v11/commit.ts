import {isOneShot} from '../../core/prepare/body-source.js';
import {isObject, type Dictionary} from '../../formats/kinds.js';
import {httpsKeys} from '../../options/rows/https-keys.js';
import {initialValues} from '../../options/state.js';
import {table} from '../../options/table.js';
import type {RetryObject} from '../../options/types/retry.js';
import {hostnameOf} from '../../transport/target.js';
import {corePagination} from './pagination.js';
import {commitPayload} from './payload.js';
import {
	isSet, foreignNames, ledgerOf, stateBehind, unsetValues, urlParts, type Plain,
} from './plain.js';
import {isSetupFailure} from './setup-failures.js';
import type {RetryObject as LegacyRetryObject} from './types.js';
import {commitUrl} from './url.js';

const families = new Map<unknown, unknown>([['auto', undefined], ['ipv4', 4], ['ipv6', 6], [0, undefined]]);
const tlsNames = Object.entries(httpsKeys).map(([key, [nativeName]]) => ({key, nativeName}));
const notForNode = new Set([...Object.keys(table).filter(name => !foreignNames.includes(name)),
	...urlParts,
	...tlsNames.map(({nativeName}) => nativeName),
	'lookup',
	'family',
	'href',
	'hash',
	'origin',
	'auth']);

/** The keys of a group that the core knows. Got 11 ignores the others. */
function known(group: unknown, model: Dictionary): Dictionary {
	const picked: Dictionary = {};
	for (const key of isObject(group) ? Object.keys(group) : []) {
		if (Object.hasOwn(model, key)) {
			picked[key] = (group as Dictionary)[key] ?? undefined;
		}
	}

	return picked;
}

/** Got 11 computes with whatever it is given, and settings from the environment are strings. */
const toNumber = (value: unknown): unknown => typeof value === 'string' ? Number(value) : value;

const coreTimeout = (timeout: unknown): unknown => typeof timeout === 'number'
	? timeout
	: Object.fromEntries(Object.entries({...known(timeout, initialValues.timeout), message: undefined}).map(([phase, limit]) => [phase, toNumber(limit)]));

/** An entry of another type never matches. */
const entriesOf = (list: unknown, type: 'number' | 'string'): unknown => Array.isArray(list) ? list.filter(entry => typeof entry === type) : list;

/** A promise whose body is spent, and that no hook can give another, fails with the error that it has. */
const hasSpentBody = (options: Plain): boolean => !options.isStream && isOneShot(options.body) && options.hooks.beforeRetry.length === 0;

function coreRetry(options: Plain): Dictionary {
	const {retry} = options;
	const given = known(retry, initialValues.retry);
	const {calculateDelay} = retry ?? {};
	const limit = Number(typeof retry === 'number' ? retry : retry?.limit);
	return {
		...given,
		unsent: undefined,
		limit: Number.isNaN(limit) ? undefined : limit,
		maxRetryAfter: toNumber(given.maxRetryAfter),
		statusCodes: entriesOf(given.statusCodes, 'number'),
		errorCodes: entriesOf(given.errorCodes, 'string'),
		calculateDelay(retryObject: RetryObject) {
			if (isSetupFailure(retryObject.error) || hasSpentBody(options)) {
				return 0;
			}

			return calculateDelay ? calculateDelay({...retryObject, retryOptions: retry} as unknown as LegacyRetryObject) : retryObject.computedValue;
		},
	};
}

function coreHttps(options: Plain): Dictionary {
	const https = known(options.https, httpsKeys);
	for (const {key, nativeName} of tlsNames) {
		const value = options[nativeName] ?? undefined;
		if (value !== undefined) {
			https[key] ??= value;
		}
	}

	return https;
}

/** The options that neither got 11 nor begot knows, such as `socketPath` or `localPort`. */
function forNode(options: Plain): Dictionary | undefined {
	const {url} = stateBehind(options).values;
	// The core leaves it to whoever names a socket to say what is asked of it.
	const target = options.socketPath && url && {hostname: hostnameOf(url), port: url.port || undefined, path: url.pathname + url.search};
	const names = Object.keys(options).filter(name => isSet(options[name]) && (name === 'path' || !notForNode.has(name)));
	return names.length > 0 ? {...target, ...Object.fromEntries(names.map(name => [name, options[name]]))} : undefined;
}

/**
Brings the core's state in line with the data. It runs whenever user code has had the options.

@param isSending - The payload has been serialised, so only a new `body` counts.
*/
export function commit(options: Plain, isSending = false): void {
	const state = stateBehind(options);
	if (state.isFrozen) {
		return;
	}

	const assign = (name: string, value: unknown): void => {
		if (value !== (state.values as Dictionary)[name]) {
			table[name as keyof typeof table].assign(state, value, name);
		}
	};

	// Only what has changed, so that a helper's own settings in the state last.
	const {seen} = ledgerOf(options);
	for (const name of Object.keys(unsetValues)) {
		const value = options[name] ?? unsetValues[name];
		if (value !== seen[name]) {
			assign(name, value);
			seen[name] = value;
		}
	}

	const {agent, timeout} = options;
	const family = options.dnsLookupIpVersion ?? options.family ?? undefined;
	assign('methodRewriting', !options.methodRewriting);
	assign('timeout', coreTimeout(timeout));
	assign('retry', coreRetry(options));
	assign('agent', agent === false ? {http: false, https: false} : known(agent, initialValues.agent));
	assign('https', coreHttps(options));
	assign('cacheOptions', known(options.cacheOptions, initialValues.cacheOptions));
	assign('dnsLookup', options.lookup ?? options.dnsLookup);
	assign('dnsLookupIpVersion', families.has(family) ? families.get(family) : family);
	state.share('pagination', corePagination(options));
	state.own('hooks').beforeCache = options.hooks?.beforeCache ?? [];

	// An unknown type is a `ParseError`, once there is something to parse.
	state.values.responseType = options.responseType ?? 'text';
	commitUrl(options);
	commitPayload(options, isSending);
	state.values.nativeOverrides = forNode(options);
}
