import {EventEmitter} from 'node:events';
import type {TLSSocket} from 'node:tls';
import type {Http2Channel} from './channel.js';

/** What a request shows as its `socket`. It describes the connection but acts on one stream, since others share that connection. */
export class StreamSocket extends EventEmitter {
	connecting = false;
	readonly #channel: Http2Channel;

	constructor(channel: Http2Channel) {
		super();
		this.#channel = channel;
	}

	get destroyed(): boolean {
		return this.#channel.stage === 'over' || this.#channel.stage === 'answered';
	}

	setTimeout(milliseconds: number, callback?: () => void): this {
		this.#channel.setIdleLimit(milliseconds);
		return callback ? this[milliseconds === 0 ? 'off' : 'once']('timeout', callback) : this;
	}

	destroy(error?: Error): this {
		this.#channel.fail(error);
		return this;
	}

	static {
		const details: Array<keyof TLSSocket | 'servername'> = [
			'remoteAddress',
			'remotePort',
			'remoteFamily',
			'localAddress',
			'localPort',
			'address',
			'encrypted',
			'authorized',
			'authorizationError',
			'alpnProtocol',
			'servername',
			'getCipher',
			'getProtocol',
			'getPeerCertificate',
			'getPeerX509Certificate',
			'isSessionReused',
		];
		for (const name of details) {
			Object.defineProperty(this.prototype, name, {
				get(this: StreamSocket): unknown {
					const socket = this.#channel.sharedSocket;
					const value: unknown = socket?.[name as keyof typeof socket];
					return typeof value === 'function' ? value.bind(socket) : value;
				},
			});
		}

		// These are the connection's to decide.
		for (const name of ['ref', 'unref', 'setNoDelay', 'setKeepAlive']) {
			Object.defineProperty(this.prototype, name, {
				value(this: StreamSocket) {
					return this;
				},
			});
		}
	}
}
