import type {Buffer} from 'node:buffer';
import type {IncomingMessage, InformationEvent} from 'node:http';
import type {Socket} from 'node:net';
import {UploadError} from '../../errors.js';
import {declaredLength} from '../../formats/headers.js';
import {assertSupportedProtocol} from '../../formats/parse-url.js';
import {withoutCredentials} from '../../formats/url-credentials.js';
import type {HopRequest, HopResponse} from '../../layers/types.js';
import {connectionOptions} from '../../options/output/native-options.js';
import type {Values} from '../../options/state.js';
import {
	clearInternalTimer, afterNextPoll, startInternalTimer, turnEnded,
} from '../../runtime/clock.js';
import {ignore} from '../../runtime/ignore.js';
import {isMockConnecting} from '../../runtime/node-internals.js';
import {Tether} from '../../runtime/tether.js';
import {isUnprocessed as wasRefused, type UnprocessedError} from '../../transport/failures.js';
import {send} from '../../transport/send.js';
import type {Channel, Handler, Phase} from '../../transport/types.js';
import type {Attempt} from '../attempt.js';
import {timeoutError} from '../failure.js';
import {isOneShot} from '../prepare/body-source.js';
import {hasBody, lengthMismatch} from '../receive/body-reader.js';
import {allowReadingAlong, hasOtherListeners} from '../receive/read-along.js';
import {isSuccess} from '../receive/response.js';
import type {StreamDuplex} from '../stream/stream-duplex.js';
import {HopClock} from '../time/hop-clock.js';
import type {Timings} from '../time/timings.js';
import {assertNoDispatcherConflict} from './dispatcher-conflicts.js';
import {Expectation, expectsContinue} from './expectation.js';
import {OutgoingHop} from './outgoing-hop.js';
import {callRequestFunction, toChannel} from './request-function.js';
import {toIncomingMessage} from './response-like.js';
import {Upload} from './upload.js';

/** How often a request that the server provably did not process is sent again. */
const mostResends = 10;

/** How long an upload may go without progress once the server has answered it in full. */
const lingerLimit = 1000;

let exchangeCount = 0;

/** A class, since V8 may put a literal in its old generation, where it keeps the whole request alive. */
class NetworkResponse implements HopResponse {
	constructor(readonly message: IncomingMessage, readonly exchange: Exchange, readonly sentAt: number, readonly replica: string | undefined) {}
}

/** One request on the wire, with its resends. It hears what the transport's channel reports. */
export class Exchange implements Handler {
	/** Where the bytes go. */
	readonly url: URL;
	readonly bodyLength: number | undefined;
	readonly expect: unknown;
	readonly hop: OutgoingHop;
	/** Headers that a listener adds, by lower-cased name, as a tracer does to pass its context on. */
	addedHeaders: Record<string, string> | undefined;
	/** A listener may have the transport run within this, as a tracer does to set its context. */
	around: ((task: () => void) => void) | undefined;
	channel: Channel | undefined;
	response: IncomingMessage | undefined;
	ip: string | undefined;
	isUploading = false;
	/** What it failed with, unless it was given up. */
	failure: unknown;

	readonly #number = ++exchangeCount;
	readonly #tether = new Tether<Exchange>(this);
	/** Undefined if a hook or a `request` function answered without a connection. */
	#clock: HopClock | undefined;
	#upload: Upload | undefined;
	#expectation: Expectation | undefined;
	#abortController: AbortController | undefined;
	#resolve!: (response: HopResponse) => void;
	#reject!: (error: unknown) => void;
	#onUploadSettled: (() => void) | undefined;
	#linger: NodeJS.Timeout | undefined;
	#pause: NodeJS.Timeout | undefined;
	#resendsLeft = mostResends;
	#sentAt = 0;
	/** Of a request that user code sends, nothing may be known. */
	#connection: 'none' | 'unknown' | 'connecting' | 'connected' = 'none';
	#isBodyWaiting = false;
	/** Listeners have heard of its start, and not of its end. */
	#isUnderWay = false;
	#isClosed = false;
	/** User code has been given the native request. */
	#isAnnounced = false;

