import type {ExecutionContext} from 'ava';
import {serveHttp2Proxy, serveProxy, serveSocks} from './proxy-servers.js';
import {serve, type Handler, type Protocol} from './server.js';
import {trustProxies} from './trust-proxies.js';

/** A multiplexed route is a tunnel on an HTTP/2 connection to the proxy. */
export const routes = ['http', 'https', 'http2', 'forwarded http', 'SOCKS http', 'tunnelled https', 'tunnelled http2', 'multiplexed https', 'multiplexed http2'] as const;
export type RouteName = typeof routes[number];

const proxies = {
	forwarded: serveProxy,
	tunnelled: serveProxy,
	SOCKS: serveSocks,
	async multiplexed(t: ExecutionContext) {
		trustProxies();
		return serveHttp2Proxy(t);
	},
};

/** A server, and a `client` that reaches it by this route and does not retry. */
export async function serveOnRoute(t: ExecutionContext, route: RouteName, handler: Handler) {
	const [protocol, way] = route.split(' ').reverse() as [Protocol, keyof typeof proxies | undefined];
	const server = await serve(t, handler, protocol);
	const proxy = way && await proxies[way](t);
	return {...server, proxy, client: server.client.extend({retry: {limit: 0}, ...proxy && {proxy: proxy.url}, ...way === 'multiplexed' && {http2: true}})};
}
