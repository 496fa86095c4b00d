import {Countdown} from './countdown.js';
import {Fifo} from './fifo.js';

/** The starts of one key that still count against its `limit`. */
export class SlidingWindow {
	readonly #starts = new Fifo<Countdown>();

	/** @param onRoom - Called when a start stops counting. */
	constructor(private readonly onRoom: () => void) {}

	get size(): number {
		for (let oldest = this.#starts.first; oldest?.left === 0; oldest = this.#starts.first) {
			oldest.cancel();
			this.#starts.delete(oldest);
		}

		return this.#starts.size;
	}

	add(interval: number): void {
		this.#starts.add(new Countdown(interval, this.onRoom));
	}
}
