import {once} from 'node:events';
import type {IncomingHttpHeaders} from 'node:http';
import type {Socket} from 'node:net';
import {isUnprocessed, retryHintOf} from '../failures.js';
import {fingerprint} from '../fingerprint.js';
import {Connection} from '../http2/connection.js';
import {failureOf} from '../http2/failure.js';
import {headerBlockSize, headersTooLarge} from '../http2/header-size.js';
import {http1Routes} from '../http2/http1-routes.js';
import {Lease} from '../http2/lease.js';
import {Pool} from '../http2/pool.js';
import {Route, type Dial, type Tunnel} from '../route.js';
import type {ConnectionOptions, Phase, Requester} from '../types.js';
import type {ProxyServer} from './choose-proxy.js';
import {
	assertTunnelGranted, connectHeaders, connectOn, type ConnectHeaders,
} from './connect-tunnel.js';
import {dialProxy, type NetworkOptions} from './dial-proxy.js';
import {StreamTunnel} from './stream-tunnel.js';
import {TunnelRefusal} from './tunnel-refusal.js';

// A `CONNECT` does nothing that could be done twice, so one that met a stale or closing session is simply asked again.
const mostTries = 3;

/** One dial's claim on the pool of sessions with a proxy. For the hop, all that follows the lookup is part of `connect`. */
class TunnelRequester implements Requester {
	readonly signal: AbortSignal;
	/** Cleared once the tunnel is open, which may outlive the call by far. */
	dial: Dial | undefined;

	constructor(readonly url: URL, readonly options: ConnectionOptions, dial: Dial) {
		this.signal = dial.signal;
		this.dial = dial;
	}

	onPhase(next: Phase | undefined): void {
		if (next !== 'lookup') {
			this.dial?.progress.pass('lookup');
		}
	}

	run(task: () => void): void {
		this.dial?.requester.run(task);
	}

	proxyError(message: string, statusCode?: number): Error {
		return new TunnelRefusal(message, {statusCode});
	}
}

// How servers answer that offer HTTP/2, but take `CONNECT` only over HTTP/1.1.
const unsupportedStatuses = new Set<unknown>([400, 405, 500, 501, 505]);

const mayBeUnsupported = (error: NodeJS.ErrnoException): boolean => error instanceof TunnelRefusal
	? unsupportedStatuses.has(error.retryHint.statusCode)
	: error.code === 'ERR_HTTP2_STREAM_ERROR' && retryHintOf(error)?.code === undefined;

async function connectOnStream(lease: Lease, proxy: ProxyServer, {host, ...fields}: ConnectHeaders, signal: AbortSignal): Promise<Socket> {
	const headers = {':method': 'CONNECT', ':authority': host, ...fields};
	const headerSize = headerBlockSize(headers);
	let tunnel: StreamTunnel;
	try {
		if (headerSize > lease.headerLimit) {
			throw headersTooLarge(headerSize, lease.headerLimit);
		}

		tunnel = new StreamTunnel(await lease.open(headers, {endStream: false}), lease);
	} catch (error) {
		lease.release(false);
		throw error;
	}

	try {
		const [answer] = await once(tunnel, 'response', {signal}) as [IncomingHttpHeaders];
		assertTunnelGranted(proxy, host, Number(answer[':status']), answer);
		return tunnel as unknown as Socket;
	} catch (error) {
		const isReset = tunnel.errored === error;
		tunnel.destroy();
		throw isReset ? failureOf(tunnel.stream, tunnel.watch, (error as Error).cause as Error, {method: 'GET', headers, fallBack: () => lease.fallBack()}) : error;
	}
}

/** Tunnels through an HTTPS proxy: streams of one HTTP/2 session if the proxy offers that, and otherwise a connection each. */
export function http2Tunnel(proxy: ProxyServer, network: NetworkOptions, authorization: string | undefined): Tunnel {
	const key = fingerprint([proxy.name, authorization, 'h2']);
	// As an option of the route, the key keeps these sessions from those with other credentials, and from requests to the proxy itself.
	const options: ConnectionOptions & {tunnelKey: string} = {
		...network, method: 'CONNECT', headers: {}, tunnelKey: key,
	};
	const routeToProxy = (): Route => new Route({url: new URL(proxy.name), options});
	return {
		key,
		host: proxy.host,
		distrust() {
			Pool.find(routeToProxy())?.distrust();
		},
		async open(host, port, dial) {
			const headers = connectHeaders(host, port, authorization, dial);
			const route = routeToProxy();
			const requester = new TunnelRequester(route.url, options, dial);
			const overHttp1 = async (ready?: Socket): Promise<Socket> => connectOn(ready ?? await dialProxy(proxy, network, dial), proxy, headers, dial.signal);

			const tryOnce = async (triesLeft: number): Promise<Socket> => {
				if (http1Routes.has(route.key)) {
					return overHttp1();
				}

				const pool = Pool.shared(route);
				const outcome = pool.take() ?? await pool.wait(requester);
				dial.progress.pass('lookup');
				if (!(outcome instanceof Connection)) {
					http1Routes.add(route.key);
					return overHttp1(outcome.socket);
				}

				const lease = new Lease(requester, pool, outcome);
				try {
					return await connectOnStream(lease, proxy, headers, dial.signal);
				} catch (error) {
					if (mayBeUnsupported(error as Error)) {
						const socket = await overHttp1().catch(() => {
							throw error;
						});
						http1Routes.add(route.key);
						return socket;
					}

					const isStale = isUnprocessed(error) || (lease.reused && !outcome.usable && !(error instanceof TunnelRefusal));
					if (isStale && triesLeft > 1 && !dial.signal.aborted) {
						return tryOnce(triesLeft - 1);
					}

					// It has been sent again as often as is of use.
					Reflect.deleteProperty(error as Error, 'unprocessed');
					throw error;
				}
			};

			try {
				return await tryOnce(mostTries);
			} finally {
				requester.dial = undefined;
			}
		},
	};
}
