import {acceptJson} from '../../core/prepare/automatic-headers.js';
import {RequestError} from '../../errors.js';
import {
	assertAnyKind, isFetchHeaders, isObject, kindOf, type Dictionary,
} from '../../formats/kinds.js';
import {percentDecode} from '../../formats/url-credentials.js';
import {copyGroup} from '../../options/rows/row.js';
import {errorOutletOf} from '../../options/rows/store-errors.js';
import {credentialNames} from '../../options/rows/url.js';
import {table} from '../../options/table.js';
import {forgetUnsetHeaders, removedOptions} from '../got-conventions.js';
import {commit} from './commit.js';
import {
	asCore, copySymbols, expose, flatten, isAccessor, isSet, knownHookEvents, stateBehind, type Plain,
} from './plain.js';
import {mergeSearchParameters} from './search-parameters.js';
import {
	applySearchParameters, commitPrefix, fromParsedUrl, isParsedUrl, resolveUrl,
} from './url.js';

type Merge = (options: Plain, value: unknown, name: string) => void;

const skip: Merge = () => undefined;

/** Merges key by key. A number is short for one of the keys. */
const group = (shortFor?: string): Merge => (options, value, name) => {
	assertAnyKind(value, shortFor ? ['Object', 'number', 'false', 'null', 'undefined'] : ['Object', 'undefined'], name);
	const given = typeof value === 'number' ? {[shortFor!]: value} : value;
	if (isObject(given)) {
		options[name] = copyGroup({...options[name] as Dictionary, ...given});
	}
};

/** The options that a later layer does not simply replace. */
const merges = new Map(Object.entries<Merge>({
	url: skip,
	username: skip,
	password: skip,
	handlers: skip,
	mutableDefaults: skip,
	timeout: group('request'),
	https: group(),

	retry(options, value, name) {
		// Got 11 passes over anything else.
		if (isObject(value) || (typeof value === 'number' && !Number.isNaN(value))) {
			group('limit')(options, value, name);
		}
	},
	method(options, value) {
		asCore(options).method = (value === undefined || value === '' ? 'GET' : value) as string;
	},
	isStream(options, value) {
		options.isStream = (value ?? false) as boolean;
	},
	prefixUrl(options, value) {
		assertAnyKind(value, ['string', 'URL', 'undefined'], 'prefixUrl');
		options.prefixUrl = (value ?? options.prefixUrl) as string;
	},
	searchParams(options, value) {
		options.searchParams = value === undefined || value === '' ? undefined : mergeSearchParameters(options.searchParams, value);
	},
	context(options, value) {
		assertAnyKind(value, ['Object', 'undefined'], 'context');
		options.context = (value ?? {}) as Dictionary;
	},
	headers(options, value) {
		assertAnyKind(value, ['Object', 'undefined'], 'headers');
		try {
			stateBehind(options).own('headers').merge(isFetchHeaders(value) ? value : {...value as Dictionary});
		} catch (error) {
			throw new RequestError((error as Error).message, error as Error, asCore(options));
		}
	},
	hooks(options, value) {
		assertAnyKind(value, ['Object', 'undefined'], 'hooks');
		const hooks = options.hooks as unknown as Record<string, unknown[] | undefined>;
		for (const [event, list] of Object.entries(value ?? {})) {
			if (Array.isArray(list) && event !== '__proto__') {
				hooks[event] = [...hooks[event] ?? [], ...list as unknown[]];
			} else if (list !== undefined && (knownHookEvents as string[]).includes(event)) {
				throw new TypeError(`Parameter \`${event}\` must be an Array, got ${kindOf(list)}`);
			}
		}
	},
	agent(options, value) {
		const unknownKey = Object.keys(value ?? {}).find(key => !['http', 'https', 'http2'].includes(key));
		if (unknownKey) {
			throw new TypeError(`Expected the \`options.agent\` properties to be \`http\`, \`https\` or \`http2\`, got \`${unknownKey}\``);
		}

		options.agent = (isObject(value) ? {...value} : value) as Plain['agent'];
	},
	dnsCache(options, value) {
		if (value !== undefined && typeof value !== 'boolean' && typeof (value as Dictionary | null)?.lookup !== 'function') {
			throw new TypeError(`Parameter \`dnsCache\` must be a CacheableLookup instance or a boolean, got ${kindOf(value)}`);
		}

		// Hooks find the cache that `true` stands for.
		table.dnsCache.assign(stateBehind(options), value, 'dnsCache');
		options.dnsCache = value === true ? stateBehind(options).values.dnsCache : value as false;
	},
	cache(options, value) {
		options.cache = (value === false ? undefined : value) as Plain['cache'];
		if (isObject(value)) {
			errorOutletOf(value);
		}
	},
	pagination(options, value) {
		const pagination = isObject(value) ? {...options.pagination, ...value} : undefined;
		const missing = pagination && ['transform', 'shouldContinue', 'filter', 'paginate'].find(key => key in pagination && typeof Reflect.get(pagination, key) !== 'function');
		if (missing) {
			throw new TypeError(`\`options.pagination.${missing}\` must be implemented`);
		}

		options.pagination = pagination;
	},
	encoding(options, value) {
		if (value === null) {
			throw new TypeError(removedOptions.nullEncoding);
		}

		options.encoding = value as BufferEncoding;
	},
	followRedirects() {
		throw new TypeError(removedOptions.followRedirects);
	},
	auth() {
		throw new TypeError(removedOptions.auth);
	},
}));

