import {keepNewest} from '../runtime/maps.js';

/** Counting in tenths keeps the sums exact. */
const cost = 10;

/** A crawler meets hosts that fail and are never asked again, so their keys would stay for ever. */
const mostKeys = 10_000;

/** The extra requests, such as retries, that each key may still make. */
export class Budget {
	/** What each key lacks of its full budget. A key that lacks nothing is not listed, and the last to ask for one comes last. */
	readonly #debts = new Map<string, number>();

	/** Whether no key lacks anything. */
	get isFull(): boolean {
		return this.#debts.size === 0;
	}

	/** Takes one from a budget of this size. Gives `false`, and takes nothing, if less than one is left. */
	spend(key: string, size: number): boolean {
		const debt = this.#debts.get(key) ?? 0;
		const isAffordable = debt + cost <= size * cost;
		if (isAffordable || debt > 0) {
			keepNewest(this.#debts, key, isAffordable ? debt + cost : debt, mostKeys);
		}

		return isAffordable;
	}

	/** Gives back one that was not used after all. */
	refund(key: string): void {
		this.earn(key, cost);
	}

	/** Gives the key some tenths of one. */
	earn(key: string, tenths = 1): void {
		const debt = this.#debts.get(key) ?? 0;
		if (debt > tenths) {
			this.#debts.set(key, debt - tenths);
		} else {
			this.#debts.delete(key);
		}
	}
}
