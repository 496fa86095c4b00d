import {Buffer} from 'node:buffer';
import {STATUS_CODES, type ClientRequest, type IncomingHttpHeaders} from 'node:http';
import type {Socket} from 'node:net';
import {afterNextPoll} from '../../runtime/clock.js';
import {ignore} from '../../runtime/ignore.js';
import {connectionReset} from '../failures.js';
import type {
	Channel, Dispatcher, Handler, Hop,
} from '../types.js';
import {toDispatchOptions, type Body} from './dispatch-options.js';
import {expectEarlyAnswer} from './early-answer.js';
import {GivenUpError, reportedResponseOf, translateFailure} from './failure.js';
import {addOlderMethods, isMock, isMockPool} from './mock.js';
import {assertReaches} from './own-origin.js';
import {RequestBody} from './request-body.js';
import {RequestHandle} from './request-handle.js';
import {DispatchedResponse} from './response.js';

/** What undici gives a handler to steer one request with. */
export type Controller = {
	/** Buffers over HTTP/1.1 and in undici 7, an object over HTTP/2 in undici 8, and anything or nothing from an interceptor. */
	readonly rawHeaders?: unknown;
	readonly rawTrailers?: unknown;
	pause(): void;
	resume(): void;
	abort(reason: Error): void;
};

/** For a response that no longer comes from a connection. */
const idleController: Controller = {pause: ignore, resume: ignore, abort: ignore};

/**
One hop through an undici dispatcher. It is a channel to the core, and a `DispatchHandler` to undici.

undici calls a handler in the async context of the connection, and before `dispatch()` returns if it can.
*/
export class DispatcherChannel implements Channel {
	readonly socket = undefined;
	readonly reusedSocket = undefined;
	#handler!: Handler;
	#controller: Controller | undefined;
	#response: DispatchedResponse | undefined;
	/** Set if the body comes in pieces. */
	#body: RequestBody | undefined;
	#handle: RequestHandle | undefined;
	#stage: 'new' | 'dispatched' | 'answered' | 'over' = 'new';
	#hasFailed = false;
	#isPaused = false;

	constructor(private readonly hop: Hop, private readonly dispatcher: Dispatcher) {
		if (isMockPool(dispatcher)) {
			addOlderMethods(this, {...idleController});
		}
	}

