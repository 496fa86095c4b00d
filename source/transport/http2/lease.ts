import type {OutgoingHttpHeaders} from 'node:http';
import type {ClientHttp2Stream} from 'node:http2';
import type {Socket} from 'node:net';
import type {Requester} from '../types.js';
import {Connection} from './connection.js';
import {failureToOpen} from './failure.js';
import {usualHeaderLimit} from './header-size.js';
import {http1Hops, http1Routes} from './http1-routes.js';
import {Pool} from './pool.js';
import type {StreamSource} from './channel.js';

// The last but one that a client may use.
const lastStreamId = (2 ** 31) - 3;

/** A stream reserved on a pooled connection. If that goes away before the headers are sent, the reservation moves to another. */
export class Lease implements StreamSource {
	socket: Socket;
	readonly reused: boolean;
	#connection: Connection | undefined;
	#bytesReadWhenAsked = 0;
	#released = false;

	constructor(private readonly hop: Requester, private readonly pool: Pool, connection: Connection) {
		this.socket = connection.socket;
		this.reused = connection.used;
		this.#connection = connection;
		connection.used = true;
	}

	get headerLimit(): number {
		return Math.min(this.#connection?.watch.statedHeaderLimit ?? usualHeaderLimit, usualHeaderLimit);
	}

	fallBack(): boolean {
		if (this.pool.isShared) {
			http1Routes.add(this.pool.route.key);
		} else {
			http1Hops.add(this.hop);
		}

		return true;
	}

	open(headers: OutgoingHttpHeaders, options: {endStream: boolean}): ClientHttp2Stream | Promise<ClientHttp2Stream> {
		return this.#connection!.usable ? this.#request(headers, options) : this.#openElsewhere(headers, options);
	}

	noteReceived(count: number): void {
		this.#connection?.strayData.noteWanted(count);
	}

	/** From here on the server owes an answer. */
	noteSent(): void {
		this.#bytesReadWhenAsked = this.socket.bytesRead;
	}

	release(abandoned: boolean): void {
		this.#released = true;
		if (this.#connection?.isLost === true || (abandoned && this.socket.bytesRead === this.#bytesReadWhenAsked)) {
			this.pool.distrust();
		}

		this.#leave();
	}

	#leave(): void {
		const connection = this.#connection;
		this.#connection = undefined;
		connection?.release();
	}

	async #openElsewhere(headers: OutgoingHttpHeaders, options: {endStream: boolean}): Promise<ClientHttp2Stream> {
		const {watch} = this.#connection!;
		await this.#move();
		if (this.#released || !this.#connection?.usable) {
			const failure = failureToOpen(this.#connection?.watch ?? watch, {method: this.hop.options.method, headers: {}, fallBack: this.fallBack.bind(this)});
			this.#leave();
			throw failure;
		}

		return this.#request(headers, options);
	}

	async #move(): Promise<void> {
		this.#leave();
		const pool = this.pool.isShared ? Pool.shared(this.pool.route) : this.pool;
		const outcome = await pool.wait(this.hop);
		if (outcome instanceof Connection) {
			this.#connection = outcome;
			this.socket = outcome.socket;
		} else {
			outcome.socket?.destroy();
		}
	}

	#request(headers: OutgoingHttpHeaders, options: {endStream: boolean}): ClientHttp2Stream {
		const connection = this.#connection!;
		const stream = connection.session.request(headers, options);
		this.noteSent();
		if (stream.id! >= lastStreamId) {
			connection.retire();
		}

		return stream;
	}
}
