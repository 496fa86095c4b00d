import type {Values} from '../../options/state.js';
import {Deadline} from './timer.js';

/** How long hooks and handlers get to pass on the error after the caller's signal or deadline, before it goes out without them. */
export const gracePeriod = 100;

// One listener per signal, since Node warns when many concurrent requests each add their own.
const watchers = new WeakMap<AbortSignal, {callbacks: Set<() => void>; listener: () => void}>();

function watch(signal: AbortSignal, callback: () => void): void {
	let entry = watchers.get(signal);
	if (!entry) {
		const callbacks = new Set<() => void>();
		entry = {
			callbacks,
			listener() {
				for (const each of callbacks) {
					each();
				}
			},
		};
		signal.addEventListener('abort', entry.listener);
		watchers.set(signal, entry);
	}

	entry.callbacks.add(callback);
}

function unwatch(signal: AbortSignal, callback: () => void): void {
	const entry = watchers.get(signal);
	if (entry?.callbacks.delete(callback) && entry.callbacks.size === 0) {
		watchers.delete(signal);
		signal.removeEventListener('abort', entry.listener);
	}
}

export const needsWatchdog = (values: Values): boolean => values.signal !== undefined || values.timeout.total !== undefined;

/** Watches the two ways out that work at every stage: the `signal` and `timeout.total`. */
export class Watchdog {
	readonly #deadline: Deadline;
	#signal: AbortSignal | undefined;

	constructor(startedAt: number, private readonly onAbort: () => void, onExpire: (limit: number) => void) {
		// A hook that never finishes holds nothing open, and the process must not end before the request does.
		this.#deadline = new Deadline(startedAt, onExpire, true);
	}

	/** Follows the options, which user code may have changed. */
	update({signal, timeout}: Pick<Values, 'signal' | 'timeout'>): void {
		this.#deadline.set(timeout.total);
		this.#follow(signal);
		if (signal?.aborted) {
			this.onAbort();
		}
	}

	stop(): void {
		this.#deadline.set(undefined);
		this.#follow(undefined);
	}

	#follow(signal: AbortSignal | undefined): void {
		if (signal === this.#signal) {
			return;
		}

		if (this.#signal) {
			unwatch(this.#signal, this.onAbort);
			this.#signal = undefined;
		}

		if (signal) {
			watch(signal, this.onAbort);
			this.#signal = signal;
		}
	}
}
