import type {IncomingMessage} from 'node:http';
import type {CacheRequest} from './cache-request.js';
import {timeToLive} from './entries.js';
import {type Flight, Flights} from './flights.js';
import {invalidatedKeys} from './keys.js';
import type {Entry} from './record.js';
import {isStore, RecordStore} from './record-store.js';
import type {CacheableHop} from './types.js';
import {addVariant, isSelected} from './variants.js';

type State = {readonly records: RecordStore; readonly flights: Flights};

const states = new WeakMap<WeakKey, State>();

/** A store as one hop uses it: failures become that hop's `CacheError`. */
export class Cache {
	readonly flights: Flights;
	readonly #records: RecordStore;
	readonly #hop: CacheableHop;

	constructor(hop: CacheableHop) {
		const {store} = hop;
		let state = states.get(store as WeakKey);
		if (!state) {
			if (!isStore(store)) {
				throw hop.cacheError(new TypeError('Invalid storage adapter'));
			}

			state = {records: new RecordStore(store), flights: new Flights()};
			states.set(store, state);
		}

		this.flights = state.flights;
		this.#records = state.records;
		this.#hop = hop;
	}

	read({key}: CacheRequest): Promise<Entry[]> {
		return this.#report(this.#records.read(key));
	}

	add(request: CacheRequest, entry: Entry, flight: Flight): Promise<void> {
		return this.#update(request, entries => flight.isOutdated ? undefined : addVariant(entries, entry, request));
	}

	/** Removes the entries that a request selects, or those of them that pass a test. */
	remove(request: CacheRequest, test: (entry: Entry) => boolean = () => true): Promise<void> {
		return this.#update(request, entries => {
			const kept = entries.filter(entry => !(isSelected(entry, request) && test(entry)));
			return kept.length === entries.length ? undefined : kept;
		});
	}

	/** Removes what the response to an unsafe request puts out of date, responses still on their way included. */
	async invalidate({statusCode, headers}: IncomingMessage): Promise<void> {
		await this.#report(Promise.all(invalidatedKeys(this.#hop, statusCode!, headers).map(key => {
			this.flights.outdate(key);
			return this.#records.delete(key);
		})));
	}

	#update(request: CacheRequest, change: (entries: Entry[]) => Entry[] | undefined): Promise<void> {
		return this.#report(this.#records.update(request.key, change, entries => timeToLive(entries, request, Date.now())));
	}

	async #report<Result>(work: Promise<Result>): Promise<Result> {
		try {
			return await work;
		} catch (error) {
			throw this.#hop.cacheError(error);
		}
	}
}
