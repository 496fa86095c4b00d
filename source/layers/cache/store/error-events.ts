import type {ErrorOutlet} from '../../../options/rows/store-errors.js';
import {nextTurn} from '../../../runtime/clock.js';
import {waitAtMost} from '../../../runtime/wait-at-most.js';
import {KeyQueue} from './key-queue.js';

/** One `error` event. */
type Report = {
	readonly error: unknown;
	/** Only one operation was under way. */
	readonly hasOneSuspect: boolean;
	/** An operation ended with it, so it is not about the connection. */
	isExplained: boolean;
};

type Operation = {
	/** An event from this turn of the event loop. */
	report: Report | undefined;
	/** Set once the operation has a limited time left. */
	hasDeadline: boolean;
	readonly result: Promise<unknown>;
	abandon(reason: Disconnection): void;
};

/** How long an operation may go on after an error that no operation explains, in milliseconds. */
const graceMs = 500;

const maxTries = 4;

/** The store reported `cause` and then left an operation unanswered. */
export class Disconnection extends Error {}

/**
Works out which operations a store's `error` events are about.

An event names no key, and is often the only sign of failure. Keyv and its adapters emit one and then resolve as for a miss, or even
as for a success. A Redis client emits one and queues its commands until it has reconnected.
*/
export class ErrorEvents {
	readonly #pending = new Set<Operation>();
	readonly #suspects = new KeyQueue();

	constructor(outlet: ErrorOutlet) {
		outlet.onError = error => {
			void this.#onError(error);
		};
	}

	/** Runs an operation that is safe to repeat. If it ends together with an event, it is repeated apart from other suspects, to see whose fault that was. */
	async run(start: () => unknown): Promise<unknown> {
		let {value, report} = await this.#try(start);
		for (let tries = 2; report; tries++) {
			({value, report} = await this.#suspects.run('', () => this.#try(start)));
			if (report && (report.hasOneSuspect || tries === maxTries)) {
				throw report.error;
			}
		}

		return value;
	}

	async #try(start: () => unknown): Promise<{value: unknown; report: Report | undefined}> {
		let settle!: (value: unknown) => void;
		let abandon!: (reason: unknown) => void;
		const result = new Promise((resolve, reject) => {
			settle = resolve;
			abandon = reject;
		});
		const operation: Operation = {
			report: undefined, hasDeadline: false, result, abandon,
		};

		this.#pending.add(operation);
		try {
			Promise.resolve(start()).then(settle, abandon);
			const value = await result;
			// No store makes up a row.
			return {value, report: typeof value === 'string' ? undefined : operation.report};
		} finally {
			this.#pending.delete(operation);
			if (operation.report) {
				operation.report.isExplained = true;
			}
		}
	}

	async #onError(error: unknown): Promise<void> {
		const operations = [...this.#pending];
		const report: Report = {error, hasOneSuspect: operations.length === 1, isExplained: false};
		for (const operation of operations) {
			// Several events in one turn are explained together.
			operation.report ??= report;
		}

		await nextTurn();
		const suspects = operations.filter(operation => operation.report === report);
		for (const operation of suspects) {
			operation.report = undefined;
		}

		const waiting = report.isExplained ? [] : suspects.filter(operation => !operation.hasDeadline);
		for (const operation of waiting) {
			operation.hasDeadline = true;
		}

		await waitAtMost(graceMs, Promise.allSettled(waiting.map(({result}) => result)));
		for (const operation of waiting) {
			operation.abandon(new Disconnection('The store is disconnected', {cause: error}));
		}
	}
}
