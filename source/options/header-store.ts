import {assertKind, isFetchHeaders, type Dictionary} from '../formats/kinds.js';
import type {Headers} from './types/options.js';

type HeaderValue = Headers[string];

const none: readonly string[] = [];

const singleValued = new Set(['authorization', 'proxy-authorization', 'host', 'content-length', 'transfer-encoding']);

function checked(name: string, value: unknown): HeaderValue {
	if (name.startsWith(':')) {
		throw new TypeError(`HTTP/2 pseudo-headers are not supported in \`options.headers\`: ${name}`);
	}

	if (name === '__proto__') {
		throw new TypeError('The `__proto__` header name is not supported in `options.headers`');
	}

	if (value === null) {
		throw new TypeError(`Use \`undefined\` instead of \`null\` to delete the \`${name}\` header`);
	}

	if (!Array.isArray(value)) {
		return typeof value === 'number' ? String(value) : value as HeaderValue;
	}

	if (value.length !== 1 && singleValued.has(name)) {
		throw new TypeError(`The \`${name}\` header must be a single value`);
	}

	return value.map(String);
}

const isSame = (one: HeaderValue, other: HeaderValue): boolean => Array.isArray(one) && Array.isArray(other)
	? one.length === other.length && one.every((value, index) => value === other[index])
	: one === other;

/** Turns a Fetch `Headers` into a plain object. Only `set-cookie` comes more than once. */
export function toPlainHeaders(headers: Iterable<[string, string]>): Headers {
	const plain = new Map<string, string | string[]>();
	for (const [name, value] of headers) {
		plain.set(name, plain.has(name) ? [plain.get(name)!, value].flat() : value);
	}

	return Object.fromEntries(plain);
}

/**
A request's headers, by lower-cased name, and who set each.

The client's own ("automatic") headers give way to the caller's, and an explicit `undefined` keeps them out.
*/
export class HeaderStore {
	readonly values: Headers = {};
	/** While set, it collects the names that user code assigns. */
	assigned: string[] | undefined;
	/** The caller's `cookie`, while a jar's value stands in its place. */
	displacedCookie: HeaderValue;
	/** The jar was asked for the `cookie` header, and nothing has touched the header since. */
	isCookieFromJar = false;
	/** Which assignments send a name as it is spelled even without `preserveHeaderCase`: those to one header, or also those of all. */
	literalAssignments: 'none' | 'single' | 'all' = 'none';
	/** Replaced rather than changed, so that copies can share it. */
	#automatic: readonly string[] = none;
	#spellings: Map<string, string> | undefined;
	/** The spellings that came of such an assignment. */
	#literals: Map<string, string> | undefined;
	#view: Headers | undefined;

	/** What `options.headers` gives: an object that ignores case and checks what is written to it. */
	get view(): Headers {
		this.#view ??= new Proxy(this.values, new ViewHandler(this));
		return this.#view;
	}

	copy(): HeaderStore {
		const copy = new HeaderStore();
		const {values} = this;
		for (const name of Object.keys(values)) {
			const value = values[name];
			copy.values[name] = Array.isArray(value) ? [...value] : value;
		}

		copy.displacedCookie = this.displacedCookie;
		copy.isCookieFromJar = this.isCookieFromJar;
		copy.#automatic = this.#automatic;
		copy.#spellings = this.#spellings && new Map(this.#spellings);
		copy.literalAssignments = this.literalAssignments;
		copy.#literals = this.#literals && new Map(this.#literals);
		return copy;
	}

	freeze(): void {
		for (const value of Object.values(this.values)) {
			Object.freeze(value);
		}

		Object.freeze(this.values);
	}

	get(name: string): HeaderValue {
		return Object.hasOwn(this.values, name) ? this.values[name] : undefined;
	}

	/** Hooks see only the headers that will be sent, so that `{...fallbacks, ...options.headers}` works and every value is text. */
	isListed(name: string): boolean {
		return this.assigned === undefined || this.values[name] !== undefined || Object.isFrozen(this.values);
	}

	isExplicit(name: string): boolean {
		return Object.hasOwn(this.values, name) && !this.#automatic.includes(name);
	}

	/** Sets a header on behalf of the caller, under any spelling. */
	set(spelling: string, value: unknown): void {
		const name = spelling.toLowerCase();
		this.values[name] = checked(name, value);
		this.#claim(name);
		this.#literals?.delete(name);

		if (name === spelling) {
			this.#spellings?.delete(name);
		} else {
			this.#spellings ??= new Map();
			this.#spellings.set(name, spelling);
		}
	}

	/** Like `set`, for what user code assigns to `options.headers` rather than merges into it. */
	assign(spelling: string, value: unknown, isLiteral = this.literalAssignments !== 'none'): void {
		this.set(spelling, value);
		if (isLiteral) {
			this.#literals ??= new Map();
			this.#literals.set(spelling.toLowerCase(), spelling);
		}
	}

