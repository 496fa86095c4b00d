import type {Buffer} from 'node:buffer';
import type {IncomingHttpHeaders, OutgoingHttpHeaders} from 'node:http';
import type {ClientHttp2Session, ClientHttp2Stream} from 'node:http2';
import type {Socket} from 'node:net';
import {addAbortSignal, Readable} from 'node:stream';
import type {Hop} from '../types.js';
import {connectionReset, failureOf, headerOverflow} from './failure.js';
import {addRequestHeaders, toResponseHeaders} from './headers.js';
import {OutgoingMessage} from './outgoing-message.js';
import {Http2Response} from './response.js';
import {SessionWatch} from './session-watch.js';
import {StreamSocket} from './stream-socket.js';

type Callback = (error?: Error | null) => void;

/** Where a request gets its stream. */
export type StreamSource = {
	/** The connection's socket, if it is known before the stream is open. */
	readonly socket: Socket | undefined;
	/** The connection has carried a request before. */
	readonly reused: boolean;
	open(headers: OutgoingHttpHeaders, options: {endStream: boolean}): ClientHttp2Stream | Promise<ClientHttp2Stream>;
	/** Called once, when the request is over. `abandoned` says that its caller gave up waiting for the server. */
	release(abandoned: boolean): void;
};

/** Resets a stream with CANCEL. `close()` would first end its body, and so pass off half an upload as the whole. */
function cancel(stream: ClientHttp2Stream): void {
	if (stream.closed) {
		stream.destroy();
	} else {
		addAbortSignal(AbortSignal.abort(), stream.on('error', ignore));
	}
}

/** An HTTP/2 stream in the shape of a `ClientRequest`. The stream opens at the first write, so headers can change until then. */
export class Http2Request extends OutgoingMessage {
	readonly method: string;
	readonly protocol: string;
	readonly host: string;
	path: string;
	readonly reusedSocket: boolean;
	readonly socket = new StreamSocket(this) as unknown as Socket;
	/** The socket under the whole connection. */
	sharedSocket: Socket | undefined;
	res: Http2Response | undefined;
	aborted = false;

	readonly #source: StreamSource;
	readonly #authority: string;
	readonly #maxHeaderSize: number | undefined;
	readonly #incoming = new Http2Response(this);
	#stream: ClientHttp2Stream | undefined;
	#whenOpen: (() => void) | undefined;
	#pendingWrite: Callback | undefined;
	#idleLimit = 0;
	/** The response is whole and the stream has closed. */
	#answered = false;

	constructor({url, options}: Hop, source: StreamSource) {
		super({autoDestroy: false});
		const isUnix = options.socketPath !== undefined;
		this.method = options.method;
		this.protocol = url.protocol;
		this.host = url.hostname;
		this.path = isUnix ? options.path! : url.pathname + url.search;
		this.reusedSocket = source.reused;
		this.sharedSocket = source.socket;
		this.#authority = isUnix ? 'localhost' : url.host;
		this.#maxHeaderSize = options.maxHeaderSize;
		this.#source = source;

		try {
			for (const name of Object.keys(options.headers)) {
				this.setHeader(name, options.headers[name]!);
			}
		} catch (error) {
			this.destroy(error as Error);
		}
	}

	get connection(): Socket {
		return this.socket;
	}

	flushHeaders(): void {
		this.#open(false);
	}

	/** Emits `timeout` once the stream has been idle for this long. */
	setTimeout(milliseconds: number, callback?: () => void): this {
		this.#idleLimit = milliseconds;
		this.#applyIdleLimit();
		return callback ? this[milliseconds === 0 ? 'off' : 'once']('timeout', callback) : this;
	}

	setNoDelay(): void {
		// The connection's to decide.
	}

	setSocketKeepAlive(): void {
		// The connection's to decide.
	}

	abort(): void {
		if (!this.aborted) {
			this.aborted = true;
			process.nextTick(() => this.emit('abort'));
			this.destroy();
		}
	}

