import {isPlainObject, isSearchParameters, type Dictionary} from '../../formats/kinds.js';
import type {Conventions} from '../../options/conventions.js';
import {layersIn, withLayer} from '../../options/merge/history.js';
import {Options, stateOf} from '../../options/options.js';
import {redact} from '../../options/output/redact.js';
import {copyGroup} from '../../options/rows/row.js';
import {initialValues} from '../../options/state.js';
import type {InternalsType} from '../../options/types/options.js';
import {
	gotConventions, pipedHeaders, redirectRules, withoutQuery,
} from '../got-conventions.js';
import {amendError} from './amend-error.js';
import {applyCall, dispatch, optionsForCall} from './call.js';
import {commit} from './commit.js';
import {bindHooks} from './hooks.js';
import {mergeInto, toLayer} from './merge.js';
import {defaultPagination} from './pagination.js';
import {
	asPlain, copyOf, copySymbols, dataNames, expose, hiddenNames, isAccessor, knownHookEvents, ledgerOf, ledgers, liveNames, stateBehind, type Plain,
} from './plain.js';
import {Request} from './request.js';

/** Data that each copy has its own of. The rest, `context` above all, stays the caller's very object. */
const groupNames = new Set(['retry', 'timeout', 'hooks', 'pagination', 'https', 'agent', 'cacheOptions']);

/** The `context` of options that were given none. Each request gets its own. */
const standInContexts = new WeakSet();

function copyValue(name: string, value: unknown): unknown {
	if (name === 'searchParams' && isSearchParameters(value)) {
		return new URLSearchParams(value);
	}

	return groupNames.has(name) && isPlainObject(value) ? copyGroup(value) : value;
}

function copyData(options: Plain, source: Plain): void {
	for (const name of Object.keys(source)) {
		if (isAccessor(name)) {
			expose(options, name);
		} else {
			options[name] = copyValue(name, source[name]);
		}
	}

	copySymbols(options, source);
	for (const name of hiddenNames) {
		Object.defineProperty(options, name, {
			value: source[name], writable: true, configurable: true, enumerable: false,
		});
	}
}

/** The class behind `Plain`. */
class PlainOptions extends Options {
	static {
		for (const name of dataNames) {
			// Over the accessor, so that assigning makes data and deleting leaves `undefined`.
			Object.defineProperty(this.prototype, name, {value: undefined, writable: true});
		}
	}

	constructor(input?: unknown, given?: unknown, defaults?: unknown) {
		super(undefined, undefined, defaults instanceof PlainOptions ? defaults : bare);
		const options = asPlain(this);
		const source = defaults instanceof PlainOptions ? asPlain(defaults) : undefined;
		const ledger = source && ledgerOf(source);
		ledgers.set(options, {...ledger, seen: {...ledger?.seen}});
		copyData(options, source ?? blank());
		if (standInContexts.has(options.context)) {
			options.context = {...options.context};
			standInContexts.add(options.context);
		}

		bindHooks(options);
		if (input !== undefined || given !== undefined) {
			applyCall(options, input, given);
		}
	}

	override merge(layer?: unknown): void {
		if (stateOf(this).isFrozen) {
			throw new TypeError('Cannot merge options into a frozen instance');
		}

		// An instance of another entry point has nothing to spread.
		for (const each of layer instanceof Options && !(layer instanceof PlainOptions) ? layersIn(stateOf(layer).history) : [layer]) {
			mergeInto(asPlain(this), toLayer(each));
		}

		// What was asked for, as opposed to what merged options hold.
		const state = stateOf(this);
		for (const each of layer instanceof Options ? layersIn(stateOf(layer).history) : [toLayer(layer)]) {
			state.history = withLayer(state.history, each);
		}
	}

	override freeze(): void {
		super.freeze();
		for (const group of [...groupNames].map(name => asPlain(this)[name]).filter(group => isPlainObject(group))) {
			for (const list of Object.values(group).filter(value => Array.isArray(value))) {
				Object.freeze(list);
			}

			Object.freeze(group);
		}

		Object.freeze(this);
	}

	/** Of a copy, since the data may have changed since the last commit. */
	override toCurl(settings?: Parameters<Options['toCurl']>[0]): string {
		const copy = copyOf(asPlain(this));
		try {
			commit(copy, ledgerOf(copy).wasSent);
		} catch {
			// The options may be those of the error that this caused.
		}

		return super.toCurl.call(copy, settings);
	}

	override toJSON(key?: string): InternalsType {
		const plain = {...asPlain(this), headers: {...this.headers}};
		if (key !== 'options') {
			return plain as unknown as InternalsType;
		}

		const {key: privateKey, pfx, passphrase, ...rest} = plain;
		return redact({...rest, https: rest.https ?? {}} as unknown as InternalsType) as InternalsType;
	}
}

const conventions: Conventions = {
	...gotConventions,
	Options: PlainOptions,
	Request,
	optionsForCall,
	dispatch,
	amendError,
	// `commit()` has turned the option round.
	redirects: redirectRules(({methodRewriting}) => methodRewriting),
	acceptEncoding: 'gzip, deflate, br',
	announcesResponse: 'head',

	copyPipedHeaders(source, state) {
		const headers = state.own('headers');
		for (const [name, value] of 'httpVersion' in (source as Dictionary) ? pipedHeaders(source) : []) {
			if (!Object.hasOwn(headers.values, name)) {
				headers.set(name, value);
			}
		}
	},
};

const bare = new Options();
Object.assign(stateOf(bare).values, {
	conventions, enableUnixSockets: true, copyPipedHeaders: true, strictContentLength: false,
});
bare.headers = {};
stateOf(bare).own('headers').literalAssignments = 'all';
bare.retry = {enforceRetryRules: false};

/** What options hold before anything is merged into them. */
function blank(): Plain {
	const context = {};
	standInContexts.add(context);
	const data: Dictionary = {
		...Object.fromEntries(liveNames.map(name => [name, undefined])),
		context,
		prefixUrl: '',
		https: undefined,
		timeout: {},
		retry: {calculateDelay: initialValues.retry.calculateDelay, limit: 0},
		hooks: Object.fromEntries(knownHookEvents.map(event => [event, []])),
	};
	return data as Plain;
}

/** Merges options, left to right, into a new object. Only what the sources hold is in it, so the first is usually an instance's defaults. */
export function mergeOptions(...sources: unknown[]): Plain {
	const [first] = sources;
	const merged = new PlainOptions(undefined, undefined, first);
	for (const source of [first instanceof PlainOptions ? {} : first, ...sources.slice(1)]) {
		merged.merge(source);
	}

	return asPlain(merged);
}

/** Got 11's defaults. */
export function defaultOptions(): Plain {
	const {limit, methods, statusCodes, errorCodes} = initialValues.retry;
	const options = mergeOptions({
		retry: {
			limit, methods: withoutQuery(methods), statusCodes, errorCodes,
		},
		headers: initialValues.headers.values,
		cache: undefined,
		dnsCache: undefined,
		decompress: true,
		throwHttpErrors: true,
		followRedirect: true,
		resolveBodyOnly: false,
		maxRedirects: 10,
		methodRewriting: true,
		ignoreInvalidCookies: false,
		http2: false,
		allowGetBody: false,
		pagination: defaultPagination,
		parseJson: JSON.parse,
		stringifyJson: JSON.stringify,
	});

	// Left for a later `timeout` to decide.
	options.retry.maxRetryAfter = undefined;
	stateBehind(options).history = undefined;
	return options;
}
