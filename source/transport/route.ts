import {once} from 'node:events';
import {isIP, Socket} from 'node:net';
import type {ConnectionOptions as TlsOptions, TLSSocket} from 'node:tls';
import {ignore} from '../runtime/ignore.js';
import type {ConnectionProgress} from './connection-progress.js';
import {fingerprint} from './fingerprint.js';
import {phasesOf} from './phases.js';
import {hostnameOf, portOf} from './target.js';
import {guardIdentityCheck} from './tls/guard-identity-check.js';
import {connectResuming} from './tls/resumption.js';
import {serverNameOf} from './tls/server-name.js';
import type {Phase, Requester} from './types.js';

/** One try at connecting. Several hops may wait for it, so it has a signal of its own. `requester` is the first of them. */
export type Dial = {readonly signal: AbortSignal; readonly progress: ConnectionProgress; readonly requester: Requester};

/** A way to reach an origin through a proxy. */
export type Tunnel = {
	/** The same for tunnels that can stand in for each other. */
	readonly key: string;
	/** The proxy's name or address. */
	readonly host: string;
	open(host: string, port: number, dial: Dial): Promise<Socket>;
	/** Has the connections that such tunnels share checked before they carry another. */
	distrust?(): void;
};

// Any other option may shape a connection, so it keeps connections apart.
const perRequest = new Set([
	'method',
	'headers',
	'agent',
	'signal',
	'setHost',
	'path',
	'protocol',
	'host',
	'hostname',
	'port',
	'servername',
	'autoSelectFamilyAttemptTimeout',
	'h2session',
	'createConnection',
]);

/** Waits for a socket's event. If the socket fails or the dial is given up first, the socket is destroyed. */
export async function socketEvent(socket: Socket, event: string, signal: AbortSignal): Promise<void> {
	// It may fail again between one owner and the next, and says so by being destroyed.
	socket.on('error', ignore);
	try {
		await once(socket, event, {signal});
	} catch (error) {
		socket.destroy();
		throw error;
	}
}

/** Where a hop connects to, and how. Hops whose routes have the same key may share a connection. */
export class Route {
	readonly key: string;
	readonly url: URL;
	/** The hop's options that concern the connection, as `tls.connect()` takes them. */
	readonly settings: TlsOptions & {host: string; port: number; maxHeaderSize?: number};
	readonly #createConnection: Requester['options']['createConnection'];

	constructor(hop: Pick<Requester, 'url' | 'options'>, readonly tunnel?: Tunnel) {
		guardIdentityCheck(hop.options);
		const {url} = hop;
		const options = hop.options as unknown as Record<string, unknown>;
		const servername = serverNameOf(hop);
		const settings: Record<string, unknown> = {host: hostnameOf(url), port: portOf(url), servername};
		let key = `${url.protocol}${url.host} ${fingerprint(servername)} ${fingerprint(tunnel?.key)}`;
		for (const name in options) {
			if (!perRequest.has(name) && options[name] !== undefined) {
				settings[name] = options[name];
				key += ` ${name}=${fingerprint(options[name])}`;
			}
		}

		if (hop.options.socketPath !== undefined) {
			settings.path = hop.options.socketPath;
		}

		this.key = key;
		this.url = url;
		this.settings = settings as unknown as Route['settings'];
		this.#createConnection = hop.options.createConnection;
	}

	/** What a new connection goes through. */
	get phases(): Phase[] {
		const {host, path} = this.settings;
		return phasesOf(path === undefined && (isIP(host) === 0 || isIP(this.tunnel?.host ?? host) === 0), this.url.protocol === 'https:');
	}

	/** Connects, and for HTTPS completes a handshake that offers `protocols`. */
	async connect(protocols: string[], dial: Dial): Promise<Socket> {
		const {signal, progress} = dial;
		const settings = {
			...this.settings,
			// An empty one means none, which Deno's HTTP/2 does not know.
			servername: this.settings.servername === '' ? undefined : this.settings.servername,
			autoSelectFamilyAttemptTimeout: dial.requester.options.autoSelectFamilyAttemptTimeout,
			ALPNProtocols: protocols,
		};
		if (this.tunnel) {
			settings.socket = await this.tunnel.open(settings.host, settings.port, dial);
			progress.pass('connect');
			if (this.url.protocol === 'http:') {
				return settings.socket as Socket;
			}
		}

		let socket: Socket;
		try {
			socket = this.#createConnection ? await this.#connectByCaller(settings) : connectResuming(this.key, settings);
		} catch (error) {
			settings.socket?.destroy();
			throw error;
		}

		if (settings.socket && !(settings.socket instanceof Socket)) {
			delegateToStream(socket, settings.socket as Socket);
		}

		if (this.#createConnection && !isHandshaking(socket)) {
			progress.pass('secureConnect');
			return socket.on('error', ignore);
		}

		socket.once('lookup', () => {
			progress.pass('lookup');
		}).once('connect', () => {
			progress.pass('connect');
		});
		await socketEvent(socket, 'encrypted' in socket ? 'secureConnect' : 'connect', signal);
		progress.pass('secureConnect');
		return socket.setNoDelay(true);
	}

	/** `createConnection` may return its socket or call back with it. */
	async #connectByCaller(settings: TlsOptions): Promise<Socket> {
		return new Promise((resolve, reject) => {
			const socket = this.#createConnection!(settings, (error, socket) => {
				if (error) {
					reject(error);
				} else {
					resolve(socket as Socket);
				}
			});
			if (socket) {
				resolve(socket as Socket);
			}
		});
	}
}

function isHandshaking(socket: Socket): boolean {
	// `alpnProtocol` is `null` until the handshake is done, then a name or `false`.
	return socket.connecting || (socket as TLSSocket).alpnProtocol === null;
}

/** TLS over a mere stream has no addresses, and cannot tell it whether to hold the process. */
function delegateToStream(socket: Socket, stream: Socket): void {
	for (const name of ['remoteAddress', 'remoteFamily', 'remotePort', 'localAddress', 'localPort'] as const) {
		Object.defineProperty(socket, name, {value: stream[name]});
	}

	for (const name of ['ref', 'unref'] as const) {
		socket[name] = () => {
			stream[name]();
			return socket;
		};
	}
}
