import {Buffer} from 'node:buffer';
import type {ClientRequest, IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import {ProxyError, UploadError} from '../../errors.js';
import {assertSupportedProtocol} from '../../formats/parse-url.js';
import {withoutCredentials} from '../../formats/url-credentials.js';
import {isThenable} from '../../options/kinds.js';
import {connectionOptions, nativeRequestOptions} from '../../options/native-options.js';
import type {Values} from '../../options/state.js';
import {send} from '../../transport/send.js';
import {markTlsIdentity} from '../../transport/tls/tls-identity.js';
import type {
	Agents, ConnectionOptions, Hop, UnprocessedError,
} from '../../transport/types.js';
import {afterPoll} from '../after-poll.js';
import {isOneShot} from '../prepare/body-source.js';
import {timeoutError} from '../failure.js';
import {HopClock} from '../time/hop-clock.js';
import {declaredLength} from '../stream/progress.js';
import type {Request} from '../request.js';
import {isClientRequest, toIncomingMessage} from './response-like.js';
import type {Timings} from '../time/timings.js';
import {Upload, type UploadOwner} from './upload.js';
import type {WrittenBody} from '../stream/written-body.js';

/** How often a request that the server provably did not process is sent again. */
const mostResends = 10;

const ignore = (): void => undefined;

/** Node pools the socket that it was about to give to a destroyed request, even one that is stuck connecting. So it is given first. */
function destroyRequest(native: ClientRequest): void {
	if (native.socket) {
		native.destroy();
	} else {
		const destroy = (): unknown => native.destroy();
		native.prependOnceListener('socket', destroy);
		process.nextTick(destroy);
	}
}

export type ExchangeOwner = {
	readonly request: Request;
	/** Set if the caller writes this hop's body. */
	readonly writtenBody: WrittenBody | undefined;
	requestOpened(native: ClientRequest, uploadLength: number | undefined): void;
	socketAssigned(socket: Socket): void;
	bytesSent(count: number): void;
	uploadEnded(): void;
	/** The server answered in full and closed the connection while the upload was running. */
	uploadCut(): void;
	/** Offers a switched connection to the caller, and gives whether it was taken. */
	handOver(event: 'upgrade' | 'connect', response: IncomingMessage, socket: Socket, head: Buffer): boolean;
	fail(error: unknown): void;
};

/** One request and its response on the wire: the transport, the upload, and the clocks on each stage. */
export class Exchange implements Hop, UploadOwner {
	readonly url: URL;
	options!: ConnectionOptions;
	native: ClientRequest | undefined;
	response: IncomingMessage | undefined;
	/** Undefined if a hook or a `request` function answered without a connection. */
	timings: Timings | undefined;
	ip: string | undefined;
	isUploading = false;
	#clock: HopClock | undefined;
	#upload: Upload | undefined;
	#abortController: AbortController | undefined;
	#resolve!: (response: IncomingMessage) => void;
	#reject!: (error: unknown) => void;
	#resends = 0;
	#mayResend = false;
	#isClosed = false;

	constructor(private readonly owner: ExchangeOwner, private readonly values: Values, private readonly headers?: ConnectionOptions['headers']) {
		this.url = withoutCredentials(values.url!);
	}

	get agents(): Agents {
		return this.values.agent;
	}

	get http2(): boolean {
		return this.values.http2;
	}

	get proxy(): string | undefined {
		return this.values.proxy === false ? undefined : this.values.proxy;
	}

	get signal(): AbortSignal {
		this.#abortController ??= new AbortController();
		if (this.#isClosed) {
			this.#abortController.abort();
		}

		return this.#abortController.signal;
	}

	/** Resolves when the response's headers are in. `supplied` is what a hook gave in place of the transport. */
	send(supplied?: unknown): Promise<IncomingMessage> {
		return new Promise((resolve, reject) => {
			this.#resolve = resolve;
			this.#reject = reject;
			this.#open(supplied);
		});
	}

	/** Before the response it rejects `send()`, which gives the cache a chance to answer instead. */
	fail(error: unknown): void {
		if (this.#isClosed) {
			return;
		}

		if (this.response) {
			this.owner.fail(error);
		} else {
			this.#reject(error);
			this.close();
		}
	}

	/** Stops the upload and the clocks, but lets the response go on. */
	detach(): void {
		this.#isClosed = true;
		this.#clock?.stop();
		this.#upload?.stop();
	}

	/** Lets go of everything. Only a connection on which both messages were completed stays open. */
	close(): void {
		this.detach();
		const {response} = this;
		if (this.isUploading || !response?.readableEnded) {
			this.isUploading = false;
			this.#abortController?.abort();
			if (this.native) {
				destroyRequest(this.native);
			}

			response?.destroy();
			if (!response) {
				this.#reject(new Error('The request was given up'));
			}
		}
	}

	watchConnection(socket: Socket): void {
		if (!this.#isClosed) {
			this.#clock!.watchConnection(socket, this.url, this.options.socketPath !== undefined);
		}
	}

	phaseExpired(phase: string, limit: number): void {
		this.fail(timeoutError(phase, limit, this.owner.request));
	}

	proxyError(message: string, statusCode?: number): Error {
		return new ProxyError(message, statusCode, this.owner.request);
	}

	bytesSent(count: number): void {
		this.#clock!.bytesSent();
		this.owner.bytesSent(count);
	}

	uploadEnded(): void {
		this.isUploading = false;
		this.#clock!.uploadEnded();
		this.owner.uploadEnded();
	}

	uploadFailed(error: unknown): void {
		this.owner.fail(new UploadError(error as Error, this.owner.request));
	}

	#open(supplied: unknown): void {
		const {values} = this;
		try {
			assertSupportedProtocol(this.url);
			this.options = connectionOptions(values, this.url);
			this.options.headers = this.headers ?? this.options.headers;
			this.#clock = new HopClock(values.timeout, this);
			this.timings = this.#clock.timings;
			this.#mayResend = supplied === undefined;
			this.#adopt(supplied === undefined ? this.#callRequestFunction() : supplied);
		} catch (error) {
			this.fail(error);
		}
	}

	#callRequestFunction(): unknown {
		const {request, cache} = this.values;
		if (!request) {
			return undefined;
		}

		markTlsIdentity(this.options);
		const parameters = [new URL(this.url), nativeRequestOptions(this.values, this.options)] as const;
		return cache ? request(...parameters, this.#onResponse) : request(...parameters);
	}

	/** Takes a request to write to, a response, a promise for either, or `undefined` for the built-in transports. */
	#adopt(opened: unknown): void {
		if (isThenable(opened)) {
			Promise.resolve(opened).then(result => {
				this.#adopt(result);
			}).catch((error: unknown) => {
				this.fail(error);
			});
		} else if (this.#isClosed) {
			(opened as Partial<ClientRequest> | undefined)?.on?.('error', ignore).destroy();
		} else if (opened === undefined) {
			this.#adopt(send(this));
		} else if (isClientRequest(opened)) {
			this.#attach(opened);
		} else {
			this.timings = undefined;
			this.#onResponse(toIncomingMessage(opened));
		}
	}

	#attach(native: ClientRequest): void {
		this.native = native;
		this.isUploading = true;
		// Node would silently drop the headers after the first thousand. `maxHeaderSize` still bounds them.
		native.maxHeadersCount = 0;
		native.on('error', this.#onError.bind(this, native));
		native.on('response', this.#onResponse);
		const switchEvent = this.values.method === 'CONNECT' ? 'connect' : 'upgrade';
		native.on(switchEvent, this.#onSwitch.bind(this, switchEvent));

		const {headers} = this.values;
		const length = headers.values['transfer-encoding'] === undefined ? declaredLength(headers.values['content-length']) : undefined;
		this.owner.requestOpened(native, length);
		if (native.socket) {
			this.#onSocket(native.socket);
		} else {
			native.once('socket', this.#onSocket.bind(this));
		}

		// The server may have closed a pooled socket without Node having noticed. Until a byte is written, any request can move to another.
		if (native.reusedSocket) {
			afterPoll(() => {
				this.#startUpload(native, length);
			});
		} else {
			this.#startUpload(native, length);
		}
	}

	#startUpload(native: ClientRequest, length: number | undefined): void {
		if (this.#isClosed || native !== this.native || native.destroyed || native.socket?.destroyed) {
			return;
		}

		try {
			this.#upload = new Upload(this, native, length);
			if (native.writableFinished) {
				this.uploadEnded();
			} else if (this.owner.writtenBody) {
				this.owner.writtenBody.attach(this.#upload);
			} else {
				this.#upload.send(this.values.body);
			}
		} catch (error) {
			this.fail(error);
		}
	}

	#onSocket(socket: Socket): void {
		if (!this.#isClosed) {
			this.watchConnection(socket);
			this.owner.socketAssigned(socket);
		}
	}

	readonly #onResponse = (response: IncomingMessage): void => {
		if (this.response) {
			return;
		}

		// Its errors are picked up when it is read, which may be after cookies were stored.
		response.on('error', ignore);
		if (this.#isClosed) {
			response.destroy();
			return;
		}

		// Nothing was asked yet, so these are the server's parting words on an idle socket, such as a 408.
		if (this.native && this.#canResend(this.native, false)) {
			this.#resend();
			return;
		}

		// Node reports a 101 that names no protocol as an ordinary response, which would never end.
		if (response.statusCode === 101 && this.native?.socket) {
			this.#onSwitch('upgrade', response, this.native.socket, Buffer.alloc(0));
			return;
		}

		this.response = response;
		this.ip = this.native?.socket?.remoteAddress;
		this.#clock!.responseStarted(response);
		response.on('end', this.#onResponseEnd.bind(this));
		if (this.isUploading) {
			this.#watchEarlyAnswer(this.native!, response);
		}

		this.#resolve(response);
	};

	#onResponseEnd(): void {
		this.#clock!.responseEnded();
		if (!this.isUploading) {
			this.#clock!.stop();
		}
	}

	#watchEarlyAnswer(native: ClientRequest, response: IncomingMessage): void {
		native.on('close', () => {
			setImmediate(() => {
				if (this.isUploading && !this.#isClosed && response.complete) {
					this.#upload?.stop();
					this.#clock!.stop();
					this.owner.uploadCut();
				}
			});
		});
	}

	#onSwitch(event: 'upgrade' | 'connect', response: IncomingMessage, socket: Socket, head: Buffer): void {
		this.native = undefined;
		this.isUploading = false;
		if (this.#isClosed || !this.owner.handOver(event, response, socket, head)) {
			socket.destroy();
			const {statusCode, statusMessage, headers: {'content-length': _length, ...headers}, rawHeaders} = response;
			this.#onResponse(toIncomingMessage({
				statusCode, statusMessage, headers, rawHeaders,
			}));
		}
	}

	#onError(native: ClientRequest, error: Error): void {
		const {response} = this;
		if (native !== this.native || this.#isClosed || response?.complete) {
			return;
		}

		if (response) {
			response.destroy(error);
		} else if (this.#canResend(native, (error as UnprocessedError).unprocessed)) {
			this.#resend();
		} else {
			this.fail(error);
		}
	}

	/** A request may go again if the server disowned it, or if its pooled socket failed before anything was written. */
	#canResend(native: ClientRequest, isDisowned: boolean): boolean {
		if (!this.#mayResend || this.#resends >= mostResends) {
			return false;
		}

		if (isDisowned) {
			return !this.#upload || !(isOneShot(this.values.body) || this.owner.writtenBody?.hasData);
		}

		return !this.#upload && !native.headersSent && native.reusedSocket && !native.destroyed;
	}

	#resend(): void {
		const {native} = this;
		this.native = undefined;
		native!.destroy();
		this.#resends++;
		this.#clock!.stop();
		this.#upload?.stop();
		this.#upload = undefined;
		this.owner.writtenBody?.attach(undefined);
		this.#open(undefined);
	}
}
