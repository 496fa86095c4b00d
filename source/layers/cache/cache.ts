import type {IncomingMessage} from 'node:http';
import {CacheError} from '../../errors.js';
import {waitAtMost} from '../../runtime/wait-at-most.js';
import type {HopContext, HopRequest} from '../types.js';
import type {CacheRequest} from './cache-request.js';
import {Flights} from './flights.js';
import {changedResources, recordKeys} from './rules/keys.js';
import {type Lookup, RecordStore} from './store/record-store.js';
import type {Entry} from './store/record.js';
import {isStore} from './store/rows.js';

type State = {readonly records: RecordStore; readonly flights: Flights};

/** How long a request waits for its write: enough to hear of a failure, too little for a stalled store to hold a response up. */
const writeTimeoutMs = 100;

const states = new WeakMap<WeakKey, State>();

/** A store as one hop uses it: failures become that hop's `CacheError`. */
export class Cache {
	readonly flights: Flights;
	readonly #records: RecordStore;

	constructor(private readonly context: HopContext) {
		const store: unknown = context.settings.cache;
		let state = states.get(store as WeakKey);
		if (!state) {
			if (!isStore(store)) {
				throw new CacheError(new TypeError('Invalid storage adapter'), context.request);
			}

			state = {records: new RecordStore(store), flights: new Flights()};
			states.set(store, state);
		}

		this.flights = state.flights;
		this.#records = state.records;
	}

	lookUp(request: CacheRequest): Promise<Lookup> {
		return this.#report(this.#records.lookUp(request));
	}

	add(request: CacheRequest, entry: Entry, lookup: Lookup, mayWrite: () => boolean): Promise<void> {
		return this.#awaitWrite(this.#records.add(request, entry, lookup, mayWrite));
	}

	/** Removes the entries that a request selects, or those of them that pass a test. */
	remove(request: CacheRequest, test: (entry: Entry) => boolean = () => true): Promise<void> {
		return this.#awaitWrite(this.#records.remove(request, test));
	}

	/** For a response to carry. It holds no entry, since a response may be kept for long. */
	evictorOf(request: CacheRequest): () => Promise<void> {
		return () => this.remove(request);
	}

	/** Removes what the response to an unsafe request puts out of date, responses still on their way included. */
	async invalidate(hop: HopRequest, response: IncomingMessage): Promise<void> {
		const resources = changedResources(hop, response, this.context.settings);
		for (const key of resources.flatMap(resource => recordKeys(resource))) {
			this.flights.outdate(key);
		}

		if (resources.length > 0) {
			await this.#awaitWrite(Promise.all(resources.map(resource => this.#records.invalidate(resource))));
		}
	}

	#awaitWrite(write: Promise<unknown>): Promise<void> {
		return this.#report(waitAtMost(writeTimeoutMs, write));
	}

	async #report<Result>(work: Promise<Result>): Promise<Result> {
		try {
			return await work;
		} catch (error) {
			throw new CacheError(error as Error, this.context.request);
		}
	}
}
