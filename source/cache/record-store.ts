import {decodeRecord, encodeRecord, type Entry} from './record.js';
import type {CacheStore} from './types.js';

type Listener = (error: unknown) => void;
type KeyvLike = CacheStore & {ttl?: unknown; on?(event: 'error', listener: Listener): unknown; off?(event: 'error', listener: Listener): unknown};

// Patience is counted in ticks of a timer, so that a blocked event loop does not make a healthy store look stalled.
const tick = 10;
/** How long a request waits for its write: enough to hear of a failure, too little for a stalled store to hold a response up. */
const writerPatience = 100 / tick;
/** How long later work on the same key waits for it. */
const queuePatience = 1000 / tick;

export function isStore(store: unknown): store is CacheStore {
	return typeof store === 'object' && store !== null && ['get', 'set', 'delete', 'clear'].every(method => typeof Reflect.get(store, method) === 'function');
}

/** Reads and writes entries in the user's store. Within a process, work on a key follows the writes before it. */
export class RecordStore {
	readonly #store: KeyvLike;
	readonly #writes = new Map<string, Promise<void>>();
	readonly #pending = new Set<Listener>();

	constructor(store: CacheStore) {
		this.#store = store;
	}

	async read(key: string): Promise<Entry[]> {
		const write = this.#writes.get(key);
		if (write) {
			await write;
		}

		return decodeRecord(await this.#watch(() => this.#store.get(key)));
	}

	/** Replaces the entries of a key with what `change` makes of them, unless that is `undefined`. */
	update(key: string, change: (entries: Entry[]) => Entry[] | undefined, timeToLive: (entries: Entry[]) => number): Promise<void> {
		return this.#write(key, async () => {
			const entries = change(decodeRecord(await this.#watch(() => this.#store.get(key))));
			if (entries?.length === 0) {
				await this.#watch(() => this.#store.delete(key));
			} else if (entries) {
				// Keyv's own `ttl` is only a default, which ours would override.
				const {ttl} = this.#store;
				const limit = typeof ttl === 'number' && ttl > 0 ? ttl : Infinity;
				await this.#watch(() => this.#store.set(key, encodeRecord(entries), Math.min(timeToLive(entries), limit)));
			}
		});
	}

	delete(key: string): Promise<void> {
		return this.#write(key, async () => {
			await this.#watch(() => this.#store.delete(key));
		});
	}

	/** Settles as the write does, or resolves when patience runs out. The write then goes on unobserved. */
	#write(key: string, write: () => Promise<void>): Promise<void> {
		const previous = this.#writes.get(key);
		let letNextGo!: () => void;
		const turn = new Promise<void>(resolve => {
			letNextGo = resolve;
		});
		this.#writes.set(key, turn);

		return new Promise((resolve, reject) => {
			let ticks = 0;
			const timer = setInterval(() => {
				ticks++;
				if (ticks === writerPatience) {
					resolve();
				} else if (ticks === queuePatience) {
					leaveQueue();
				}
			}, tick);

			const leaveQueue = () => {
				clearInterval(timer);
				letNextGo();
				if (this.#writes.get(key) === turn) {
					this.#writes.delete(key);
				}
			};

			void (async () => {
				try {
					await previous;
					await write();
					resolve();
				} catch (error) {
					reject(error); // eslint-disable-line @typescript-eslint/prefer-promise-reject-errors -- It becomes the `cause`, whatever it is.
				} finally {
					leaveQueue();
				}
			})();
		});
	}

	/**
	Runs an operation, and fails it if the store emits `error` meanwhile.

	That is the only sign of failure from Keyv, which swallows rejections, and from a Redis client, which queues commands until it has reconnected.
	*/
	#watch(operation: () => unknown): unknown {
		return typeof this.#store.on === 'function' && typeof this.#store.off === 'function' ? this.#watchEmitter(operation) : operation();
	}

	async #watchEmitter(operation: () => unknown): Promise<unknown> {
		let fail!: Listener;
		const failure = new Promise((_resolve, reject) => {
			fail = reject;
		});
		if (this.#pending.add(fail).size === 1) {
			this.#store.on!('error', this.#failPending);
		}

		try {
			return await Promise.race([failure, (async () => operation())()]);
		} finally {
			this.#pending.delete(fail);
			if (this.#pending.size === 0) {
				this.#store.off!('error', this.#failPending);
			}
		}
	}

	readonly #failPending: Listener = error => {
		for (const fail of this.#pending) {
			fail(error);
		}
	};
}
