import dns from 'node:dns';
import {addAbortListener} from 'node:events';
import {isIP, type LookupFunction} from 'node:net';
import type {SocksClient} from 'socks';
import {fingerprint} from '../fingerprint.js';
import type {Tunnel} from '../route.js';
import type {ProxyServer} from './choose-proxy.js';
import {dialProxy, type NetworkOptions} from './dial-proxy.js';
import {TunnelRefusal} from './tunnel-refusal.js';

// The library would give up after 30 seconds. Time limits are the caller's to set.
const noTimeLimit = (2 ** 31) - 1;

async function loadSocks(): Promise<typeof SocksClient> {
	try {
		const socks = await import('socks');
		return socks.SocksClient;
	} catch (error) {
		if ((error as NodeJS.ErrnoException).code?.endsWith('MODULE_NOT_FOUND')) {
			throw new Error('A SOCKS proxy needs the `socks` package. Install it with `npm install socks`.', {cause: error});
		}

		throw error;
	}
}

async function resolve(host: string, network: NetworkOptions): Promise<string> {
	const lookup: LookupFunction = network.lookup ?? dns.lookup;
	return new Promise((resolve, reject) => {
		// eslint-disable-next-line n/prefer-promises/dns -- A caller's lookup takes a callback.
		lookup(host, {family: network.family, all: true}, (error, addresses) => {
			if (error) {
				reject(error);
				return;
			}

			// Only one address can be tried, and whether the proxy can reach IPv6 is unknown.
			const candidates = addresses as dns.LookupAddress[];
			const chosen = candidates.find(({family}) => family === 4) ?? candidates[0];
			if (chosen) {
				resolve(chosen.address);
			} else {
				reject(Object.assign(new Error(`No address was found for ${host}`), {code: 'ENOTFOUND'}));
			}
		});
	});
}

/** A tunnel through a SOCKS5 proxy. With `socks5h:` the proxy resolves the origin's name, and with `socks5:` we do. */
export function socksTunnel(proxy: ProxyServer, network: NetworkOptions): Tunnel {
	return {
		key: fingerprint([proxy.name, proxy.credentials]),
		async open(host, port, dial) {
			const client = await loadSocks();
			const address = proxy.protocol === 'socks5:' && isIP(host) === 0 ? await resolve(host, network) : host;
			dial.signal.throwIfAborted();

			const socket = await dialProxy(proxy, network, dial);
			const listener = addAbortListener(dial.signal, () => socket.destroy());
			try {
				await client.createConnection({
					command: 'connect',
					proxy: {
						type: 5, host: proxy.host, port: proxy.port, userId: proxy.credentials?.username, password: proxy.credentials?.password,
					},
					destination: {host: address, port},
					existing_socket: socket,
					timeout: noTimeLimit,
				});
				return socket;
			} catch (error) {
				socket.destroy();
				// The library's error holds the password, so only its message is kept.
				throw new TunnelRefusal(`The proxy ${proxy.name} refused a tunnel to ${host}:${port}: ${(error as Error).message}`);
			} finally {
				listener[Symbol.dispose]();
			}
		},
	};
}
