import type {inspect as Inspect, InspectOptions} from 'node:util';
import {
	assertAnyKind, isObject, isUrl, type Dictionary,
} from '../formats/kinds.js';
import {originOf} from '../formats/unix-socket.js';
import {hasCredentials} from '../formats/url-credentials.js';
import {layersIn} from './merge/history.js';
import {copyLayer, mergeLayer} from './merge/merge-layer.js';
import {fallbackRequestFunction} from './output/fallback-request.js';
import {nativeRequestOptions} from './output/native-options.js';
import {redact} from './output/redact.js';
import {toCurl} from './output/to-curl.js';
import {dropBody} from './rows/payload.js';
import {warnOfLostQuery} from './rows/search-parameters.js';
import {assignTemplate, assignUrl, copyCredentials} from './rows/url.js';
import {beforeAnyCall, OptionState, type GroupName} from './state.js';
import {table} from './table.js';
import type {NativeRequestOptions, RequestFunction} from './types/connection.js';
import type {
	Headers, InternalsType, OptionAccessors, OptionsInit,
} from './types/options.js';

/** @internal */
export let stateOf: (options: Options) => OptionState; // eslint-disable-line import-x/no-mutable-exports

// The accessors are made from the table, at the end of the class.
export interface Options extends OptionAccessors {} // eslint-disable-line @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/consistent-type-definitions, @typescript-eslint/no-empty-object-type