	/** Lets the server send more of the body. */
	readMore(): void {
		if (this.#stream?.destroyed === false) {
			this.#stream._read(0);
		}
	}

	override _construct(callback: Callback): void {
		// The caller may get this request by promise, and listens only once it has it.
		queueMicrotask(() => {
			process.nextTick(() => {
				this.#announce();
				callback();
			});
		});
	}

	override _write(chunk: Buffer, _encoding: string, callback: Callback): void {
		this.#open(false);
		this.#send(chunk, this.writableEnded && this.writableLength === chunk.length, callback);
	}

	override _final(callback: Callback): void {
		this.#open(true);
		this.#send(undefined, true, callback);
	}

	override _destroy(error: Error | null, callback: Callback): void {
		const stream = this.#stream;
		const {complete} = this.#incoming;
		if (!this.#answered) {
			const abandoned = stream?.closed === false && !complete;
			if (stream) {
				cancel(stream);
			}

			this.#source.release(abandoned);
		}

		if (!complete) {
			this.res?.destroy(connectionReset('aborted', error ?? undefined));
		}

		if (this.#pendingWrite) {
			setImmediate(this.#pendingWrite, error ?? connectionReset('socket hang up'));
			this.#pendingWrite = undefined;
		}

		callback(error ?? (this.res !== undefined || this.aborted ? null : connectionReset('socket hang up')));
		this.socket.emit('close', error !== null);
	}

	#announce(): void {
		if (!this.destroyed) {
			this.emit('socket', this.socket);
			// The caller holds the body back until the server has seen the headers.
			if (this.fields.has('expect')) {
				this.flushHeaders();
			}
		}
	}

	#open(endStream: boolean): void {
		if (this.headersSent || this.destroyed) {
			return;
		}

		this.headersSent = true;
		const authority = this.fields.get('host')?.toString() ?? this.#authority;
		const block: OutgoingHttpHeaders = {':method': this.method, ':authority': authority};
		if (this.method !== 'CONNECT') {
			block[':scheme'] = this.protocol === 'https:' ? 'https' : 'http';
			block[':path'] = this.path;
		}

