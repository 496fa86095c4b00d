import type {Buffer} from 'node:buffer';
import {once} from 'node:events';
import http, {type ClientRequest, type IncomingHttpHeaders, type IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import {isSendable} from '../../formats/headers.js';
import {withoutDenoProxy} from '../../runtime/other-runtimes.js';
import {findHeader} from '../find-header.js';
import {fingerprint} from '../fingerprint.js';
import type {Dial, Tunnel} from '../route.js';
import {authorityOf} from '../target.js';
import type {ProxyServer} from './choose-proxy.js';
import {dialProxy, type NetworkOptions} from './dial-proxy.js';
import {TunnelRefusal} from './tunnel-refusal.js';

export type ConnectHeaders = {host: string; 'user-agent'?: string; 'proxy-authorization'?: string};

// Other hops may wait for the same tunnel, and must not fail for a value that cannot be sent.
const isFitForProxy = (value: string): boolean => value !== '' && value.length <= 4096 && isSendable(value);

/** Of the hop's own headers the proxy gets only `user-agent`, without which some refuse. The others are for the origin. */
export function connectHeaders(host: string, port: number, authorization: string | undefined, {requester}: Dial): ConnectHeaders {
	const userAgent = findHeader(requester.options, 'user-agent')?.trim() ?? '';
	return {
		host: authorityOf(host, port),
		...isFitForProxy(userAgent) && {'user-agent': userAgent},
		...authorization && {'proxy-authorization': authorization},
	};
}

export function assertTunnelGranted(proxy: ProxyServer, authority: string, statusCode: number, headers: IncomingHttpHeaders): void {
	if (statusCode < 200 || statusCode > 299) {
		throw new TunnelRefusal(`The proxy ${proxy.name} refused a tunnel to ${authority} with status code ${statusCode}`, {statusCode, headers});
	}
}

const isInterim = ({statusCode}: IncomingMessage): boolean => statusCode! < 200 && statusCode !== 101;

/** Reads one answer to a `CONNECT`, and leaves what follows it in the socket. */
async function readAnswer(request: ClientRequest, signal: AbortSignal): Promise<IncomingMessage> {
	// It fails once more if the wait is aborted and its socket destroyed.
	request.on('error', () => undefined);
	const [response, socket, head] = await once(request, 'connect', {signal}) as [IncomingMessage, Socket, Buffer];
	if (head.length > 0) {
		socket.unshift(head);
	}

	return response;
}

/** Turns a connection to a proxy into a tunnel, over HTTP/1.1. */
export async function connectOn(socket: Socket, proxy: ProxyServer, headers: ConnectHeaders, signal: AbortSignal): Promise<Socket> {
	const newRequest = () => withoutDenoProxy(() => http.request({
		method: 'CONNECT',
		host: proxy.host,
		port: proxy.port,
		path: headers.host,
		headers: {...headers, connection: 'keep-alive'},
		createConnection: () => socket,
	}));

	try {
		let response = await readAnswer(newRequest().end(), signal);
		// Node takes even an interim answer to `CONNECT` for the last. A request that is never sent reads the next.
		while (isInterim(response)) {
			response = await readAnswer(newRequest(), signal);
		}

		assertTunnelGranted(proxy, headers.host, response.statusCode!, response.headers);
		return socket;
	} catch (error) {
		socket.destroy();
		throw error;
	}
}

/** A tunnel through an HTTP or HTTPS proxy, opened with `CONNECT` on a connection of its own. */
export function connectTunnel(proxy: ProxyServer, network: NetworkOptions, authorization: string | undefined): Tunnel {
	return {
		key: fingerprint([proxy.name, authorization]),
		host: proxy.host,
		async open(host, port, dial) {
			return connectOn(await dialProxy(proxy, network, dial), proxy, connectHeaders(host, port, authorization, dial), dial.signal);
		},
	};
}