	/** Deletes on behalf of user code, which respells a header by assigning the new name and deleting the old. */
	unassign(spelling: string): void {
		const name = spelling.toLowerCase();
		if (spelling !== name || (this.#literals?.get(name) ?? name) === name) {
			this.delete(name);
		}
	}

	merge(given: unknown): void {
		const headers = isFetchHeaders(given) ? toPlainHeaders(given) : given;
		assertKind(headers, 'plain object', 'headers');
		for (const name of Object.keys(headers as Dictionary)) {
			if (name !== '__proto__') {
				this.set(name, (headers as Dictionary)[name]);
			}
		}
	}

	/**
	Leaves exactly these headers.

	One that keeps its value under its lower-cased name is not touched, since it may only have come along in a spread.
	So it keeps its spelling and its owner, and does not count as assigned.
	*/
	replace(headers: unknown): void {
		const next = new HeaderStore();
		next.merge(headers);
		for (const name of Object.keys(this.values)) {
			if (!Object.hasOwn(next.values, name) && this.isListed(name)) {
				this.delete(name);
			}
		}

		for (const [name, value] of Object.entries(next.values)) {
			if (next.#spellings?.has(name) ?? (value === undefined || !isSame(value, this.get(name)))) {
				this.assign(next.#spellings?.get(name) ?? name, value, this.literalAssignments === 'all');
			}
		}
	}

	delete(name: string): void {
		if (Object.hasOwn(this.values, name)) {
			delete this.values[name]; // eslint-disable-line @typescript-eslint/no-dynamic-delete
			this.#spellings?.delete(name);
			this.#literals?.delete(name);
			this.#claim(name);
		}
	}

	/** Sets a header on behalf of the client, unless the caller has set it. */
	setAutomatic(name: string, value: string | string[]): void {
		if (!Object.hasOwn(this.values, name)) {
			// Spreading leaves spare room in the array, and `concat()` is slow.
			this.#automatic = this.#automatic.toSpliced(0, 0, name);
		} else if (!this.#automatic.includes(name)) {
			return;
		}

		this.values[name] = value;
	}

	/** Makes the header the client's own, so that the next hop works it out afresh. */
	disown(name: string): void {
		if (this.isExplicit(name)) {
			this.#automatic = [name, ...this.#automatic];
		}
	}

	deleteAutomatic(name: string): void {
		if (this.#automatic.includes(name)) {
			this.delete(name);
		}
	}

	/** The headers that are sent. Given the `preserveHeaderCase` option they are spelled as on the wire, and otherwise in lower case. */
	outgoing(preserveCase?: boolean): Record<string, string | string[]> {
		const {values} = this;
		const spellings = preserveCase ? this.#spellings : (preserveCase === false ? this.#literals : undefined);
		const outgoing: Record<string, string | string[]> = {};
		for (const name of Object.keys(values)) {
			const value = values[name];
			// Both framings at once would let a proxy and a server disagree on where the body ends.
			if (value !== undefined && (name !== 'content-length' || values['transfer-encoding'] === undefined)) {
				outgoing[spellings?.get(name) ?? name] = typeof value !== 'string' && singleValued.has(name) ? String(value) : value;
			}
		}

		return outgoing;
	}

	/** A copy of lower-cased headers, spelled as `outgoing()` would spell them. */
	spell(headers: Readonly<Record<string, string | string[]>>, preserveCase: boolean): Record<string, string | string[]> {
		const spellings = preserveCase ? this.#spellings : this.#literals;
		return spellings ? Object.fromEntries(Object.entries(headers).map(([name, value]) => [spellings.get(name) ?? name, value])) : {...headers};
	}

	#claim(name: string): void {
		this.assigned?.push(name);
		if (this.#automatic.includes(name)) {
			this.#automatic = this.#automatic.filter(other => other !== name);
		}

		if (name === 'cookie') {
			this.displacedCookie = undefined;
			this.isCookieFromJar = false;
		}
	}
}

/** Finds a header whatever its case, and leaves members such as `hasOwnProperty` reachable. */
function keyFor(values: Headers, key: string | symbol): string | symbol {
	const name = typeof key === 'string' ? key.toLowerCase() : key;
	return Object.hasOwn(values, name) ? name : key;
}

class ViewHandler implements ProxyHandler<Headers> {
	constructor(private readonly store: HeaderStore) {}

	get(values: Headers, key: string | symbol): unknown {
		return Reflect.get(values, keyFor(values, key));
	}

	ownKeys(values: Headers): Array<string | symbol> {
		return Reflect.ownKeys(values).filter(key => typeof key === 'symbol' || this.store.isListed(key));
	}

	has(values: Headers, key: string | symbol): boolean {
		return keyFor(values, key) in values;
	}

	getOwnPropertyDescriptor(values: Headers, key: string | symbol): PropertyDescriptor | undefined {
		// A proxy may not report more properties than a frozen target has.
		return Reflect.getOwnPropertyDescriptor(values, Object.isExtensible(values) ? keyFor(values, key) : key);
	}

	set(values: Headers, key: string | symbol, value: unknown): boolean {
		if (typeof key === 'symbol') {
			return Reflect.set(values, key, value);
		}

		this.store.assign(key, value);
		return true;
	}

	deleteProperty(values: Headers, key: string | symbol): boolean {
		if (typeof key === 'symbol') {
			return Reflect.deleteProperty(values, key);
		}

		this.store.unassign(key);
		return true;
	}
}
