import type {Upload} from '../send/upload.js';

type Callback = (error?: Error) => void;

/**
The writable side of a request stream.

It holds the caller's write until a hop can take it, and holds `finish` until the upload is both sent and accepted.
*/
export class WrittenBody {
	/** The caller has written something, which cannot be sent a second time. */
	hasData = false;
	/** The body has been dropped, as by a 303, so that writes go nowhere. */
	isDiscarded = false;
	/** Why writes cannot be sent, once that is known. */
	refusal: (() => Error) | undefined;
	#upload: Upload | undefined;
	#chunk: Uint8Array | undefined;
	#onWritten: Callback | undefined;
	#onFinish: Callback | undefined;
	#isEnded = false;
	#isSent = false;
	#isAccepted = false;

	constructor(private readonly fail: (error: unknown) => void) {}

	write(chunk: Uint8Array, callback: Callback): void {
		if (chunk.length === 0 || this.isDiscarded) {
			callback();
			return;
		}

		this.hasData = true;
		this.#chunk = chunk;
		this.#onWritten = callback;
		this.#flush();
	}

	end(callback: Callback): void {
		this.#isEnded = true;
		this.#onFinish = callback;
		this.#flush();
		this.#finishIfDone();
	}

	/** Sends what is written, from now on, with this hop. */
	attach(upload: Upload | undefined): void {
		this.#upload = upload;
		this.#isSent &&= upload === undefined;
		this.#flush();
	}

	/** Nothing more can be sent. A write, now or later, fails the request with this error. */
	refuse(refusal: () => Error): void {
		this.#upload = undefined;
		this.refusal = refusal;
		this.#flush();
	}

	discard(): void {
		this.isDiscarded = true;
		this.#upload = undefined;
		this.#chunk = undefined;
		this.#written();
	}

	/** The stream was destroyed: calls back whatever is still waiting, with the reason. */
	release(error: Error | undefined): void {
		for (const callback of [this.#onWritten, this.#onFinish]) {
			callback?.(error ?? Object.assign(new Error('The stream was destroyed before the body was accepted'), {code: 'ERR_STREAM_DESTROYED'}));
		}

		this.#onWritten = undefined;
		this.#onFinish = undefined;
	}

	markSent(): void {
		this.#isSent = true;
		this.#finishIfDone();
	}

	markAccepted(): void {
		this.#isAccepted = true;
		this.#finishIfDone();
	}

	readonly #written = (): void => {
		const callback = this.#onWritten;
		this.#onWritten = undefined;
		callback?.();
	};

	#flush(): void {
		const upload = this.#upload;
		const chunk = this.#chunk;
		try {
			if (this.refusal && this.#onWritten) {
				throw this.refusal();
			}

			if (upload && chunk) {
				this.#chunk = undefined;
				upload.write(chunk, this.#written);
			} else if (upload && this.#isEnded) {
				this.#upload = undefined;
				upload.end();
			}
		} catch (error) {
			this.fail(error);
		}
	}

	#finishIfDone(): void {
		const callback = this.#onFinish;
		if (callback && this.#isAccepted && (this.#isSent || this.isDiscarded)) {
			this.#onFinish = undefined;
			callback();
		}
	}
}
