import type {Buffer} from 'node:buffer';
import type {ClientHttp2Session, ClientHttp2Stream} from 'node:http2';
import {Duplex} from 'node:stream';
import {nextTurn} from '../../runtime/clock.js';
import {ignore} from '../../runtime/ignore.js';
import {
	divertChunks, isTrueEnd, readDiverted, stopDiverting,
} from '../../runtime/node-internals.js';
import {connectionReset} from '../failures.js';
import {cancel, frameHeaderSize} from '../http2/channel.js';
import type {Lease} from '../http2/lease.js';
import {SessionWatch} from '../http2/session-watch.js';

/** An HTTP/2 `CONNECT` stream in the shape of a socket. Only the proxy's orderly end of the stream counts as an end; all else is a reset. */
export class StreamTunnel extends Duplex {
	connecting = false;
	readonly remoteAddress: string | undefined;
	readonly remoteFamily: string | undefined;
	readonly remotePort: number | undefined;
	readonly localAddress: string | undefined;
	readonly localPort: number | undefined;
	readonly watch: SessionWatch;
	timeout = 0;
	bytesRead = 0;
	readonly #lease: Lease;
	#hasEnded = false;

	constructor(readonly stream: ClientHttp2Stream, lease: Lease) {
		super({allowHalfOpen: false});
		const {socket} = lease;
		this.remoteAddress = socket.remoteAddress;
		this.remoteFamily = socket.remoteFamily;
		this.remotePort = socket.remotePort;
		this.localAddress = socket.localAddress;
		this.localPort = socket.localPort;
		this.#lease = lease;
		this.watch = SessionWatch.of(stream.session as ClientHttp2Session);

		// An idle tunnel is still a stream, so it is the watch that holds the process, for as long as any tunnel is in use.
		this.ref();
		socket.unref();

		let failure: Error | undefined;
		divertChunks(stream, this.#onChunk.bind(this));
		stream.on('response', headers => this.emit('response', headers)).on('timeout', () => this.emit('timeout')).on('error', (error: Error) => {
			failure = error;
		}).on('close', () => {
			if (!this.#hasEnded) {
				this.destroy(connectionReset('The proxy reset the tunnel', failure));
			} else if (this.readableEnded) {
				this.destroy();
			} else {
				this.once('end', () => this.destroy());
			}
		});
	}

	ref(): this {
		if (!this.destroyed) {
			this.watch.streamOpened(this.stream);
		}

		return this;
	}

	unref(): this {
		this.watch.streamClosed(this.stream);
		return this;
	}

	setTimeout(milliseconds: number, callback?: () => void): this {
		this.timeout = milliseconds;
		this.stream.setTimeout(milliseconds);
		return callback ? this[milliseconds === 0 ? 'off' : 'once']('timeout', callback) : this;
	}

	/** This and the next are the shared connection's to decide. */
	setKeepAlive(): this {
		return this;
	}

	setNoDelay(): this {
		return this;
	}

	override _read(): void {
		if (!this.stream.destroyed) {
			readDiverted(this.stream);
		}
	}

	override _write(chunk: Buffer, _encoding: string, callback: () => void): void {
		// A failed write is not reported here, since the stream then closes.
		this.#lease.noteSent();
		this.stream.write(chunk, () => {
			callback();
		});
	}

	override _final(callback: () => void): void {
		this.stream.end();
		callback();
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		const {stream} = this;
		const isAbandoned = !stream.closed && !this.writableEnded;
		this.unref();
		stopDiverting(stream.removeAllListeners().on('error', ignore));
		cancel(stream);
		this.#lease.release(isAbandoned);
		callback(error);
	}

	#onChunk(chunk: Buffer | null): boolean {
		const {stream} = this;
		if (chunk !== null) {
			this.bytesRead += chunk.length;
			this.#lease.noteReceived(frameHeaderSize + chunk.length);
			return this.push(chunk);
		}

		if (isTrueEnd(stream) && !this.#hasEnded) {
			this.#hasEnded = true;
			this.push(null);
		} else if (stream.closed && !stream.destroyed) {
			void nextTurn().then(() => stream.destroy());
		}

		return false;
	}
}
