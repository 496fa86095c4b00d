import {EventEmitter} from 'node:events';
import type {Attempt} from '../core/attempt.js';
import {Call, type Consumer} from '../core/call.js';
import {claimError} from '../core/failure.js';
import {consumedBodyError, isBodyConsumed} from '../core/next/before-retry.js';
import {prepareRetry} from '../core/next/retry.js';
import {acceptJson} from '../core/prepare/automatic-headers.js';
import {fillBody, parseBody} from '../core/receive/parse-body.js';
import type {PlainResponse, Response} from '../core/receive/response.js';
import {createRequest, type Request} from '../core/request.js';
import {
	AbortError, CancelError, HTTPError, type RequestError,
} from '../errors.js';
import type {CallOptions} from '../options/merge/for-call.js';
import type {ResponseType} from '../options/types/options.js';
import {runAfterResponse} from './after-response.js';
import {rejectWithCallers} from './reject-with-callers.js';
import {ControlledPromise, type Controller, type Listener} from './request-promise.js';

const forwardedEvents = new Set(['request', 'redirect', 'response', 'uploadProgress', 'downloadProgress']);

/** Turns the attempts of one call into a promise: buffer, parse, `afterResponse`, retry or settle. */
export class PromiseConsumer implements Consumer, Controller {
	readonly call: Call;
	readonly promise: ControlledPromise;
	isCanceled = false;
	response: Response | undefined;
	onEnd: Consumer['onEnd'];
	/** A status that the caller takes as an answer, unless the rules retry it. */
	#tolerated: HTTPError | undefined;
	#emitter: EventEmitter | undefined;
	#resolve!: (value: unknown) => void;
	#reject!: (error: unknown) => void;

	constructor(given: CallOptions) {
		this.promise = new ControlledPromise(new Promise((resolve, reject) => {
			this.#resolve = resolve;
			this.#reject = reject;
		}), this);
		this.call = new Call(this, given);
		this.#run();
	}

	get isBuffered(): boolean {
		return true;
	}

	createRequest(attempt: Attempt): Request {
		return createRequest(attempt);
	}

	cancel(): void {
		const {call} = this;
		if (!call.isOver) {
			this.isCanceled = true;
			call.inContext(call.end, call, 'abort', new CancelError(call.request));
		}
	}

	expire(limit: number): void {
		this.call.expire(limit);
	}

	listen(method: 'on' | 'once' | 'off', event: string, listener: Listener): void {
		if (!this.#emitter) {
			this.#emitter = new EventEmitter({captureRejections: true});
			this.#emitter.on('error', error => {
				this.call.attempt.fail(error);
			});
		}

		if (event !== 'error') {
			this.#emitter[method](event, listener);
			this.#forward(event);
		}
	}

	acceptJson(): void {
		const {attempt} = this.call;
		if (!(attempt.exchange ?? attempt.scope ?? attempt.response)) {
			acceptJson(attempt.state);
		}
	}

	decode(_result: unknown, type: ResponseType): unknown {
		const {parseJson, encoding} = this.call.attempt.state.values;
		const response = this.response!;
		return parseBody(response.rawBody ? response : this.call.attempt.response as Response, type, parseJson, encoding);
	}

	/** Once the body is in, there is nothing left to stop. Hooks destroy the request then only to tidy up. */
	requestDestroyed({response, request}: Attempt, error: Error | undefined): void {
		if (error ?? !response?.rawBody) {
			this.call.end('abort', error ?? new AbortError(request));
		}
	}

	attemptSucceeded(attempt: Attempt, response: PlainResponse): void {
		const {values} = attempt.state;
		try {
			fillBody(response, values);
			if (values.hooks.afterResponse.length > 0) {
				void this.#review(response, attempt);
			} else {
				this.#judge(response, attempt);
			}
		} catch (error) {
			this.#refuse(response, attempt, error);
		}
	}

	attemptFailed(attempt: Attempt, error: RequestError): void {
		this.#retry(attempt, error).catch((error: unknown) => {
			this.call.fail(error);
		});
	}

	callEnded(error: Error | undefined): void {
		this.onEnd?.(this.call);
		if (error) {
			rejectWithCallers(error, this.#resolve, this.#reject);
		}
	}

	#run(): void {
		const {attempt} = this.call;
		// An edition's stream notes how things stand when its attempt begins.
		if (attempt.state.values.conventions.Request) {
			createRequest(attempt);
		}

		for (const event of this.#emitter?.eventNames() ?? []) {
			this.#forward(event as string);
		}

		void attempt.run();
	}

	#forward(event: string): void {
		const {request} = this.call;
		if (forwardedEvents.has(event) && request.listenerCount(event) === 0) {
			request.on(event, (...parameters: unknown[]) => this.#emitter!.emit(event, ...parameters));
		}
	}

	/** Parsing or a hook has failed, or a hook wants a retry. */
	#refuse(response: PlainResponse, attempt: Attempt, error: unknown): void {
		try {
			if (attempt.isOpen && attempt.state.values.conventions.announcesResponse === 'always') {
				this.#emitter?.emit('response', response);
			}
		} finally {
			attempt.fail(error);
		}
	}

	async #review(response: Response, attempt: Attempt): Promise<void> {
		try {
			this.#judge(await attempt.state.values.instance.runHooks(() => runAfterResponse(response, attempt)), attempt);
		} catch (error) {
			this.#refuse(response, attempt, error);
		}
	}

	#judge(response: Response, attempt: Attempt): void {
		if (attempt.isOpen && attempt.state.values.conventions.announcesResponse !== 'head') {
			this.#emitter?.emit('response', response);
		}

		if (!attempt.isOpen) {
			return;
		}

		if (response.ok) {
			this.#succeed(response);
		} else {
			const error = claimError(new HTTPError(response), attempt);
			this.#tolerated = attempt.state.values.throwHttpErrors ? undefined : error;
			attempt.fail(error);
		}
	}

	async #retry(attempt: Attempt, error: RequestError): Promise<void> {
		const {options, sentBody, call} = attempt;
		const retry = await prepareRetry(call, error);
		call.throwIfStopped();
		if (retry && !isBodyConsumed(options, sentBody)) {
			attempt.closeForRetry(retry);
			attempt.request.destroy();
			call.nextAttempt({options}, retry.count);
			this.#run();
		} else if (error === this.#tolerated) {
			this.#succeed(this.#tolerated.response);
		} else if (retry) {
			call.end('error', consumedBodyError(options, error, sentBody));
		} else {
			call.fail(error);
		}
	}

	#succeed(response: Response): void {
		const result = this.call.attempt.state.values.resolveBodyOnly ? response.body : response;
		this.response = response;
		this.#resolve(result);
		this.call.end('success', undefined, response);
		this.call.request.destroy();
	}
}
