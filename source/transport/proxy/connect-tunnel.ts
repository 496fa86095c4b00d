import type {Buffer} from 'node:buffer';
import {once} from 'node:events';
import http, {type IncomingMessage} from 'node:http';
import {isIPv6} from 'node:net';
import {fingerprint} from '../fingerprint.js';
import type {Tunnel} from '../route.js';
import type {ProxyServer} from './choose-proxy.js';
import {dialProxy, type NetworkOptions} from './dial-proxy.js';
import {TunnelRefusal} from './tunnel-refusal.js';

/** A tunnel through an HTTP or HTTPS proxy, opened with `CONNECT`. */
export function connectTunnel(proxy: ProxyServer, network: NetworkOptions, authorization: string | undefined): Tunnel {
	return {
		key: fingerprint([proxy.name, authorization]),
		async open(host, port, dial) {
			const authority = `${isIPv6(host) ? `[${host}]` : host}:${port}`;
			const socket = await dialProxy(proxy, network, dial);
			try {
				const request = http.request({
					method: 'CONNECT',
					host: proxy.host,
					port: proxy.port,
					path: authority,
					headers: {host: authority, connection: 'keep-alive', ...authorization && {'proxy-authorization': authorization}},
					createConnection: () => socket,
				});
				// It fails once more if the wait is aborted and its socket destroyed.
				request.on('error', () => undefined).end();

				const [response, , head] = await once(request, 'connect', {signal: dial.signal}) as [IncomingMessage, unknown, Buffer];
				const statusCode = response.statusCode!;
				if (statusCode < 200 || statusCode > 299) {
					throw new TunnelRefusal(`The proxy ${proxy.name} refused a tunnel to ${authority} with status code ${statusCode}`, statusCode);
				}

				if (head.length > 0) {
					socket.unshift(head);
				}

				return socket;
			} catch (error) {
				socket.destroy();
				throw error;
			}
		},
	};
}
