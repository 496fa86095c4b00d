/** Counting in tenths keeps the sums exact. */
const retryCost = 10;

/** The retries that the keys of one throttle have in hand. */
export class RetryBudget {
	/** What each key lacks of its full budget. A key that lacks nothing is not listed. */
	readonly #debts = new Map<string, number>();

	/** Takes one retry from a budget of this size. Gives `false`, and takes nothing, if less than one is in hand. */
	spend(key: string, size: number): boolean {
		const debt = (this.#debts.get(key) ?? 0) + retryCost;
		if (debt > size * retryCost) {
			return false;
		}

		this.#debts.set(key, debt);
		return true;
	}

	/** Gives the key a tenth of a retry back. */
	earn(key: string): void {
		const debt = this.#debts.get(key) ?? 0;
		if (debt > 1) {
			this.#debts.set(key, debt - 1);
		} else {
			this.#debts.delete(key);
		}
	}
}
