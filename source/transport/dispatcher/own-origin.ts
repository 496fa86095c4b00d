import type {Dispatcher} from '../types.js';
import {isMockPool} from './mock-pool.js';

/** The one origin of each dispatcher that has been used, or `false` if it has none. */
const origins = new WeakMap<Dispatcher, string | false>();

/** No public member has it. A mock's pool names a stand-in, since its origin may be a pattern. */
function findOrigin(dispatcher: Dispatcher): string | false {
	const key = Object.getOwnPropertySymbols(dispatcher).find(symbol => symbol.description === 'url');
	const url = key && !isMockPool(dispatcher) ? Reflect.get(dispatcher, key) as Partial<URL> | undefined : undefined;
	return url?.origin ?? false;
}

/** A `Pool` or `Client` sends any request to its own origin. That would get another's cookies, and its answer would pass for the other's. */
export function assertReaches(dispatcher: Dispatcher, url: URL): void {
	let origin = origins.get(dispatcher);
	if (origin === undefined) {
		origin = findOrigin(dispatcher);
		origins.set(dispatcher, origin);
	}

	if (origin && origin !== url.origin) {
		throw new TypeError(`The \`dispatcher\` connects only to ${origin}, so it cannot send a request to ${url.origin}. An undici \`Agent\` can.`);
	}
}
