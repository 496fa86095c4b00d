import {Buffer} from 'node:buffer';
import type {ClientRequest, IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import {afterNextPoll, beforeReuse} from '../../runtime/clock.js';
import {ignore} from '../../runtime/ignore.js';
import {
	destroyWithSocket, idleSiblingsOf, keepBytesOfContentDisposition, keepBytesOfEarlyHeaders, readBeforeWriteFails,
} from '../../runtime/node-internals.js';
import {forbidDenoResend, mendDenoWrites} from '../../runtime/other-runtimes.js';
import {connectionReset, isConnectionLost, isUnprocessed} from '../failures.js';
import {watchPhases} from '../phases.js';
import type {Channel, Handler, Hop} from '../types.js';

/** A `ClientRequest`, Node's or the caller's, with its quirks evened out. */
export class Http1Channel implements Channel {
	#handler!: Handler;
	#stage: 'waiting' | 'sending' | 'sent' | 'over' = 'waiting';
	#response: IncomingMessage | undefined;
	#unwatchPhases: (() => void) | undefined;

	constructor(readonly request: ClientRequest, private readonly hop: Hop) {}

	get socket(): Socket | undefined {
		return this.request.socket ?? undefined;
	}

	get reusedSocket(): boolean {
		return this.request.reusedSocket;
	}

	start(handler: Handler): void {
		const {request} = this;
		const {socket} = request;
		const switchEvent = this.hop.options.method === 'CONNECT' ? 'connect' : 'upgrade';
		this.#handler = handler;
		// Node would silently drop the headers after the first thousand. `maxHeaderSize` still bounds them.
		request.maxHeadersCount = 0;
		forbidDenoResend(request);
		request.on('error', this.#onError.bind(this));
		request.on('response', this.#onResponse.bind(this));
		request.on('close', this.#onGone.bind(this, undefined));
		request.on(switchEvent, this.#onSwitch.bind(this, switchEvent));
		if (!socket) {
			request.on('socket', this.#onSocket.bind(this));
		}

		if (this.hop.hasExpectation) {
			keepBytesOfEarlyHeaders(request);
		}

		handler.onOpen();
		if (handler.wantsInformation) {
			request.on('continue', handler.onInformation.bind(handler, 'continue'));
			request.on('information', handler.onInformation.bind(handler, 'information'));
		}

		if (socket) {
			this.#onSocket(socket);
		}

		if (request.destroyed) {
			this.#onGone(undefined);
		} else if (request.reusedSocket) {
			// The server may have closed a pooled socket without Node having noticed. Until a byte is written, any request can move to another.
			void beforeReuse().then(this.#onReady.bind(this));
		} else {
			this.#onReady();
		}
	}

	sendHead(): void {
		this.#frame();
		if (this.request.flushHeaders) {
			this.request.flushHeaders();
		} else {
			// A mere stream may never tell of a connection, and the wait for an answer starts only with one.
			this.hop.onPhase(undefined);
		}
	}

	write(chunk: Uint8Array, callback: () => void): void {
		if (this.socket) {
			readBeforeWriteFails(this.socket);
		}

		this.#frame();
		this.request.write(chunk, error => {
			if (error) {
				this.#onGone(error);
			} else {
				callback();
			}
		});
	}

	end(chunk: string | Uint8Array | undefined): void {
		const onSent = this.#onSent.bind(this);
		if (chunk === undefined) {
			this.request.end(onSent);
		} else {
			this.#frame();
			// Node writes the headers in the encoding of the text that follows them. Text with a byte for each character is ASCII.
			this.request.end(typeof chunk === 'string' && chunk.length !== this.hop.bodyLength ? Buffer.from(chunk) : chunk, 'latin1', onSent);
		}
	}

	abort(hasFailed = false): void {
		if (hasFailed && !this.#response && (this.#stage === 'sent' || (this.#stage === 'sending' && this.socket?.writableLength))) {
			this.#distrustPool();
		}

		this.#stage = 'over';
		this.#unwatchPhases?.();
		this.request.on('error', ignore);
		destroyWithSocket(this.request);
	}

	/** Node frames a body of unknown length only for methods that usually have one. */
	#frame(): void {
		const {request} = this;
		if (request.headersSent) {
			return;
		}

		if (this.hop.bodyLength === undefined && !request.hasHeader?.('transfer-encoding') && !request.hasHeader?.('content-length')) {
			request.setHeader?.('transfer-encoding', 'chunked');
		}

		if (request.hasHeader?.('content-disposition')) {
			keepBytesOfContentDisposition(request);
		}
	}

	/** Whatever killed a pooled socket, such as a freeze of the process, has likely killed those beside it, and each would cost another try. */
	#distrustPool(): void {
		if (this.request.reusedSocket) {
			for (const socket of idleSiblingsOf(this.request)) {
				socket.destroy();
			}
		}
	}

	/** Whether the request is on a pooled socket, and has written nothing. */
	#isUnsentOnPooledSocket(): boolean {
		const {request} = this;
		return this.#stage === 'waiting' && request.reusedSocket && !request.headersSent && !request.destroyed;
	}

	#onSocket(socket: Socket): void {
		if (this.#stage !== 'over') {
			mendDenoWrites(socket);
			this.#unwatchPhases = watchPhases(this.hop, socket);
			this.#handler.onSocket(socket);
		}
	}

	#onReady(): void {
		const {request} = this;
		if (this.#stage !== 'waiting' || request.destroyed || request.socket?.destroyed === true || (request.reusedSocket && request.socket?.readableEnded)) {
			return;
		}

		this.#stage = 'sending';
		// A `request` function may have sent all of it, as `http.get` does.
		if (request.writableFinished) {
			this.#onSent();
		} else {
			this.#handler.onReady();
		}
	}

	#onSent(error?: NodeJS.ErrnoException): void {
		if (error && error.code !== 'ERR_STREAM_ALREADY_FINISHED') {
			this.#onGone(error);
		} else if (this.#stage === 'sending') {
			this.#stage = 'sent';
			this.#unwatchPhases = undefined;
			this.#handler.onUploadSent();
		}
	}

	#onResponse(response: IncomingMessage): void {
		const {socket} = this.request;
		if (this.#stage === 'over') {
			response.on('error', ignore).destroy();
		} else if (this.#isUnsentOnPooledSocket()) {
			// These are the server's parting words on an idle socket, such as a 408.
			response.on('error', ignore);
			this.#onError(connectionReset('socket hang up'));
		} else if (response.statusCode === 101 && socket) {
			// Node reports a 101 that names no protocol as an ordinary response, which would never end.
			this.#onSwitch('upgrade', response.on('error', ignore), socket, Buffer.alloc(0));
		} else {
			this.#response ??= response;
			this.#handler.onResponse(response);
		}
	}

	#onSwitch(event: 'upgrade' | 'connect', response: IncomingMessage, socket: Socket, head: Buffer): void {
		if (this.#stage === 'over') {
			socket.destroy();
		} else {
			this.#stage = 'over';
			this.#handler.onSwitch(event, response, socket, head);
		}
	}

	#onError(error: NodeJS.ErrnoException): void {
		const response = this.#response;
		if (this.#stage === 'over') {
			return;
		}

		if (response?.complete) {
			// The parser took what followed the body for the start of another response.
			if (error.code?.startsWith('HPE_')) {
				this.#handler.onOverrun();
			}
		} else if (response) {
			response.destroy(error);
		} else {
			const wasUnsent = this.#isUnsentOnPooledSocket();
			this.#stage = 'over';
			if (wasUnsent || isConnectionLost(error)) {
				this.#distrustPool();
			}

			this.#handler.onError(error, wasUnsent || isUnprocessed(error));
		}
	}

	/** The request has closed, or a write has failed. Node's own goes on to give an answer or an error, but a wrapper or mock may not. */
	#onGone(error: Error | undefined): void {
		if (this.#stage === 'over' || (this.#response && this.#stage === 'sent')) {
			return;
		}

		void afterNextPoll().then(() => {
			if (!this.#response) {
				this.#onError(error ?? connectionReset('socket hang up'));
			} else if (this.#response.complete && this.#stage !== 'over') {
				this.#handler.onUploadCut();
			}
		});
	}
}
