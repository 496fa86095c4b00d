import type {Buffer} from 'node:buffer';
import type {
	ClientRequest, IncomingHttpHeaders, IncomingMessage, InformationEvent, OutgoingHttpHeaders,
} from 'node:http';
import type {ClientHttp2Session, ClientHttp2Stream} from 'node:http2';
import type {Socket} from 'node:net';
import {addAbortSignal} from 'node:stream';
import {beforeReuse, nextTurn} from '../../runtime/clock.js';
import {ignore} from '../../runtime/ignore.js';
import {
	divertChunks, isTrueEnd, readDiverted, stopDiverting,
} from '../../runtime/node-internals.js';
import {connectionReset, isUnprocessed} from '../failures.js';
import type {Channel, Handler, Hop} from '../types.js';
import {checkedField, Http2ClientRequest} from './client-request.js';
import {failureOf} from './failure.js';
import {
	headerBlockSize, headerListSize, headerOverflow, headersTooLarge,
} from './header-size.js';
import {addRequestHeaders, toResponseHeaders} from './headers.js';
import {Http2Response} from './response.js';
import {SessionWatch} from './session-watch.js';
import {StreamSocket} from './stream-socket.js';

/** Where a request gets its stream. */
export type StreamSource = {
	/** The connection's socket, if it is known before the stream is open. */
	readonly socket: Socket | undefined;
	/** The connection has carried a request before. */
	readonly reused: boolean;
	/** The size past which a request's headers must not be sent. */
	readonly headerLimit: number;
	/** Has the next try use HTTP/1.1, and says whether that is possible. */
	fallBack(): boolean;
	open(headers: OutgoingHttpHeaders, options: {endStream: boolean}): ClientHttp2Stream | Promise<ClientHttp2Stream>;
	/** Told of the bytes of headers and body that the request gets. */
	noteReceived?(count: number): void;
	/** Called once, when the request is over. `abandoned` says that its caller gave up waiting for the server. */
	release(abandoned: boolean): void;
};

export const frameHeaderSize = 9;

/** Resets a stream with CANCEL. `close()` would first end its body, and so pass off half an upload as the whole. */
export function cancel(stream: ClientHttp2Stream): void {
	if (stream.closed) {
		stream.destroy();
	} else {
		addAbortSignal(AbortSignal.abort(), stream.on('error', ignore));
	}
}

/** One HTTP/2 stream. It opens at the first write, so headers can change until then. */
export class Http2Channel implements Channel {
	readonly socket = new StreamSocket(this) as unknown as Socket;
	readonly reusedSocket: boolean;
	/** The headers, by lower-case name. */
	readonly fields = new Map<string, string | string[]>();
	path: string;
	headersSent = false;
	/** The socket under the whole connection. */
	sharedSocket: Socket | undefined;
	/** `answered` means that the response is whole and the stream has closed. */
	stage: 'asking' | 'receiving' | 'answered' | 'over' = 'asking';

	readonly #response = new Http2Response(this);
	/** There is none if a `request` function drives the channel through its `ClientRequest`. */
	#handler: Handler | undefined;
	#clientRequest: Http2ClientRequest | undefined;
	#stream: ClientHttp2Stream | undefined;
	#whenOpen: (() => void) | undefined;
	#pendingWrite: (() => void) | undefined;
	#isSent = false;
	#idleLimit = 0;
	#headers!: OutgoingHttpHeaders;

	constructor(private readonly hop: Hop, private readonly source: StreamSource) {
		const {url, options} = hop;
		this.path = options.socketPath === undefined ? url.pathname + url.search : options.path!;
		this.reusedSocket = source.reused;
		this.sharedSocket = source.socket;
		try {
			for (const name of Object.keys(options.headers)) {
				this.fields.set(name.toLowerCase(), checkedField(name, options.headers[name]!));
			}
		} catch (error) {
			source.release(false);
			throw error;
		}
	}

	get request(): ClientRequest {
		if (!this.#clientRequest) {
			this.#clientRequest = new Http2ClientRequest(this, this.hop);
			this.#clientRequest.res = this.#response.statusCode === 0 ? undefined : this.#response;
			this.#updateClientRequest();
		}

		return this.#clientRequest as unknown as ClientRequest;
	}