	get request(): ClientRequest {
		this.#handle ??= new RequestHandle(this.hop, error => {
			this.#fail(error ?? connectionReset('socket hang up'));
		});
		return this.#handle as unknown as ClientRequest;
	}

	/** Over HTTP/2, undici 7 never ends an empty body that comes in pieces. A mock can match only a whole one. */
	get #takesPieces(): boolean {
		const {bodyLength} = this.hop;
		return bodyLength === undefined || (bodyLength > 0 && !(isMock(this.dispatcher) && this.hop.wholeBody !== undefined));
	}

	start(handler: Handler): void {
		this.#handler = handler;
		handler.onOpen();
		if (this.#stage === 'new') {
			handler.onReady();
		}

		// The connection is made, and the timeouts run, while the first piece of the body is awaited.
		if (this.#stage === 'new' && this.#takesPieces) {
			this.#openBody();
		}
	}

	write(chunk: Uint8Array, callback: () => void): void {
		if (this.#takesPieces) {
			this.#openBody().write(chunk, callback);
		} else {
			this.#dispatch(this.hop.bodyLength === 0 ? undefined : this.hop.wholeBody);
			callback();
		}
	}

	end(chunk: string | Uint8Array | undefined): void {
		if (!this.#body && (chunk === undefined || this.hop.bodyLength !== undefined)) {
			this.#dispatch(chunk);
		} else {
			this.#openBody().end(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
		}
	}

	abort(hasFailed = false): void {
		const stage = this.#stage;
		this.#hasFailed ||= hasFailed;
		this.#stage = 'over';
		this.#body?.abort();
		this.#handle?.close();
		if (stage === 'dispatched') {
			this.#controller?.abort(new GivenUpError(hasFailed));
		}
	}

	readMore(): void {
		if (this.#isPaused) {
			this.#isPaused = false;
			// A chunk that came within the read would go with it, and leave a paused response that seems to wait for the server.
			void Promise.resolve().then(() => {
				if (this.#stage === 'dispatched') {
					this.#controller!.resume();
				}
			}).catch(this.#fail.bind(this));
		}
	}

	/** The request is about to be written. An interceptor that retries comes here again. */
	onRequestStart(controller: Controller): void {
		this.#controller = controller;
		if (this.#stage === 'over') {
			// A request that is queued or connecting cannot be given up any sooner.
			controller.abort(new GivenUpError(this.#hasFailed));
			return;
		}

		this.hop.onPhase(undefined);
		if (this.#body) {
			expectEarlyAnswer();
		} else {
			// Not from within undici's write, since listeners hear of it. Its `onRequestSent` does not pass interceptors.
			void Promise.resolve().then(this.#onSent.bind(this));
		}
	}

	onResponseStart(controller: Controller, statusCode: number, headers: IncomingHttpHeaders, statusMessage?: string): void {
		this.#controller = controller;
		if (this.#stage !== 'dispatched') {
			return;
		}

		const response = new DispatchedResponse(this, statusCode, statusMessage, headers, controller?.rawHeaders);
		if (statusCode < 200) {
			this.#handler.onInformation('information', response.toInformation());
			return;
		}

		if (!this.#body) {
			this.#onSent();
		}

		this.#response = response;
		this.#handler.onResponse(response);
		this.#handle?.report('response', response);
	}

	onResponseData(controller: Controller, chunk: Buffer): void {
		const response = this.#response!;
		if (this.#stage === 'dispatched') {
			this.#inContextIfRead(() => {
				if (!response.push(chunk)) {
					this.#isPaused = true;
					controller.pause();
				}
			});
		}
	}

	onResponseEnd(controller: Controller, trailers: IncomingHttpHeaders | undefined): void {
		const response = this.#response!;
		if (this.#stage !== 'dispatched') {
			return;
		}

		this.#stage = 'answered';
		response.addTrailers(trailers, controller?.rawTrailers);
		this.#inContextIfRead(() => {
			response.complete = true;
			response.push(null);
		});
		this.#handle?.close();
		if (this.#body?.isUntouched) {
			// A mock or an interceptor has answered by itself.
			this.#body.discard();
		} else if (this.#body?.isSent === false) {
			// Once it has the whole answer, undici sends no more.
			this.#body.abort();
			if (this.#body.taken === this.hop.bodyLength) {
				// Only the source's end was still to come.
				this.#onSent();
			} else {
				// The answer has its say first.
				void afterNextPoll().then(this.#handler.onUploadCut.bind(this.#handler));
			}
		}
	}

	onRequestUpgrade(controller: Controller, statusCode: number, headers: IncomingHttpHeaders, socket: Socket): void {
		if (this.#stage !== 'dispatched') {
			socket.destroy();
			return;
		}

		this.#stage = 'over';
		const response = new DispatchedResponse(this, statusCode, undefined, headers, controller?.rawHeaders);
		this.#handler.onSwitch(this.hop.options.method === 'CONNECT' ? 'connect' : 'upgrade', response, socket, Buffer.alloc(0));
	}

	onResponseError(controller: Controller | undefined, error: NodeJS.ErrnoException): void {
		const status = this.#response?.statusCode;
		const reported = status === undefined ? reportedResponseOf(error) : undefined;
		if (reported) {
			this.onResponseStart(idleController, reported.statusCode, reported.headers, STATUS_CODES[reported.statusCode]);
			this.onResponseData(idleController, reported.body);
			this.onResponseEnd(idleController, undefined);
		} else if ((status === 204 || status === 304) && error?.code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') {
			// These have no body whatever length they name, which undici 7 overlooks.
			this.onResponseEnd(controller!, undefined);
		} else if (this.#stage === 'dispatched') {
			this.#controller = undefined;
			this.#fail(translateFailure(error, this.hop, this.#response !== undefined));
		}
	}

	#fail(error: Error): void {
		if (this.#stage === 'over' || this.#stage === 'answered') {
			return;
		}

		const response = this.#response;
		this.abort();
		this.hop.run(() => {
			if (response && error.name !== 'TimeoutError') {
				response.destroy(error);
			} else {
				this.#handler.onError(error, false);
			}
		});
	}

	#openBody(): RequestBody {
		if (!this.#body) {
			this.#body = new RequestBody(this.#onSent.bind(this));
			this.#dispatch(this.#body);
		}

		return this.#body;
	}

	#dispatch(body: Body): void {
		if (this.#stage !== 'new') {
			return;
		}

		this.#stage = 'dispatched';
		try {
			assertReaches(this.dispatcher, this.hop.url);
			this.dispatcher.dispatch(toDispatchOptions(this.hop, this.dispatcher, body), this);
		} catch (error) {
			this.onResponseError(undefined, error as Error);
		}
	}

	#onSent(): void {
		if (this.#stage !== 'over') {
			this.#handler.onUploadSent();
		}
	}

	/** Until someone reads the response, pushing runs no one's code. */
	#inContextIfRead(push: () => void): void {
		if (this.#response!.readableFlowing === null) {
			push();
		} else {
			this.hop.run(push);
		}
	}
}
