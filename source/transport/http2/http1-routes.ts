import {ExpiringMap} from '../expiring-map.js';

// Servers get upgraded, so they are asked again after a while.
const lifetime = 60_000;

/** The routes or origins whose server picked HTTP/1.1, or demanded it. */
export class Http1Routes {
	readonly #keys = new ExpiringMap<true>(1000);

	add(key: string): void {
		this.#keys.set(key, true, lifetime);
	}

	has(key: string): boolean {
		return this.#keys.get(key) === true;
	}
}

export const http1Routes = new Http1Routes();

/** Hops that were told to use HTTP/1.1 on a connection of their own, which says nothing about any route. */
export const http1Hops = new WeakSet();
