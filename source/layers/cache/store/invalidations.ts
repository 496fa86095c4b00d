import {AsyncResource} from 'node:async_hooks';
import {randomUUID} from 'node:crypto';
import {keepNewest} from '../../../runtime/maps.js';
import {waitAtMost} from '../../../runtime/wait-at-most.js';
import {digestOf, markKey, recordKeys} from '../rules/keys.js';
import {writeTimeoutMs} from './key-queue.js';
import {decodeRecord, encodeRecord} from './record.js';
import type {Rows} from './rows.js';

/** A random text that stands for one change to a resource. `undefined` if no recent change is known. */
export type Mark = string | undefined;

/** An invalidation that the store has not confirmed. */
type Unconfirmed = {
	/** Tries it, in the async context of the request that caused it. */
	readonly write: () => Promise<void>;
	/** The last try, while it is worth waiting for. */
	lastTry?: Promise<void> | undefined;
};

/** How long a store keeps a mark, in milliseconds. */
export const markLifetime = 60 * 60 * 1000;

const maxUnconfirmed = 10_000;

/** Whether what was fetched under one mark still holds under the mark of now. */
export const holdsUnder = (fetchedUnder: Mark, mark: Mark): boolean => mark === undefined || mark === fetchedUnder;

/**
Puts resources out of date for every process that shares a store.

Deleting a record is not enough, since a write that is on its way would bring it back, and stores have no way to write conditionally.
So a change also leaves a mark, in a row that no response is written to. A record names the mark that was there before its request left.
*/
export class Invalidations {
	readonly #unconfirmed = new Map<string, Unconfirmed>();

	constructor(private readonly rows: Rows) {}

	get areAllConfirmed(): boolean {
		return this.#unconfirmed.size === 0;
	}

	markOf(resource: string | undefined): Promise<Mark> | undefined {
		if (resource === undefined || this.rows.isLocal) {
			return undefined;
		}

		// Taking a damaged mark for none would let in what it keeps out.
		const key = markKey(resource);
		return this.rows.get(key, this.#leaveMark).then(row => row === undefined ? undefined : decodeRecord(key, row, 'GET')?.mark ?? digestOf([row]));
	}

	invalidate(resource: string): Promise<void> {
		const invalidation: Unconfirmed = {
			write: AsyncResource.bind(async () => {
				await this.#write(resource);
				if (this.#unconfirmed.get(resource) === invalidation) {
					this.#unconfirmed.delete(resource);
				}
			}),
		};

		keepNewest(this.#unconfirmed, resource, invalidation, maxUnconfirmed);
		return this.#try(invalidation);
	}

	/** Whether the store has heard of every change that this process made to a resource. If not, it is told again. */
	async isConfirmed(resource: string): Promise<boolean> {
		const invalidation = this.#unconfirmed.get(resource);
		if (invalidation && !invalidation.lastTry) {
			void this.#try(invalidation);
		}

		await invalidation?.lastTry;
		return !invalidation || !this.#unconfirmed.has(resource);
	}

	/** Repeats one invalidation that failed, for the sake of other processes. Each takes its turn. */
	repeatOne(): void {
		const [resource, invalidation] = this.#unconfirmed.entries().next().value ?? [];
		if (invalidation && !invalidation.lastTry) {
			keepNewest(this.#unconfirmed, resource!, invalidation, maxUnconfirmed);
			void this.#try(invalidation);
		}
	}

	#try(invalidation: Unconfirmed): Promise<void> {
		const result = invalidation.write();
		invalidation.lastTry = waitAtMost(writeTimeoutMs, Promise.allSettled([result])).then(() => {
			invalidation.lastTry = undefined;
		});
		return result;
	}

	async #write(resource: string): Promise<void> {
		const deleteRecords = () => Promise.all(recordKeys(resource).map(key => this.rows.delete(key)));
		const deletion = deleteRecords();
		// A writer looks at the mark after its write. Either it sees this one, or its record is there for the second deletion.
		await Promise.all([deletion, this.rows.isLocal || this.#leaveMark(markKey(resource)).then(deleteRecords)]);
	}

	readonly #leaveMark = (key: string): Promise<void> => this.rows.overwrite(key, encodeRecord(key, {mark: randomUUID(), entries: []}), markLifetime);
}
