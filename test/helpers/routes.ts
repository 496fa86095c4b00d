import type {ExecutionContext} from 'ava';
import {serveProxy} from './proxy-servers.js';
import {serve, type Handler, type Protocol} from './server.js';

export const routes = ['http', 'https', 'http2', 'tunnelled https', 'tunnelled http2'] as const;
export type RouteName = typeof routes[number];

/** A server, and a `client` that reaches it by this route and does not retry. */
export async function serveOnRoute(t: ExecutionContext, route: RouteName, handler: Handler) {
	const server = await serve(t, handler, route.split(' ').at(-1) as Protocol);
	const proxy = route.startsWith('tunnelled') ? await serveProxy(t) : undefined;
	return {...server, proxy, client: server.client.extend({retry: {limit: 0}, ...proxy && {proxy: proxy.url}})};
}