/** Validated and merged options, as hooks and handlers see them. Each option is an accessor that checks what is assigned. */
export class Options { // eslint-disable-line @typescript-eslint/no-unsafe-declaration-merging
	static {
		stateOf = options => options.#state;

		for (const [name, {read, copy, assign}] of Object.entries(table)) {
			const readValue = read ?? (copy ? (state: OptionState) => state.own(name as GroupName) : (state: OptionState) => (state.values as Dictionary)[name]);
			Object.defineProperty(this.prototype, name, {
				configurable: true,
				get(this: Options) {
					return readValue(this.#state, name);
				},
				set(this: Options, value: unknown) {
					assign(this.#writable(name), value, name);
				},
			});
		}
	}

	readonly #state: OptionState;

	/**
	@param input - A URL, or options that may include one.
	@param options - Merged over `input`.
	@param defaults - Copied first, along with its URL.
	*/
	constructor(input?: string | URL | OptionsInit, options?: OptionsInit, defaults?: Options | InternalsType) {
		this.#state = new OptionState(defaults instanceof Options ? defaults.#state : undefined);
		const {Options: Subclass} = this.#state.values.conventions;
		if (Subclass && new.target === Options) {
			return new Subclass(input, options, defaults); // eslint-disable-line no-constructor-return
		}

		if (input === undefined && options === undefined && (defaults === undefined || defaults instanceof Options)) {
			return;
		}

		assertArguments(input, options, defaults);
		try {
			if (defaults && !(defaults instanceof Options)) {
				assignAll(this, defaults);
			}

			applyArguments(this, isLayer(input) ? copyLayer(input) : input, options && copyLayer(options));
		} catch (error) {
			throw withOptions(error, this);
		}
	}

	/**
	Options that go to `http.request()` as they are. It is private in got, but packages such as got-scraping write to it.

	@internal
	*/
	get _unixOptions(): Dictionary | undefined {
		return this.#state.values.nativeOverrides;
	}

	/** @internal */
	set _unixOptions(value: Dictionary | undefined) {
		assertAnyKind(value, ['plain object', 'undefined'], '_unixOptions');
		this.#writable('_unixOptions').values.nativeOverrides = value;
	}

	/** Runs the `init` hooks and merges. Given an `Options`, it merges again the objects that were merged into that one. */
	merge(options?: OptionsInit | Options): void {
		if (this.#state.isFrozen) {
			throw new TypeError('Cannot merge options into a frozen instance');
		}

		assertAnyKind(options, ['Object', 'undefined'], 'options');
		if (options instanceof Options) {
			for (const layer of layersIn(options.#state.history)) {
				this.merge(layer);
			}
		} else if (options) {
			this.#state.payloadIsInherited = true;
			try {
				mergeLayer(this, this.#state, copyLayer(options));
			} catch (error) {
				throw withOptions(error, this);
			}
		}
	}

	/**
	A detached plain copy of every option.

	A logger that serialises an error's own fields reaches this under the key `options`, and gets it without secrets.
	*/
	toJSON(key?: string): InternalsType {
		const copy = new Options(undefined, undefined, this);
		const {url, searchParams} = copy.#state.values;
		const plain = Object.fromEntries(Object.keys(table).map(name => [name, Reflect.get(copy, name)])) as InternalsType;
		plain.headers = {...plain.headers};
		plain.searchParams = url ?? searchParams ? new URLSearchParams(plain.searchParams) : undefined;
		return key === 'options' ? redact(plain) as InternalsType : plain;
	}

	/**
	A POSIX shell command that makes this request with curl. Secrets read `REDACTED` unless `showSecrets` is on.

	The command carries `proxy`, a UNIX socket, `digestAuth`, `decompress`, `rejectUnauthorized: false`, and for HTTPS `http2`. With `proxy: 'env'`, curl reads the environment by its own rules.
	A flag such as `-H accept:` removes a header that curl would add. Unless you set `accept-encoding`, curl asks for the codings that it was built with.
	A header that Node would refuse is left out.

	@example
	```
	console.log(error.options.toCurl());
	```
	*/
	toCurl({showSecrets}: {showSecrets?: boolean} = {}): string {
		assertAnyKind(showSecrets, ['boolean', 'undefined'], 'showSecrets');
		return toCurl(this.#state.values, showSecrets ?? false);
	}

	/** Makes every option read-only, except the contents of `context`. */
	freeze(): void {
		this.#state.freeze();
	}

	/** The second argument that a custom `request` function receives. */
	createNativeRequestOptions(): NativeRequestOptions {
		return nativeRequestOptions(this.#state.values);
	}

	/** The function that will send the request: the custom one, else the built-in. */
	getRequestFunction(): RequestFunction | undefined {
		return this.request ?? this.getFallbackRequestFunction();
	}

	/** The built-in function for this URL, or `undefined` if there is no URL. */
	getFallbackRequestFunction(): RequestFunction | undefined {
		const {values} = this.#state;
		return values.url && fallbackRequestFunction(values, values.url.protocol === 'https:');
	}

	/** Whether the caller or a hook set the header, even to `undefined`. */
	isHeaderExplicitlySet(name: string): boolean {
		return this.#state.values.headers.isExplicit(name.toLowerCase());
	}

	/** A header's value, whatever the case of its name. */
	getHeader(name: string): Headers[string] {
		return this.#state.own('headers').get(name.toLowerCase());
	}

	/** Whether the header has a value. */
	hasHeader(name: string): boolean {
		return this.getHeader(name) !== undefined;
	}

	/** Sets a header. With `preserveHeaderCase`, it is sent as spelled here. */
	setHeader(name: string, value: Headers[string] | number): void {
		this.#writable('headers').own('headers').set(name, value);
	}

	/** Removes a header. To keep an automatic one from being added, set it to `undefined` instead. */
	removeHeader(name: string): void {
		this.#writable('headers').own('headers').delete(name.toLowerCase());
	}

	/** Clears `body`, `json` and `form`, and the headers that describe a body. */
	clearBody(): void {
		dropBody(this.#writable('body'));
	}

	/** @internal */
	[Symbol.for('nodejs.util.inspect.custom')](depth: number, options: InspectOptions, inspect: typeof Inspect): string {
		return depth < 0 ? '[Options]' : inspect(this.toJSON(), {...options, depth});
	}

	#writable(name: string): OptionState {
		if (this.#state.isFrozen) {
			throw new TypeError(`Cannot assign to read only property '${name}' of frozen options`);
		}

		return this.#state;
	}
}

/** @internal */
export const isLayer = (input: unknown): input is Dictionary => isObject(input) && !isUrl(input);

function withOptions(error: unknown, options: Options): unknown {
	// Not enumerable, so that printing the error does not print the options' secrets.
	if (isObject(error) && !('options' in error)) {
		Reflect.defineProperty(error, 'options', {value: options, writable: true, configurable: true});
	}

	return error;
}

/** Fills new options from the result of `toJSON()`. */
function assignAll(options: Options, {url, searchParams, username, password, headers, ...rest}: InternalsType): void {
	options.merge({...rest, headers, ...(url ? {} : {searchParams, ...(username && {username}), ...(password && {password})})});
	if (url) {
		stateOf(options).share('url', new URL(url));
	}
}

/** @internal */
export function assertArguments(input: unknown, options: unknown, defaults: unknown): void {
	if (typeof input !== 'string') {
		assertAnyKind(input, ['string', 'URL', 'Object', 'undefined'], 'input');
	}

	if (options !== undefined) {
		assertAnyKind(options, ['Object', 'undefined'], 'options');
	}

	if (defaults !== undefined) {
		assertAnyKind(defaults, ['Object', 'undefined'], 'defaults');
	}

	if (input instanceof Options || options instanceof Options) {
		throw new TypeError('The defaults must be passed as the third argument');
	}
}

/** For the handlers and hooks that will report a bad option. A bad URL as well must not hide that one. */
function assignUrlIfValid(state: OptionState, url: unknown): void {
	try {
		assignUrl(state, url ?? (state.values.prefixUrl === '' ? undefined : ''));
	} catch {}
}

/**
Merges a call's two arguments, and applies the URL last so that every layer has had its say on it.

@internal
*/
export function applyArguments(options: Options, input: string | URL | Dictionary | undefined, layer: Dictionary | undefined): void {
	const state = stateOf(options);
	const firstLayer = isLayer(input) ? input : undefined;
	const firstUrl = firstLayer ? firstLayer.url : input;
	const url = firstUrl === undefined ? layer?.url : firstUrl;
	const inherited = state.values.url;
	if (inherited && url !== undefined) {
		state.share('url', undefined);
		Object.assign(state.values, beforeAnyCall);
	}

	try {
		if (firstLayer) {
			mergeLayer(options, state, firstLayer);
			state.payloadIsInherited = true;
		}

		if (layer) {
			mergeLayer(options, state, layer);
		}

		if (firstUrl !== undefined && layer?.url !== undefined) {
			throw new TypeError('The `url` option is mutually exclusive with the `input` argument');
		}
	} catch (error) {
		assignUrlIfValid(state, url);
		throw error;
	}

	if (url !== undefined) {
		warnOfLostQuery(state.values, url, firstLayer, layer);
		const clearsCredentials = state.values.username === '';
		assignTemplate(state, url);
		const current = state.values.url!;
		if (inherited && !clearsCredentials && !hasCredentials(current) && originOf(inherited) === originOf(current)) {
			copyCredentials(inherited, current);
		}
	}
}

/** @internal */
export function mergeAs(Class: typeof Options, items: Array<OptionsInit | Options>): Options {
	const [first] = items;
	const merged = new Class(undefined, undefined, first instanceof Class ? first : undefined);
	for (const item of items.slice(first instanceof Class ? 1 : 0)) {
		merged.merge(item);
	}

	return merged;
}

/** Merges option objects and `Options`, left to right, into a new `Options`. */
export function mergeOptions(...items: Array<OptionsInit | Options>): Options {
	return mergeAs(Options, items);
}