function mergeKey(options: Plain, name: string, value: unknown): void {
	const merge = merges.get(name);
	if (merge) {
		merge(options, value, name);
	} else if (!isAccessor(name)) {
		options[name] = value;
	} else if (isSet(value)) {
		(table[name].merge ?? table[name].assign)(stateBehind(options), value, name);
		expose(options, name);
	}
}

function fillIn(options: Plain): void {
	const {retry, timeout} = options;
	options.responseType ??= 'text';
	options.maxRedirects ??= 0;
	options.cacheOptions = {...options.cacheOptions};
	if (isObject(retry)) {
		retry.methods = [...new Set(retry.methods?.map(method => method.toUpperCase() as 'GET'))];
		retry.statusCodes = [...new Set(retry.statusCodes)];
		retry.errorCodes = [...new Set(retry.errorCodes)];
		retry.maxRetryAfter ??= Math.min(timeout?.request ?? Number.POSITIVE_INFINITY, timeout?.connect ?? Number.POSITIVE_INFINITY);
	}

	forgetUnsetHeaders(stateBehind(options), ['accept', 'content-type']);
	if (options.responseType === 'json') {
		acceptJson(stateBehind(options));
	}
}

/** One layer as a plain object, whatever it was given as. */
export function toLayer(source: unknown): Dictionary {
	assertAnyKind(source, ['Object', 'undefined'], 'options');
	const layer = flatten((source ?? {}) as Dictionary);
	return isParsedUrl(layer) ? fromParsedUrl(layer) : layer;
}

/**
Merges a layer by got 11's rules: most options are replaced, even by `undefined`, and unknown ones are kept.

@param isCall - Without a URL, one is made of the prefix or the parts.
*/
export function mergeInto(options: Plain, layer: Dictionary, isCall = false): void {
	// Hooks come first, so that `beforeError` hears of a failure further on.
	mergeKey(options, 'hooks', layer.hooks);
	for (const name of Object.keys(layer)) {
		if (name !== 'hooks' && name !== '__proto__') {
			mergeKey(options, name, layer[name]);
		}
	}

	copySymbols(options, layer);
	fillIn(options);
	commitPrefix(options);
	const url = layer.url ?? (isCall && !options.url && (options.prefixUrl || options.protocol) ? '' : undefined);
	if (url !== undefined) {
		resolveUrl(options, url);
	} else if (layer.searchParams) {
		applySearchParameters(options);
	}

	for (const name of credentialNames.filter(name => layer[name])) {
		assertAnyKind(layer[name], ['string', 'number'], name);
		options[name] = percentDecode(String(layer[name]));
	}

	commit(options);
}
