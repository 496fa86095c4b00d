import type {Buffer} from 'node:buffer';
import {timeoutError} from '../../core/failure.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {attemptOf, type Request} from '../../core/request.js';
import {ParseError, ResponseSizeError, type RequestError} from '../../errors.js';
import {Timer} from '../../runtime/clock.js';
import {isLimit} from '../../runtime/deadline.js';
import {RequestSeries} from '../request-series.js';
import type {StreamCall} from '../stream-call.js';
import type {Reconnection} from './reconnection.js';
import {RefusedBody} from './refused-body.js';

const defaultLimit = 16 * 1024 * 1024;
const defaultReconnectDelay = 1000;

/** Turns the bytes of one response into messages. */
export type ResponseDecoder = {
	push(chunk: Buffer): Iterable<unknown>;
	end(): Iterable<unknown>;
};

/** A message format, with what it remembers from one response to the next. */
export type MessageDecoder = {
	/** For a format that can go on over a new connection. */
	reconnection?: Reconnection;
	/** Throws if the response is not in this format. */
	open(response: PlainResponse, limit: number): ResponseDecoder;
};

/** The side of a feed that the caller holds. */
export type Caller = {
	/** Until it has asked for a message, it waits at most for the response. */
	readonly hasAsked: boolean;
	accept(response: PlainResponse): void;
};

/** Reads the messages of one call, over its retries and reconnections. */
export class MessageReader {
	readonly #series: RequestSeries;
	#limit = defaultLimit;
	#hasConnected = false;
	#hasYielded = false;
	#isAtMessage = false;
	#isLeft = false;
	#isBetweenConnections = false;
	#messageTimer: Timer | undefined;
	/** The timer is to start as soon as the caller asks for a message. */
	#isTimerDue = false;