	start(handler: Handler): void {
		this.#handler = handler;
		handler.onOpen();
		this.hop.onPhase(undefined);
		handler.onSocket(this.socket);
		if (this.reusedSocket) {
			// A goodbye from the server may be waiting unread, and until the headers are sent the request can move to another connection.
			void beforeReuse().then(this.#onReady.bind(this));
		} else {
			this.#onReady();
		}
	}

	write(chunk: Uint8Array, callback: () => void): void {
		this.send(chunk, false, callback);
	}

	end(chunk: string | Uint8Array | undefined): void {
		this.send(chunk, true, this.#onSent.bind(this));
	}

	abort(): void {
		this.#handler = undefined;
		this.fail();
	}

	/** Ends the request, and resets its stream if that is still open. */
	fail(error?: Error): void {
		const {stage} = this;
		const stream = this.#stream;
		const response = this.#response;
		if (stage === 'over') {
			return;
		}

		this.stage = 'over';
		this.#pendingWrite = undefined;
		if (stage !== 'answered') {
			const abandoned = stream?.closed === false && !response.complete;
			if (stream) {
				cancel(stream);
			}

			this.source.release(abandoned);
		}

		if (stage === 'asking') {
			this.#handler?.onError(error ?? connectionReset('socket hang up'), isUnprocessed(error));
		} else if (response.complete) {
			this.#handler?.onUploadCut();
		} else {
			response.destroy(connectionReset('aborted', error));
		}

		this.#clientRequest?.destroy(stage === 'asking' ? error : undefined);
		this.socket.emit('close', error !== undefined);
	}

	/** Calls back once the chunk is on its way. If the stream closes first, its `close` listener decides what became of the write. */
	send(chunk: string | Uint8Array | undefined, isLast: boolean, callback: () => void): void {
		this.sendHeaders(chunk === undefined);
		const stream = this.#stream;
		if (stream === undefined) {
			this.#whenOpen = this.send.bind(this, chunk, isLast, callback);
			return;
		}

		if (chunk === undefined && (this.#isSent || (stream.writableEnded && !stream.closed))) {
			callback();
			return;
		}

		this.#pendingWrite = callback;
		if (stream.closed || stream.destroyed) {
			if (this.stage === 'answered') {
				void nextTurn().then(this.#onWritten);
			}
		} else if (isLast) {
			stream.end(chunk as Buffer, this.#onWritten);
		} else {
			stream.write(chunk!, this.#onWritten);
		}
	}

	sendHeaders(endStream: boolean): void {
		if (this.headersSent || this.stage === 'over') {
			return;
		}

		this.headersSent = true;
		const {url, options: {method, socketPath}} = this.hop;
		const authority = this.fields.get('host')?.toString() ?? (socketPath === undefined ? url.host : 'localhost');
		const block: OutgoingHttpHeaders = {':method': method, ':authority': authority};
		if (method !== 'CONNECT') {
			block[':scheme'] = url.protocol === 'https:' ? 'https' : 'http';
			block[':path'] = this.path;
		}

		this.#headers = block;
		try {
			const headerSize = headerBlockSize(addRequestHeaders(block, this.fields));
			if (headerSize > this.source.headerLimit) {
				throw headersTooLarge(headerSize, this.source.headerLimit);
			}

			const opened = this.source.open(block, {endStream});
			if (opened instanceof Promise) {
				void this.#attachLater(opened);
			} else {
				this.#attach(opened);
			}
		} catch (error) {
			this.fail(error as Error);
		}
	}

	/** With `expect`, the caller may hold the body back until the server has seen the headers. */
	sendHeadersIfExpecting(): void {
		if (this.fields.has('expect')) {
			this.sendHeaders(false);
		}
	}

	/** Lets the server send more of the body. */
	readMore(): void {
		if (this.#stream?.destroyed === false) {
			readDiverted(this.#stream);
		}
	}

	/** Has the socket and the `ClientRequest` emit `timeout` once the stream has been idle for this long. */
	setIdleLimit(milliseconds: number): void {
		const stream = this.#stream;
		this.#idleLimit = milliseconds;
		if (stream?.closed === false) {
			if (stream.listenerCount('timeout') === 0) {
				stream.on('timeout', () => {
					this.socket.emit('timeout');
					this.#clientRequest?.report('timeout');
				});
			}

			stream.setTimeout(milliseconds);
		}
	}

	#onReady(): void {
		if (this.stage !== 'over') {
			this.#handler!.onReady();
			this.sendHeadersIfExpecting();
		}
	}

	#onSent(): void {
		this.#isSent = true;
		this.#handler?.onUploadSent();
		this.#updateClientRequest();
	}

	/** A `ClientRequest` that only watches still finishes and closes. */
	#updateClientRequest(): void {
		const request = this.#clientRequest;
		if (request && this.#isSent && !request.writableEnded && !request.destroyed) {
			request.end();
		}
	}

	async #attachLater(opened: Promise<ClientHttp2Stream>): Promise<void> {
		try {
			const stream = await opened;
			if (this.stage === 'over') {
				cancel(stream);
			} else {
				this.#attach(stream);
				this.#whenOpen?.();
				this.#whenOpen = undefined;
			}
		} catch (error) {
			this.fail(error as Error);
		}
	}

	#attach(stream: ClientHttp2Stream): void {
		// An agent may hand over a stream that has already been destroyed, and so has no session.
		const session = stream.session as ClientHttp2Session | undefined;
		const watch = session && SessionWatch.of(session);
		watch?.streamOpened(stream);
		let failure: Error | undefined;
		this.#stream = stream;
		this.sharedSocket = this.source.socket ?? session?.socket;
		divertChunks(stream, this.#onChunk.bind(this));

		stream.on('response', this.#onResponse.bind(this)).on('headers', this.#onInformation.bind(this)).on('trailers', (trailers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
			this.#response.trailers = Object.fromEntries(Object.entries(trailers));
			this.#response.rawTrailers = raw;
		}).on('error', (error: Error) => {
			failure = error;
		}).on('close', () => {
			watch?.streamClosed(stream);
			// A closed stream lives until a full collection, and would keep the whole request alive with it.
			stopDiverting(stream.removeAllListeners().on('error', ignore));
			if (this.stage === 'receiving' && this.#response.complete) {
				this.#onAnswered();
			} else if (this.stage !== 'over') {
				const asked = {method: this.hop.options.method, headers: this.#headers, fallBack: () => this.source.fallBack()};
				// A session that fails closes all its streams in one async context.
				this.hop.run(() => {
					this.fail(this.stage === 'asking' ? failureOf(stream, watch, failure, asked) : failure);
				});
			}
		});

		if (this.#idleLimit > 0) {
			this.setIdleLimit(this.#idleLimit);
		}
	}

	#onChunk(chunk: Buffer | null): boolean {
		const stream = this.#stream!;
		const response = this.#response;
		if (chunk !== null) {
			this.source.noteReceived?.(frameHeaderSize + chunk.length);
			return response.push(chunk);
		}

		if (isTrueEnd(stream) && !response.complete) {
			response.complete = true;
			response.push(null);
		} else if (stream.closed && !stream.destroyed) {
			// Node would wait for an upload that can no longer finish.
			void nextTurn().then(() => stream.destroy());
		}

		return false;
	}

	#onResponse(headers: IncomingHttpHeaders, _flags: number, raw: string[]): void {
		const size = headerListSize(raw);
		const overflow = headerOverflow(size, this.hop.options.maxHeaderSize);
		this.source.noteReceived?.(size);
		if (overflow ?? this.stage === 'over') {
			this.fail(overflow);
			return;
		}

		const response = this.#response;
		const request = this.#clientRequest;
		response.statusCode = Number(headers[':status']);
		response.headers = toResponseHeaders(headers);
		response.rawHeaders = raw.slice(2);
		this.stage = 'receiving';
		this.#handler?.onResponse(response as unknown as IncomingMessage);
		if (request) {
			request.res = response;
			if (!this.#handler && request.listenerCount('response') === 0) {
				response.resume();
			}

			request.report('response', response);
		}
	}

	#onInformation(headers: IncomingHttpHeaders, _flags: number, raw: string[]): void {
		const statusCode = Number(headers[':status']);
		const information: InformationEvent = {
			statusCode, statusMessage: '', httpVersion: '2.0', httpVersionMajor: 2, httpVersionMinor: 0, headers: toResponseHeaders(headers), rawHeaders: raw.slice(2),
		};
		if (statusCode === 100) {
			this.#handler?.onInformation('continue');
			this.#clientRequest?.report('continue');
		}

		this.#handler?.onInformation('information', information);
		this.#clientRequest?.report('information', information);
	}

	readonly #onWritten = (error?: Error | null | void): void => {
		const callback = this.#pendingWrite;
		if (!error) {
			this.#pendingWrite = undefined;
			callback?.();
		}
	};

	/** A server that has answered in full may stop the upload (RFC 9113, 8.1). The rest is then discarded, which is no failure. */
	#onAnswered(): void {
		this.stage = 'answered';
		this.source.release(false);
		this.#onWritten();
		if (this.#clientRequest) {
			this.#clientRequest.closeWhenDone();
		} else {
			this.socket.emit('close', false);
		}
	}
}
