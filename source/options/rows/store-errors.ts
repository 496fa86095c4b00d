import {oncePerObject} from '../../runtime/maps.js';

export type Emitter = {on(event: 'error', listener: (error: unknown) => void): unknown};

/** Where a store's `error` events go. */
export type ErrorOutlet = {onError?: (error: unknown) => void};

const listenTo = oncePerObject((emitter: Emitter) => {
	const outlet: ErrorOutlet = {};
	emitter.on('error', error => {
		outlet.onError?.(error);
	});
	return outlet;
});

/**
Gives a store that emits errors its one listener, for good, since an event without one ends the process.

That must happen when the option is set: a store may connect, and fail to, long before the first request.
*/
export const errorOutletOf = (store: Partial<Emitter>): ErrorOutlet | undefined => typeof store.on === 'function' ? listenTo(store as Emitter) : undefined;