	constructor(streamCall: StreamCall, private readonly decoder: MessageDecoder, private readonly caller: Caller) {
		this.#series = new RequestSeries({
			...streamCall,
			onRequest: request => {
				this.#takeLimit(request);
				// A slow handler may hand over a request that has left.
				if (attemptOf(request).exchange) {
					this.#awaitMessage();
				}
			},
			// The wait for the first message begins when a hop leaves, and does not count a wait for a slot or a token.
			listener: {
				hopStart: this.#awaitMessage.bind(this),
				waitStart: (_call, _reason, role) => {
					if (role === 'original') {
						this.#stopTimer();
					}
				},
				redirect: this.#stopTimer.bind(this),
			},
			mayRepeat: () => this.#reconnection !== undefined,
			onEnd: this.#stopTimer.bind(this),
			onClosing: () => {
				if (this.#isBetweenConnections) {
					this.leave();
				}
			},
		});
	}

	async * messages(): AsyncGenerator {
		const series = this.#series;
		try {
			for (let hasMore = true; hasMore;) {
				try {
					hasMore = yield * this.#connection();
				} catch (error) {
					if (!series.isFailure(error)) {
						throw error as Error;
					}

					this.#stopTimer();
					this.#isBetweenConnections = this.#reconnection !== undefined;
					await this.#recover(error);
				}

				this.#reconnection?.prepare(series.options);
			}
		} catch (error) {
			if (!this.#isLeft) {
				series.call.fail(error);
				throw await series.outcome;
			}
		} finally {
			if (!this.#isLeft) {
				series.call.end('success');
			}
		}
	}

	/** The caller, who had wanted only the response, has asked for a message. */
	onFirstAsk(): void {
		if (this.#isTimerDue) {
			this.#awaitMessage();
		}
	}

	/** The caller wants no more messages. */
	leave(): void {
		this.#isLeft = true;
		if (this.#isAtMessage) {
			this.#series.leave();
		} else {
			this.#series.call.end('abort');
		}
	}

	get #reconnection(): Reconnection | undefined {
		const {reconnect, instance} = this.#series.values;
		return this.#hasConnected && reconnect && !instance.isClosing ? this.decoder.reconnection : undefined;
	}

	/** Yields the messages of one response, and gives whether to connect again. */
	async * #connection(): AsyncGenerator<unknown, boolean> {
		const series = this.#series;
		this.#stopTimer();
		const response = await series.send();
		this.#isBetweenConnections = false;
		if (response.statusCode === 204) {
			this.caller.accept(response);
			await series.read();
			// No connection will bring it again.
			const deferred = this.decoder.reconnection?.deferred;
			if (deferred) {
				this.#isAtMessage = true;
				yield deferred.finish();
			}

			return false;
		}

		if (series.isResponseUnexpected && series.forgetRedirects()) {
			return true;
		}

		yield * this.#messagesOf(response);
		if (!this.#reconnection) {
			return false;
		}

		const {delay, backoffLimit} = series.values.retry;
		series.failures = 0;
		this.#stopTimer();
		this.#isBetweenConnections = true;
		await series.call.sleep(this.#reconnection.delay ?? Math.min(delay?.(1) ?? defaultReconnectDelay, backoffLimit));
		return true;
	}

	async * #messagesOf(response: PlainResponse): AsyncGenerator {
		const series = this.#series;
		let refused: RefusedBody | undefined = new RefusedBody(response, this.#limit);
		try {
			const decoder = this.decoder.open(response, this.#limit);
			this.#hasConnected = true;
			this.caller.accept(response);
			if (!this.caller.hasAsked) {
				this.#stopTimer();
			}

			let chunk: Buffer | undefined;
			do {
				this.#awaitMessage();
				chunk = await series.read();
				if (chunk) {
					refused?.add(chunk);
				}

				for (const message of chunk ? decoder.push(chunk) : decoder.end()) {
					this.#stopTimer();
					refused = undefined;
					this.#hasYielded = true;
					this.#isAtMessage = true;
					yield message;
					this.#isAtMessage = false;
					series.call.throwIfStopped();
				}
			} while (chunk);
		} catch (error) {
			if (error instanceof ParseError) {
				await refused?.complete(series);
			}

			throw error as Error;
		}
	}

	async #recover(error: RequestError): Promise<void> {
		const series = this.#series;
		const reconnection = this.#reconnection;
		if (!reconnection) {
			// A retry starts over, and would repeat the messages. During a close, it would be a reconnection by another name.
			if (this.#hasYielded || (this.#hasConnected && series.values.reconnect && series.values.instance.isClosing)) {
				throw error;
			}

			await series.retryAfresh(error);
			return;
		}

		const {hasHeard, delay: asked} = reconnection;
		const {method, retry: {limit, errorCodes}} = series.values;
		// `reconnect` is the caller's leave to repeat the request, whatever its method.
		const methods = [method];
		if (!hasHeard) {
			await series.retryAfresh(error, {rules: {methods}, adjustDelay: delay => Math.max(asked ?? 0, delay)});
			return;
		}

		// A connection that worked is made again at least once, however its body broke.
		series.failures = 0;
		await series.retry(error, {
			rules: {methods, limit: Math.max(limit, 1), errorCodes: [...errorCodes, 'ERR_READING_RESPONSE_STREAM']},
			adjustDelay: delay => asked ?? delay,
		});
	}

	#awaitMessage(): void {
		const {values: {timeout: {message: limit}}, call: {attempt}} = this.#series;
		this.#isTimerDue = this.#hasConnected && !this.caller.hasAsked;
		if (isLimit(limit) && attempt.isOpen && !this.#isTimerDue && !this.#isAtMessage) {
			this.#messageTimer ??= new Timer(limit, () => {
				if (attempt.isOpen) {
					attempt.fail(timeoutError('message', limit, attempt.request));
				}
			});
		}
	}

	#stopTimer(): void {
		this.#messageTimer?.clear();
		this.#messageTimer = undefined;
		this.#isTimerDue = false;
	}

	/** Here `maxResponseSize` is for each message and for an error page, and not for the whole stream. */
	#takeLimit(request: Request): void {
		this.#limit = request.options.maxResponseSize ?? this.#limit;
		request.options.maxResponseSize = undefined;
		request.on('downloadProgress', ({transferred}) => {
			if (transferred > this.#limit && !request.response!.ok) {
				throw new ResponseSizeError(this.#limit, request);
			}
		});
	}
}
