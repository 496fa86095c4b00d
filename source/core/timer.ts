import {afterPoll} from './after-poll.js';

/** The longest delay that `setTimeout` takes. */
export const longestDelay = 2_147_483_647;

export const isLimit = (milliseconds: number | undefined): milliseconds is number => milliseconds !== undefined && milliseconds <= longestDelay;

/** A time limit that does not run out on work that had finished while the event loop was busy. */
export class Timer {
	readonly #timeout: NodeJS.Timeout;
	#isDue = false;

	constructor(milliseconds: number, expire: () => void, holdsProcess = false) {
		this.#timeout = setTimeout(() => {
			this.#isDue = true;
			afterPoll(() => {
				if (this.#isDue) {
					expire();
				}
			});
		}, Math.max(milliseconds, 0));

		if (!holdsProcess) {
			this.#timeout.unref();
		}
	}

	restart(): void {
		this.#isDue = false;
		this.#timeout.refresh();
	}

	clear(): void {
		this.#isDue = false;
		clearTimeout(this.#timeout);
	}
}

/** A limit counted from a fixed moment, whose length hooks may change along the way. */
export class Deadline {
	#limit: number | undefined;
	#timer: Timer | undefined;

	constructor(private readonly startedAt: number, private readonly expire: (limit: number) => void, private readonly holdsProcess = false) {}

	set(limit: number | undefined): void {
		if (limit === this.#limit) {
			return;
		}

		this.#limit = limit;
		this.#timer?.clear();
		this.#timer = isLimit(limit)
			? new Timer(this.startedAt + limit - Date.now(), () => {
				this.expire(limit);
			}, this.holdsProcess)
			: undefined;
	}
}
