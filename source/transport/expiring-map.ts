import {now} from '../runtime/clock.js';
import {keepNewest} from '../runtime/maps.js';

/**
A bounded map whose entries lapse. It sets no timer: expiry is checked on reading, and the oldest entry makes room.

An entry lapses by whichever clock is first: the system's can be set back, and the monotonic one stands still while the machine sleeps.
*/
export class ExpiringMap<Value> {
	readonly #entries = new Map<string, {value: Value; expires: number; expiryDate: number}>();

	constructor(private readonly capacity: number) {}

	get(key: string): Value | undefined {
		const entry = this.#entries.get(key);
		if (entry !== undefined && (entry.expires <= now() || entry.expiryDate <= Date.now())) {
			this.#entries.delete(key);
			return undefined;
		}

		return entry?.value;
	}

	set(key: string, value: Value, lifetime: number): void {
		keepNewest(this.#entries, key, {value, expires: now() + lifetime, expiryDate: Date.now() + lifetime}, this.capacity);
	}

	delete(key: string): boolean {
		return this.#entries.delete(key);
	}

	clear(): void {
		this.#entries.clear();
	}
}

/** Keys that each lapse some milliseconds after they were last added. */
export class ExpiringSet {
	readonly #keys: ExpiringMap<true>;

	constructor(capacity: number, private readonly lifetime: number) {
		this.#keys = new ExpiringMap(capacity);
	}

	add(key: string): void {
		this.#keys.set(key, true, this.lifetime);
	}

	has(key: string): boolean {
		return this.#keys.get(key) === true;
	}
}
