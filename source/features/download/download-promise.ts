import {EventEmitter} from 'node:events';
import {rejectWithCallers} from '../../as-promise/reject-with-callers.js';
import {ControlledPromise, type Controller, type Listener} from '../../as-promise/request-promise.js';
import type {Call} from '../../core/call.js';
import type {PlainResponse} from '../../core/receive/response.js';
import type {RequestEvents} from '../../core/request.js';
import {CancelError} from '../../errors.js';
import type {StreamCall} from '../stream-call.js';

/** The promise of a download. It resolves to the last response, without a body, once the file is in place. */
export interface DownloadPromise extends Promise<PlainResponse>, RequestEvents<DownloadPromise> { // eslint-disable-line @typescript-eslint/consistent-type-definitions
	/** Whether `cancel()` took effect. */
	readonly isCanceled: boolean;

	/** Stops the download and rejects with `CancelError`. What has arrived is kept for a later call, if it can be continued. */
	cancel: (reason?: string) => void;
}

/**
The caller's side of a download: its promise, events and cancel. The work is loaded on first use.

@internal
*/
export class Download implements Controller {
	readonly promise: ControlledPromise;
	readonly events = new EventEmitter({captureRejections: true});
	readonly response = undefined;
	isCanceled = false;
	readonly #call: Call;

	constructor(streamCall: StreamCall, path: unknown) {
		this.#call = streamCall.call;
		this.events.on('error', error => {
			if (!this.#call.isOver) {
				this.#call.fail(error);
			}
		});
		this.promise = new ControlledPromise(new Promise((resolve, reject) => {
			this.#run(streamCall, path).then(resolve, (error: unknown) => {
				rejectWithCallers(error, resolve, reject);
			});
		}), this);
	}

	cancel(): void {
		if (!this.#call.isOver) {
			this.isCanceled = true;
			this.#call.end('abort', new CancelError(this.#call.request));
		}
	}

	expire(limit: number): void {
		this.#call.expire(limit);
	}

	listen(method: 'on' | 'once' | 'off', event: string, listener: Listener): void {
		if (event !== 'error') {
			this.events[method](event, listener);
		}
	}

	acceptJson(): void {
		// The body goes to the file, so `decode` refuses.
	}

	decode(): never {
		throw new TypeError('A download has no body to decode. Read the file instead.');
	}

	async #run(streamCall: StreamCall, path: unknown): Promise<PlainResponse> {
		const {save} = await import('./save.js');
		return save(streamCall, path, this.events);
	}
}
