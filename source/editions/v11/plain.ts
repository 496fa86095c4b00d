import type {Dictionary} from '../../formats/kinds.js';
import {Options, stateOf} from '../../options/options.js';
import {payloadNames} from '../../options/rows/payload.js';
import type {OptionState} from '../../options/state.js';
import {table} from '../../options/table.js';
import type {HookEvent, NormalizedOptions} from './types.js';

/**
Got 11's options: an object of plain data, which user code may spread, add to and delete from.

It is also an `Options`, whose state the core runs on. `commit()` brings that state in line with the data.
*/
export type Plain = NormalizedOptions & Dictionary;

export const knownHookEvents: HookEvent[] = ['init', 'beforeRequest', 'beforeRedirect', 'beforeError', 'beforeRetry', 'afterResponse'];

export const urlParts = ['protocol', 'host', 'hostname', 'port', 'pathname', 'search', 'path'] as const;

/** Options that do not show in a spread or a log. */
export const hiddenNames = ['context', ...payloadNames] as const;

/** Options that the core changes on a request's way, so they stay accessors of its state. Those that got 11 lacks do too. */
export const liveNames = ['method', 'headers', 'isStream', 'url', 'username', 'password'];

/** Options that mean the same to the core, and what each amounts to when it is unset. */
export const unsetValues: Dictionary = {
	decompress: false,
	throwHttpErrors: false,
	followRedirect: false,
	resolveBodyOnly: false,
	ignoreInvalidCookies: false,
	allowGetBody: false,
	http2: false,
	maxRedirects: 0,
	parseJson: JSON.parse,
	stringifyJson: JSON.stringify,
	cache: undefined,
	dnsCache: undefined,
	cookieJar: undefined,
	encoding: undefined,
	request: undefined,
};

/** Options that mean nothing here. Programs for got 11 may have their own of these names, which go to their hooks untouched. */
export const foreignNames = ['pathParams', 'bearerAuth', 'idempotencyKey', 'replicas', 'hedgeAfter'];

/** Options of the table that are held as data. */
export const dataNames = new Set([
	...Object.keys(unsetValues),
	...hiddenNames,
	...foreignNames,
	...'prefixUrl searchParams responseType methodRewriting retry timeout hooks pagination agent https cacheOptions dnsLookup dnsLookupIpVersion'.split(' '),
]);

export const isAccessor = (name: string): name is keyof typeof table => Object.hasOwn(table, name) && !dataNames.has(name);

export const isSet = (value: unknown): boolean => value !== undefined && value !== null && value !== '';

export const asCore = (options: NormalizedOptions): Options => options as unknown as Options;
export const asPlain = (options: Options): Plain => options as unknown as Plain;
export const stateBehind = (options: NormalizedOptions): OptionState => stateOf(asCore(options));
export const copyOf = (options: NormalizedOptions): Plain => asPlain(new Options(undefined, undefined, asCore(options)));

/** Makes an accessor show in a spread. */
export function expose(options: Plain, name: string): void {
	Object.defineProperty(options, name, {...Object.getOwnPropertyDescriptor(Options.prototype, name), enumerable: true});
}

/** Plugins keep their own data under symbols, which a spread copies too. */
export function copySymbols(options: Plain, source: Dictionary): void {
	for (const symbol of Object.getOwnPropertySymbols(source)) {
		if (Object.prototype.propertyIsEnumerable.call(source, symbol)) {
			Reflect.set(options, symbol, Reflect.get(source, symbol));
		}
	}
}

/** What the core was last told of the options that matter only when they change. */
export type Ledger = {
	seen: Dictionary;
	/** Why the payload cannot be sent. A handler may yet mend it, so it fails only the request. */
	payloadProblem?: unknown;
	wasSent?: boolean;
};

export const ledgers = new WeakMap<NormalizedOptions, Ledger>();
export const ledgerOf = (options: NormalizedOptions): Ledger => ledgers.get(options)!;

/** A source's options in a plain object, the hidden ones among them. */
export function flatten(source: Dictionary): Dictionary {
	const flat = {...source};
	for (const name of hiddenNames) {
		// Merged options have all four, and one that is unset must not clear an inherited one.
		if (source instanceof Options ? source[name] !== undefined : name in source) {
			flat[name] = source[name];
		}
	}

	return flat;
}