	/** @param request - What the layers made of the hop, if it went through any. */
	constructor(readonly attempt: Attempt, private readonly values: Values, private readonly request?: HopRequest) {
		const headers = request?.headers ?? values.headers.values;
		this.hop = new OutgoingHop(this, values);
		this.expect = headers.expect;
		this.url = request?.target ?? withoutCredentials(values.url!);
		this.bodyLength = headers['transfer-encoding'] === undefined ? declaredLength(headers['content-length']) : undefined;
	}

	/** Whether the caller hears of it. A refresh in the background, for one, has no one to report to. */
	get isCurrent(): boolean {
		return this.attempt.exchange === this;
	}

	/** After a failure: whether the server provably did not process it, and its body is still whole. */
	get canSendAgain(): boolean {
		return !this.#mayHaveLeft && !this.#isBodySpent;
	}

	get signal(): AbortSignal {
		this.#abortController ??= new AbortController();
		if (this.#isClosed) {
			this.#abortController.abort();
		}

		return this.#abortController.signal;
	}

	get timings(): Timings | undefined {
		return this.#clock?.timings;
	}

	get wantsInformation(): boolean {
		return this.#duplex !== undefined || this.hop.hasExpectation;
	}

	get #mayHaveLeft(): boolean {
		return this.#connection === 'connected' || this.#connection === 'unknown' || this.response !== undefined;
	}

	get #isBodySpent(): boolean {
		return this.#upload !== undefined && (isOneShot(this.values.body) || this.#duplex?.bodyToSend?.hasData === true);
	}

	get #duplex(): StreamDuplex | undefined {
		return this.isCurrent ? this.attempt.duplex : undefined;
	}

	/** Resolves when the response's headers are in. `hookResponse` is what a hook gave in place of the transport. */
	send(hookResponse?: unknown): Promise<HopResponse> {
		return new Promise((resolve, reject) => {
			this.#resolve = resolve;
			this.#reject = reject;
			this.#resendsLeft = hookResponse === undefined ? mostResends : 0;
			this.#open(hookResponse);
		});
	}

	/** Makes it the one that the caller hears of. If it has overtaken another, the upload's progress catches up with it. */
	becomeCurrent(answer: IncomingMessage): void {
		const {attempt, response} = this;
		// A layer has dropped the response for one of its own, to which these timeouts do not apply.
		if (answer !== response && response?.destroyed) {
			this.#clock?.stop();
		}

		const overtaken = attempt.exchange;
		attempt.exchange = this;
		if (overtaken !== this && attempt.uploaded.progress.percent < 1 && !this.isUploading) {
			attempt.uploaded.transferred = this.#upload?.sent ?? 0;
			attempt.uploaded.finish();
		}
	}

	/** Resolves when the upload has ended, or the server has cut it. */
	uploadSettled(): Promise<void> {
		return new Promise(resolve => {
			this.#onUploadSettled = resolve;
			if (this.#expectation?.isHolding) {
				this.channel?.abort();
				this.onUploadCut();
			}
		});
	}

	/** The same, or when the upload stands still: a server that said yes early may or may not be reading on. */
	uploadSettledOrStill(): Promise<void> {
		this.#linger = startInternalTimer(lingerLimit, async () => {
			const sent = this.#upload?.sent;
			await afterNextPoll();
			if (sent === this.#upload?.sent) {
				this.#onUploadSettled!();
			}
		});
		return this.uploadSettled();
	}

	/** Before the response it rejects `send()`, which gives the layers a chance to answer instead. */
	fail(error: unknown): void {
		if (this.#isClosed) {
			return;
		}

		if (this.response && this.isCurrent) {
			this.attempt.fail(error);
		} else {
			this.failure = error;
			this.#reject(error);
			this.close('error', error);
		}
	}

	/** Stops the upload and the clocks, but lets the response go on. */
	detach(error?: unknown): void {
		this.#isClosed = true;
		this.attempt.call.hasSent ||= this.#mayHaveLeft;
		this.#announceEnd(error);
		this.#clock?.stop();
		this.#upload?.stop();
		this.#expectation?.stop();
		if (this.#linger ?? this.#pause) {
			clearInternalTimer(this.#linger);
			clearInternalTimer(this.#pause);
		}
	}

	/** Lets go of everything. Only a connection on which both messages were completed stays open. */
	close(reason?: 'error' | 'abort', error?: unknown): void {
		const {response} = this;
		if (reason) {
			this.#clock?.markStopped(reason);
		}

		this.detach(error);
		if (this.isUploading || !response?.readableEnded) {
			this.isUploading = false;
			this.#abortController?.abort();
			this.channel?.abort(reason === 'error');
			response?.destroy();
			if (!response) {
				this.#reject(new Error('The request was given up'));
			}
		}
	}

	onPhase(next: Phase | undefined, ended?: Phase): void {
		if (!this.#isClosed) {
			this.#clock!.phaseChanged(next, ended);
			this.#connection = next === undefined ? 'connected' : 'connecting';
			if (next === undefined) {
				this.#expectation?.connected();
				if (this.#isBodyWaiting) {
					// Not from within the transport's own step.
					void Promise.resolve().then(this.hop.run.bind(this.hop, this.#sendBody.bind(this)));
				}
			}
		}
	}

	onOpen(): void {
		if (!this.isCurrent) {
			return;
		}

		const {uploaded, stream} = this.attempt;
		uploaded.start(this.bodyLength);
		// A channel that is not HTTP/1.1 makes its `ClientRequest` only when asked.
		if (stream?.listenerCount('request')) {
			this.#isAnnounced = true;
			stream.emit('request', this.channel!.request);
		}
	}

	onSocket(socket: Socket): void {
		if (!this.#isClosed) {
			this.attempt.call.emit('hopSocket', socket);
			this.#clock!.socketAssigned(socket, this.url.protocol === 'https:');
			if (this.#duplex) {
				this.attempt.request.emit('socket', socket);
			}

			if (this.#isBodyWaiting && isMockConnecting(socket)) {
				this.#sendBody();
			}
		}
	}

	onReady(): void {
		if (this.#isClosed) {
			return;
		}

		if (!this.#expectation) {
			// A body that can be read only once stays whole, for another target, until there is a connection.
			this.#isBodyWaiting = this.request?.mayMove === true && this.request.hasOneShotBody && this.bodyLength !== 0 && !this.#mayHaveLeft && !isMockConnecting(this.channel?.socket);
			if (!this.#isBodyWaiting) {
				this.#sendBody();
			}

			return;
		}

		try {
			this.#expectation.hold(() => {
				this.attempt.call.inContext(this.#sendBody, this);
			});
			this.channel!.sendHead?.();
		} catch (error) {
			this.fail(error);
		}
	}

	onInformation(event: 'continue' | 'information', information?: InformationEvent): void {
		if (event === 'continue') {
			this.#expectation?.release();
		}

		if (this.isCurrent) {
			this.attempt.stream?.emit(event, ...information ? [information] : []);
		}
	}

	onResponse(response: IncomingMessage): void {
		if (this.response) {
			return;
		}

		// Its errors are picked up when it is read, which may be after cookies were stored.
		response.on('error', ignore);
		if (this.#isClosed) {
			response.destroy();
			return;
		}

		if (this.#isUnderWay) {
			this.attempt.call.emit('hopResponse', this, response);
		}

		this.response = response;
		this.ip = this.channel?.socket?.remoteAddress;
		this.#clock?.responseStarted(response);
		if (this.#isAnnounced || hasOtherListeners(response)) {
			allowReadingAlong(response, this.timings);
		}

		response.on('end', this.#tether.to<void>(this.#onResponseEnd));
		const answer = this.#answerWith(response);
		if (this.#number === exchangeCount || !this.#clock) {
			this.#resolve(answer);
		} else {
			// By then the rest of what was read with the head has been parsed.
			void Promise.resolve().then(this.#resolveAmongOthers.bind(this, answer));
		}

		// A server that says yes without having asked may still be waiting for the body.
		this.#expectation?.[response.statusCode! < 300 ? 'release' : 'stop']();
	}

	onOverrun(): void {
		const {response, values} = this;
		const length = declaredLength(response?.headers['content-length']);
		if (length !== undefined && values.strictContentLength && hasBody(values.method, response!.statusCode!)) {
			response!.destroy(lengthMismatch(length, 'more'));
		}
	}

	onSwitch(event: 'upgrade' | 'connect', response: IncomingMessage, socket: Socket, head: Buffer): void {
		this.channel = undefined;
		this.isUploading = false;
		const {statusCode, statusMessage, headers: {'content-length': _length, ...headers}, rawHeaders} = response;
		const withoutSocket = toIncomingMessage({
			statusCode, statusMessage, headers, rawHeaders,
		});
		if (!this.#isClosed && this.isCurrent && this.attempt.stream?.listenerCount(event)) {
			// The layers hear of it as of any other answer.
			const answer = this.#answerWith(withoutSocket);
			this.#resolve(answer);
			this.attempt.scope?.adopt(answer);
			this.attempt.switchProtocols(event, response, socket, head);
		} else {
			socket.destroy();
			this.onResponse(withoutSocket);
		}
	}

	onUploadSent(): void {
		if (!this.#isClosed) {
			this.#upload?.finish();
		}

		if (this.isUploading && !this.#isClosed) {
			this.isUploading = false;
			this.#clock!.uploadEnded();
			if (this.isCurrent) {
				this.attempt.uploaded.finish();
				this.attempt.duplex?.uploadEnded();
			}

			this.#onUploadSettled?.();
		}
	}

	onUploadCut(): void {
		if (this.isUploading && !this.#isClosed) {
			this.isUploading = false;
			this.#upload?.stop();
			this.#clock!.stop();
			this.#duplex?.uploadCut(this.attempt.response?.ok ?? isSuccess(this.response!.statusCode!));
			this.#onUploadSettled?.();
		}
	}

	onError(error: Error, isUnprocessed: boolean): void {
		if (isUnprocessed) {
			// A server that refuses a request has seen it, although it may be sent again.
			this.attempt.call.hasSent ||= this.#mayHaveLeft && wasRefused(error);
			this.#connection = 'none';
		}

		if (!isUnprocessed || this.#isBodySpent || this.#resendsLeft === 0 || this.#isClosed) {
			this.fail(error);
			return;
		}

		const {lastResendAfter} = error as UnprocessedError;
		this.#resendsLeft = lastResendAfter === undefined ? this.#resendsLeft - 1 : 0;
		this.channel!.abort();
		this.channel = undefined;
		this.#clock!.stop();
		this.#upload?.stop();
		this.#upload = undefined;
		this.#expectation?.stop();
		this.#isBodyWaiting = false;
		this.#duplex?.bodyToSend?.attach(undefined);
		const resend = (): void => {
			this.attempt.call.inContext(this.#open, this, undefined);
		};

		if (lastResendAfter) {
			this.#pause = startInternalTimer(lastResendAfter, resend);
		} else {
			resend();
		}
	}

	bytesSent(count: number): void {
		this.#clock!.bytesSent();
		this.#linger?.refresh();
		if (this.isCurrent) {
			this.attempt.uploaded.add(count);
		}
	}

	/** The body's source failed. Failures of the connection are reported by the channel. */
	uploadFailed(error: unknown): void {
		(this.isCurrent ? this.attempt : this).fail(new UploadError(error as Error, this.attempt.request));
	}

	phaseExpired(phase: string, limit: number): void {
		this.fail(timeoutError(phase, limit, this.attempt.request));
	}

	#open(hookResponse: unknown): void {
		const {values, hop} = this;
		try {
			assertSupportedProtocol(this.url);
			if (values.dispatcher) {
				assertNoDispatcherConflict(values, this.url);
			}

			hop.options = connectionOptions(values, this.url, this.request?.headers, this.request?.spelling);
			this.#clock = new HopClock(values.timeout, this);
			this.#sentAt = this.#clock.timings.start;
			if (this.request?.queuedMs !== undefined) {
				this.#clock.timings.phases.queue = this.request.queuedMs;
			}

			if (hookResponse === undefined && !this.#isUnderWay) {
				this.#isUnderWay = true;
				this.attempt.call.emit('hopStart', this);
			}

			if (this.addedHeaders) {
				const others = Object.entries(hop.options.headers).filter(([name]) => !Object.hasOwn(this.addedHeaders!, name.toLowerCase()));
				hop.options.headers = {...Object.fromEntries(others), ...this.addedHeaders};
			}

			if (this.around) {
				this.around(this.#connect.bind(this, hookResponse));
			} else {
				this.#connect(hookResponse);
			}
		} catch (error) {
			this.fail(error);
		}
	}

	#connect(hookResponse: unknown): void {
		const {values, hop} = this;
		const hasUpload = values.body !== undefined || this.#duplex?.bodyToSend !== undefined;
		this.#expectation = hasUpload && hop.hasExpectation && expectsContinue(this.expect) ? new Expectation(values.timeout) : undefined;
		this.#connection = hookResponse === undefined && !values.request ? 'none' : 'unknown';

		const given = hookResponse === undefined && values.request ? callRequestFunction(values, hop, this, hasUpload) : hookResponse;
		this.#adopt(given === undefined ? send(hop) : toChannel(given, hop));
	}

	#answerWith(message: IncomingMessage): HopResponse {
		return new NetworkResponse(message, this, this.#sentAt, this.request?.replica);
	}

	#announceEnd(error?: unknown): void {
		if (this.#isUnderWay) {
			this.#isUnderWay = false;
			this.attempt.call.emit('hopEnd', this, error);
		}
	}

	#adopt(opened: Channel | IncomingMessage | Promise<Channel | IncomingMessage>): void {
		if (opened instanceof Promise) {
			opened.then(result => {
				this.#adopt(result);
			}).catch((error: unknown) => {
				this.fail(error);
			});
		} else if ('headers' in opened) {
			this.#clock = undefined;
			this.onResponse(opened);
		} else if (this.#isClosed) {
			opened.abort();
		} else {
			this.channel = opened;
			this.isUploading = true;
			this.channel.start(this);
		}
	}

	#sendBody(): void {
		this.#isBodyWaiting = false;
		if (this.#isClosed || !this.isUploading || this.#upload) {
			return;
		}

		try {
			const written = this.#duplex?.bodyToSend;
			this.#upload = new Upload(this, this.channel!);
			if (written) {
				written.attach(this.#upload);
			} else {
				this.#upload.send(this.values.body);
			}
		} catch (error) {
			this.fail(error);
		}
	}

	/**
	Responses that go on together, and not each between two reads of a socket, find their code in the CPU's caches.

	Only a whole one may wait. Another could be cut meanwhile, and lose the bytes that it had.
	*/
	#resolveAmongOthers(answer: HopResponse): void {
		if (answer.message.complete) {
			void turnEnded().then(this.#resolve.bind(undefined, answer));
		} else {
			this.#resolve(answer);
		}
	}

	#onResponseEnd(): void {
		this.#tether.cut();
		this.#clock?.responseEnded();
		this.#announceEnd();
		if (!this.isUploading) {
			this.#clock?.stop();
		}
	}
}
