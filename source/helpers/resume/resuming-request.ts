import {captureRejectionSymbol} from 'node:events';
import {Duplex} from 'node:stream';
import {Call} from '../../core/call.js';
import {toRequestError} from '../../core/failure.js';
import {Request, supervisorOf} from '../../core/request.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {readOnlyError} from '../../core/stream/stream-sides.js';
import type {Options} from '../../options/options.js';
import type {RequestSeries} from '../request-series.js';

/** The requests behind the stream publish the diagnostics. */
class SilentCall extends Call {
	override reportError(): void {
		// The series has reported it.
	}
}

/** Events that come when there is nothing left to fail. */
const lateEvents = new Set<unknown>(['error', 'end', 'finish', 'close']);

/**
The stream for `resume: true`. It sends nothing itself: a series of requests feeds it.

Piping, progress, `response` and the writable side are those of any `Request`.
*/
export class ResumingRequest extends Request {
	static {
		for (const name of ['options', 'requestUrl', 'redirectUrls', 'ip', 'socket', 'reusedSocket', 'timings', 'uploadProgress'] as const) {
			Object.defineProperty(this.prototype, name, {
				configurable: true,
				get(this: ResumingRequest): unknown {
					return Reflect.get(Request.prototype, name, this.series?.request ?? this);
				},
			});
		}
	}

	series: RequestSeries | undefined;
	/** The reader has asked for more since the buffer was last full. */
	isWanted = true;
	#hasStarted = false;
	#hasFailed = false;

	constructor(options: Options) {
		super(undefined, undefined, undefined, {options, call: new SilentCall()});
	}

	override get isAborted(): boolean {
		return super.isAborted && !this.#hasFailed;
	}

	override async flush(): Promise<void> {
		if (this.#hasStarted) {
			return;
		}

		this.#hasStarted = true;
		try {
			const {feed} = await import('./feed.js');
			await feed(this);
		} catch (error) {
			await this.fail(error);
		}
	}

	/** Makes this the stream's response, for its listeners and for the server responses that it is piped to. */
	announce(response: PlainResponse): void {
		const {attempt, sides} = supervisorOf(this);
		attempt.response = response;
		sides!.respond(response, false);
	}

	async fail(thrown: unknown): Promise<void> {
		const error = this.series ? await this.series.fail(thrown) : toRequestError(thrown, this);
		this.#hasFailed ||= !this.destroyed && !this.options.signal?.aborted;
		supervisorOf(this).end(error);
	}

	override emit(event: string | symbol, ...parameters: unknown[]): boolean {
		try {
			return Duplex.prototype.emit.call(this, event, ...parameters);
		} catch (error) {
			if (lateEvents.has(event)) {
				throw error as Error;
			}

			this.#onListenerError(error);
			return true;
		}
	}

	override [captureRejectionSymbol](error: unknown, event: unknown): void {
		if (lateEvents.has(event)) {
			void Promise.reject(error as Error);
		} else {
			this.#onListenerError(error);
		}
	}

	override _read(): void {
		this.isWanted = true;
		this.series?.wake();
	}

	override _writev(): void {
		this.destroy(this.isReadonly ? readOnlyError() : new TypeError('A stream with the `resume` option cannot be written to'));
	}

	override _destroy(cause: Error | null, callback: (error?: Error | null) => void): void {
		super._destroy(cause, error => {
			this.series?.stop(error ?? undefined);
			callback(error);
		});
	}

	#onListenerError(error: unknown): void {
		if (supervisorOf(this).isOver) {
			this.destroy(error as Error);
		} else {
			void this.fail(error);
		}
	}
}
