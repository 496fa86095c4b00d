import {ExpiringSet} from '../expiring-map.js';

// Servers get upgraded, so they are asked again after a while.
const lifetime = 60_000;

/** A list for the routes or origins whose server picked HTTP/1.1, or demanded it. */
export const newHttp1Routes = (): ExpiringSet => new ExpiringSet(1000, lifetime);

export const http1Routes = newHttp1Routes();

/** Hops that were told to use HTTP/1.1 on a connection of their own, which says nothing about any route. */
export const http1Hops = new WeakSet();