		try {
			const opened = this.#source.open(addRequestHeaders(block, this.fields), {endStream});
			if (opened instanceof Promise) {
				void this.#attachLater(opened);
			} else {
				this.#attach(opened);
			}
		} catch (error) {
			this.destroy(error as Error);
		}
	}

	async #attachLater(opened: Promise<ClientHttp2Stream>): Promise<void> {
		try {
			const stream = await opened;
			if (this.destroyed) {
				cancel(stream);
			} else {
				this.#attach(stream);
				this.#whenOpen?.();
			}
		} catch (error) {
			this.destroy(error as Error);
		}
	}

	#attach(stream: ClientHttp2Stream): void {
		// An agent may hand over a stream that has already been destroyed, and so has no session.
		const session = stream.session as ClientHttp2Session | undefined;
		const watch = session && SessionWatch.of(session);
		watch?.streamOpened(stream);
		let failure: Error | undefined;
		this.#stream = stream;
		this.sharedSocket = this.#source.socket ?? session?.socket;
		this.#divertBody(stream);

		stream.on('response', (headers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
			this.#respond(headers, raw);
		}).on('headers', (headers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
			this.#inform(headers, raw);
		}).on('trailers', (trailers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
			this.#incoming.trailers = Object.fromEntries(Object.entries(trailers));
			this.#incoming.rawTrailers = raw;
		}).on('error', (error: Error) => {
			failure = error;
		}).on('close', () => {
			watch?.streamClosed(stream);
			forget(stream);
			if (this.destroyed) {
				return;
			}

			if (this.res === undefined) {
				this.destroy(failureOf(stream, watch?.lastStreamId ?? Number.POSITIVE_INFINITY, failure));
			} else if (this.res.complete) {
				this.#finish();
			} else {
				this.res.destroy(connectionReset('aborted', failure));
				this.destroy();
			}
		});

		if (this.#idleLimit > 0) {
			this.#applyIdleLimit();
		}
	}

	/**
	Has the stream push its body straight into the response.

	A stream's `end` event cannot be trusted, since it also follows a reset or a lost connection, and bytes that wait in its
	buffer are lost when the connection closes. Only at the moment of the push is a true end plain: the stream is still open.
	*/
	#divertBody(stream: ClientHttp2Stream): void {
		const response = this.#incoming;
		const {push} = stream;
		stream.push = (chunk: Buffer | null) => {
			if (chunk !== null) {
				return response.push(chunk);
			}

			if (!stream.closed && !response.complete) {
				response.complete = true;
				// After the `response` and `trailers` events, which Node has already queued.
				process.nextTick(endBody, response);
			} else if (stream.closed && !stream.destroyed) {
				// Node would wait for an upload that can no longer finish.
				process.nextTick(destroy, stream);
			}

			return push.call(stream, null);
		};
	}

	#respond(headers: IncomingHttpHeaders, raw: string[]): void {
		const overflow = headerOverflow(raw, this.#maxHeaderSize);
		if (overflow ?? this.destroyed) {
			this.destroy(overflow);
			return;
		}

		const response = this.#incoming;
		response.statusCode = Number(headers[':status']);
		response.headers = toResponseHeaders(headers);
		response.rawHeaders = raw.slice(2);
		this.res = response;
		if (!this.emit('response', response)) {
			response.resume();
		}
	}

	#inform(headers: IncomingHttpHeaders, raw: string[]): void {
		const statusCode = Number(headers[':status']);
		if (statusCode === 100) {
			this.emit('continue');
		}

		this.emit('information', {
			statusCode, statusMessage: '', httpVersion: '2.0', httpVersionMajor: 2, httpVersionMinor: 0, headers: toResponseHeaders(headers), rawHeaders: raw.slice(2),
		});
	}

	#send(chunk: Buffer | undefined, isLast: boolean, callback: Callback): void {
		const stream = this.#stream;
		if (stream === undefined) {
			this.#whenOpen = () => {
				this.#whenOpen = undefined;
				this.#send(chunk, isLast, callback);
			};

			return;
		}

		if (chunk === undefined && stream.writableEnded && !stream.closed) {
			callback();
			return;
		}

		// If the stream closes first, its `close` listener decides what became of the write.
		this.#pendingWrite = callback;
		if (stream.closed || stream.destroyed) {
			if (this.#answered) {
				setImmediate(this.#written);
			}
		} else if (isLast) {
			stream.end(chunk, this.#written);
		} else {
			stream.write(chunk, this.#written);
		}
	}

	readonly #written = (error?: Error | null) => {
		const callback = this.#pendingWrite;
		if (!error) {
			this.#pendingWrite = undefined;
			callback?.();
		}
	};

	/** A server that has answered in full may stop the upload (RFC 9113, 8.1). The rest is then discarded, which is no failure. */
	#finish(): void {
		this.#answered = true;
		this.#source.release(false);
		this.#written();
		this.#closeWhenDone();
	}

	readonly #closeWhenDone = () => {
		if (!this.writableFinished) {
			this.once('finish', this.#closeWhenDone);
		} else if (this.#incoming.destroyed) {
			this.destroy();
		} else {
			this.#incoming.once('close', this.#closeWhenDone);
		}
	};

	#applyIdleLimit(): void {
		const stream = this.#stream;
		if (stream?.closed === false) {
			if (stream.listenerCount('timeout') === 0) {
				stream.on('timeout', () => {
					this.socket.emit('timeout');
					this.emit('timeout');
				});
			}

			stream.setTimeout(this.#idleLimit);
		}
	}
}

/** A closed stream lives until a full collection, and would keep the whole request alive with it. */
function forget(stream: ClientHttp2Stream): void {
	stream.removeAllListeners().on('error', ignore);
	stream.push = Readable.prototype.push;
}

function ignore(): void {
	// The request has its outcome already.
}

function endBody(response: Http2Response): void {
	response.push(null);
}

function destroy(stream: ClientHttp2Stream): void {
	stream.destroy();
}
