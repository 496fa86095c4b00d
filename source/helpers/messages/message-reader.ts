import type {Buffer} from 'node:buffer';
import type {Request} from '../../core/request.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {ResponseSizeError, type RequestError} from '../../errors.js';
import type {Options} from '../../options/options.js';
import type {StreamCall} from '../instance.js';
import {RequestSeries} from '../request-series.js';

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
	reconnection?: {
		/** The wait that the server asked for. */
		readonly delay: number | undefined;
		/** Whether anything whole has come since `prepare`, be it only a heartbeat. */
		readonly hasHeard: boolean;
		/** Tells the server where to go on from. */
		prepare(options: Options): void;
	};
	/** Throws if the response is not in this format. */
	open(response: PlainResponse, limit: number): ResponseDecoder;
};

/** Reads the messages of one call, over its retries and reconnections. */
export class MessageReader {
	readonly #series: RequestSeries;
	#limit = defaultLimit;
	#hasConnected = false;
	#hasYielded = false;
	#isLeft = false;

	constructor(private readonly call: StreamCall, private readonly decoder: MessageDecoder) {
		this.#series = new RequestSeries({
			...call,
			onRequest: request => {
				this.#takeLimit(request);
			},
		});
	}

	async * messages(): AsyncGenerator {
		const series = this.#series;
		try {
			if (this.call.invalid) {
				throw this.call.invalid.cause as Error;
			}

			for (let hasMore = true; hasMore;) {
				try {
					hasMore = yield * this.#connection();
				} catch (error) {
					if (!series.isFailure(error)) {
						throw error as Error;
					}

					await this.#recover(error);
				}

				this.#reconnection?.prepare(series.options);
			}
		} catch (error) {
			if (!this.#isLeft) {
				series.fail(error);
				throw await series.outcome;
			}
		} finally {
			series.end();
		}
	}

	/** The caller wants no more messages. */
	leave(): void {
		this.#isLeft = true;
		this.#series.abort();
	}

	get #reconnection(): MessageDecoder['reconnection'] {
		return this.#hasConnected && this.#series.values.reconnect ? this.decoder.reconnection : undefined;
	}

	/** Yields the messages of one response, and gives whether to connect again. */
	async * #connection(): AsyncGenerator<unknown, boolean> {
		const series = this.#series;
		const response = await series.send();
		if (response.statusCode === 204) {
			await series.read();
			return false;
		}

		const decoder = this.decoder.open(response, this.#limit);
		this.#hasConnected = true;
		let chunk: Buffer | undefined;
		do {
			chunk = await series.read();
			for (const message of chunk ? decoder.push(chunk) : decoder.end()) {
				this.#hasYielded = true;
				yield message;
				series.checkpoint();
			}
		} while (chunk);

		if (!this.#reconnection) {
			return false;
		}

		const {delay, backoffLimit} = series.values.retry;
		series.failures = 0;
		await series.sleep(this.#reconnection.delay ?? Math.min(delay?.(1) ?? defaultReconnectDelay, backoffLimit));
		return true;
	}

	async #recover(error: RequestError): Promise<void> {
		const series = this.#series;
		const reconnection = this.#reconnection;
		if (!reconnection) {
			// A retry starts over, and would repeat the messages.
			if (this.#hasYielded) {
				throw error;
			}

			await series.retry(error);
			return;
		}

		const {hasHeard, delay: asked} = reconnection;
		const {method, retry: {limit}} = series.values;
		if (hasHeard) {
			series.failures = 0;
		}

		// `reconnect` is the caller's leave to repeat the request, whatever its method, and at least once after a connection that worked.
		await series.retry(error, {
			rules: {methods: [method], limit: hasHeard ? Math.max(limit, 1) : limit},
			adjustDelay: delay => hasHeard ? asked ?? delay : Math.max(asked ?? 0, delay),
		});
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
