import {BoundedStore} from '../../../options/rows/memory-store.js';
import {errorOutletOf, type Emitter} from '../../../options/rows/store-errors.js';
import {shortened} from '../rules/keys.js';
import type {CacheStore} from '../types.js';
import {Disconnection, ErrorEvents} from './error-events.js';

/** A database's adapter, or what wraps one: Keyv, and the bridge of Keyv 6 to older adapters. */
type Adapter = {store?: Adapter; opts?: {store?: Adapter; keySize?: unknown; dialect?: unknown}; namespace?: unknown};

type KeyvLike = CacheStore & Partial<Emitter> & Adapter & {ttl?: unknown; opts?: {ttl?: unknown}; capabilities?: {expires?: unknown}};

/** The writes to one key that are under way, numbered in the order that they were sent. */
type Writes = {open: number; lastSent: number; lastInEffect: number};

export function isStore(store: unknown): store is CacheStore {
	return typeof store === 'object' && store !== null && ['get', 'set', 'delete', 'clear'].every(method => typeof Reflect.get(store, method) === 'function');
}

const causeOf = (error: unknown): unknown => error instanceof Disconnection ? error.cause : error;

/** The SQL adapters of Keyv have a column of `keySize` characters for the namespace, a separator and the key. SQLite does not hold them to it. */
function longestKeyOf(store: KeyvLike): number {
	const adapter = store.store?.store ?? store.store ?? store.opts?.store ?? store;
	const size = Number(adapter.opts?.keySize);
	const namespace = store.namespace ?? adapter.namespace;
	return size > 0 && adapter.opts?.dialect !== 'sqlite' ? size - (typeof namespace === 'string' ? namespace.length : 0) - 2 : Infinity;
}

/** The user's store as rows of text. It evens out how stores differ in the length of keys, in expiry, in failure and in the order of writes. */
export class Rows {
	readonly #longestKey: number;
	readonly #errorEvents: ErrorEvents | undefined;
	readonly #writes = new Map<string, Writes>();
	readonly #repairs = new Map<string, Promise<{row: unknown} | undefined>>();
	#isLocal: boolean;

	constructor(private readonly store: KeyvLike) {
		this.#longestKey = longestKeyOf(store);
		const outlet = errorOutletOf(store);
		this.#errorEvents = outlet && new ErrorEvents(outlet);
		this.#isLocal = store instanceof Map || store instanceof BoundedStore;
	}

	/** The store is in this process's memory and acts at once, so no write can arrive late or from elsewhere. */
	get isLocal(): boolean {
		return this.#isLocal;
	}

	/** The time to live that the store was made with. To Keyv it is only a default, which ours would override. */
	get ownTimeToLive(): number {
		const ttl = this.store.ttl ?? this.store.opts?.ttl;
		return typeof ttl === 'number' && ttl > 0 ? ttl : Infinity;
	}

	/** A row that is missing or damaged is `undefined`. One that the store cannot read is deleted, or else given to `replace` and read again. */
	async get(key: string, replace?: (key: string) => Promise<void>): Promise<string | undefined> {
		let row: unknown;
		try {
			row = await this.#get(key);
		} catch (error) {
			if (error instanceof SyntaxError && !replace) {
				return undefined;
			}

			const repaired = error instanceof Disconnection ? undefined : await this.#repair(key, replace);
			if (!repaired) {
				throw causeOf(error);
			}

			({row} = repaired);
		}

		return typeof row === 'string' ? row : undefined;
	}

	/** A write that was overtaken may have undone what came after it, so its row is deleted. */
	async set(key: string, row: string, timeToLive: number): Promise<void> {
		const writes = this.#writes.get(key) ?? {open: 0, lastSent: 0, lastInEffect: 0};
		const number = ++writes.lastSent;
		writes.open++;
		this.#writes.set(key, writes);
		try {
			await this.overwrite(key, row, timeToLive);
		} finally {
			if (--writes.open === 0) {
				this.#writes.delete(key);
			}

			if (writes.lastInEffect > number) {
				await this.delete(key);
			} else {
				writes.lastInEffect = number;
			}
		}
	}

	/** Like `set`, for rows of which any may be the last to arrive. */
	async overwrite(key: string, row: string, timeToLive: number): Promise<void> {
		// The adapters of Keyv 6 take a date, and all else a duration. Redis refuses fractions.
		const expiry = Math.ceil(timeToLive) + (this.store.capabilities?.expires === true ? Date.now() : 0);
		await this.#change(() => this.store.set(shortened(key, this.#longestKey), row, expiry));
	}

	async delete(key: string): Promise<void> {
		const writes = this.#writes.get(key);
		if (writes) {
			writes.lastInEffect = ++writes.lastSent;
		}

		await this.#change(() => this.store.delete(shortened(key, this.#longestKey)));
	}

	#get(key: string): unknown {
		return this.#call(() => this.store.get(shortened(key, this.#longestKey)));
	}

	async #change(operation: () => unknown): Promise<void> {
		try {
			await this.#call(operation);
		} catch (error) {
			throw causeOf(error);
		}
	}

	#call(operation: () => unknown): unknown {
		const result = this.#errorEvents ? this.#errorEvents.run(operation) : operation();
		this.#isLocal &&= typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function';
		return result;
	}

	#repair(key: string, replace = (key: string) => this.delete(key)): Promise<{row: unknown} | undefined> {
		const repair = this.#repairs.get(key) ?? this.#replaceIfDamaged(key, replace).finally(() => this.#repairs.delete(key));
		this.#repairs.set(key, repair);
		return repair;
	}

	/** Parsers, decompressors and databases each have their own errors for a damaged row. What they share is that it fails every time, until it is gone. */
	async #replaceIfDamaged(key: string, replace: (key: string) => Promise<void>): Promise<{row: unknown} | undefined> {
		try {
			await this.#get(key);
			return undefined;
		} catch {}

		try {
			await replace(key);
			return {row: await this.#get(key)};
		} catch {
			return undefined;
		}
	}
}
