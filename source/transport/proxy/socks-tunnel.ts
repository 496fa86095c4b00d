import {Buffer} from 'node:buffer';
import dns from 'node:dns';
import {addAbortListener, once} from 'node:events';
import {isIP, type Socket} from 'node:net';
import type {SocksClient, SocksClientOptions} from 'socks';
import {longestDelay} from '../../runtime/clock.js';
import {noAddressError, usableAddresses} from '../dns/addresses.js';
import {askLookup} from '../dns/lookup.js';
import {fingerprint} from '../fingerprint.js';
import type {Tunnel} from '../route.js';
import type {ProxyServer} from './choose-proxy.js';
import {dialProxy, type NetworkOptions} from './dial-proxy.js';
import {TunnelRefusal} from './tunnel-refusal.js';

// The library tells the proxy's reply (RFC 1928, 6), or what became of the connection, only in its message.
const codesByMessage: Array<[RegExp, string]> = [
	[/ConnectionRefused$/, 'ECONNREFUSED'],
	[/Unreachable$/, 'ENETUNREACH'],
	[/TTLExpired$/, 'ETIMEDOUT'],
	[/- Failure$|^Socket closed$|ECONNRESET|EPIPE/, 'ECONNRESET'],
];

/** The protocol gives each length one byte. For more, the library throws from a socket's event, where nothing can catch it. */
function assertFits(fields: Record<string, string>): void {
	for (const [name, value] of Object.entries(fields)) {
		if (Buffer.byteLength(value) > 255) {
			throw new RangeError(`A SOCKS proxy takes no ${name} of more than 255 bytes`);
		}
	}
}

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

async function resolve(host: string, {lookup = dns.lookup, family}: NetworkOptions): Promise<string> {
	const answer = await askLookup(lookup, host, {family, all: true});
	// Only one address can be tried, and whether the proxy can reach IPv6 is unknown.
	const candidates = usableAddresses(answer);
	const chosen = candidates.find(({family}) => family === 4) ?? candidates[0];
	if (!chosen) {
		throw noAddressError(host, answer);
	}

	return chosen.address;
}

/**
Time limits are the caller's to set, but the library starts a timer that it never clears, and that holds the socket until it fires.
So the timer is made to fire at once and do nothing. That takes a private method, and without it the timer is put off instead.
*/
async function handshake(Client: typeof SocksClient, socket: Socket, options: SocksClientOptions): Promise<void> {
	const client = new Client({...options, timeout: 'onEstablishedTimeout' in Client.prototype ? 1 : longestDelay});
	Reflect.set(client, 'onEstablishedTimeout', () => undefined);
	client.connect(socket);

	// The library's listener resumes the socket by `setImmediate`, which a fake clock holds back and jsdom lacks.
	await once(client.removeAllListeners('established'), 'established');
	socket.resume();
}

/** A tunnel through a SOCKS5 proxy. With `socks5h:` the proxy resolves the origin's name, and with `socks5:` we do, by `lookup`. */
export function socksTunnel(proxy: ProxyServer, network: NetworkOptions, lookup = network.lookup): Tunnel {
	return {
		key: fingerprint([proxy.name, proxy.credentials]),
		host: proxy.host,
		async open(host, port, dial) {
			assertFits({...proxy.credentials, host});
			const client = await loadSocks();
			const address = proxy.protocol === 'socks5:' && isIP(host) === 0 ? await resolve(host, {...network, lookup}) : host;
			dial.signal.throwIfAborted();

			const socket = await dialProxy(proxy, network, dial);
			const listener = addAbortListener(dial.signal, () => socket.destroy());
			try {
				await handshake(client, socket, {
					command: 'connect',
					proxy: {
						type: 5, host: proxy.host, port: proxy.port, userId: proxy.credentials?.username, password: proxy.credentials?.password,
					},
					destination: {host: address, port},
				});
				return socket;
			} catch (error) {
				socket.destroy();
				// The library's error holds the password, so only its message is kept.
				const {message} = error as Error;
				const code = codesByMessage.find(([pattern]) => pattern.test(message))?.[1];
				throw new TunnelRefusal(`The proxy ${proxy.name} refused a tunnel to ${host}:${port}: ${message}`, {code});
			} finally {
				listener[Symbol.dispose]();
			}
		},
	};
}
