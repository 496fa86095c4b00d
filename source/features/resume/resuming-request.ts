import {Call} from '../../core/call.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {attemptOf, Request, streamConsumer} from '../../core/request.js';
import {readOnlyError} from '../../core/stream/stream-duplex.js';
import type {Options} from '../../options/options.js';

/**
The stream for `resume: true`. Its own attempt is never sent: the later ones of its call feed it.
Piping, progress, `response` and the writable side are those of any `Request`.
*/
export class ResumingRequest extends Request {
	static {
		for (const name of ['options', 'ip', 'socket', 'reusedSocket', 'timings', 'uploadProgress'] as const) {
			Object.defineProperty(this.prototype, name, {
				configurable: true,
				get(this: ResumingRequest): unknown {
					return Reflect.get(Request.prototype, name, attemptOf(this).call.request);
				},
			});
		}
	}

	/** The reader has asked for more since the buffer was last full. */
	isWanted = true;
	onRead: (() => void) | undefined;
	#hasStarted = false;

	constructor(options: Options) {
		super(undefined, undefined, undefined, new Call(streamConsumer, {options}).attempt);
	}

	override async flush(): Promise<void> {
		if (this.#hasStarted) {
			return;
		}

		this.#hasStarted = true;
		attemptOf(this).call.start();
		try {
			const {fillStream} = await import('./fill-stream.js');
			await fillStream(this);
		} catch (error) {
			attemptOf(this).call.fail(error);
		}
	}

	/** Makes this the stream's response, for its listeners and for the server responses that it is piped to. */
	announce(response: PlainResponse): void {
		const attempt = attemptOf(this);
		attempt.response = response;
		attempt.duplex!.respond(response, false);
	}

	override _read(): void {
		this.isWanted = true;
		this.onRead?.();
	}

	override _writev(): void {
		this.destroy(this.isReadonly ? readOnlyError() : new TypeError('A stream with the `resume` option cannot be written to'));
	}
}
