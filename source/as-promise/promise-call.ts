import {EventEmitter} from 'node:events';
import {acceptJson} from '../core/prepare/automatic-headers.js';
import {Call} from '../core/call.js';
import {fillBody, parseBody} from '../core/receive/parse-body.js';
import {createRequest, supervisorOf, type Request} from '../core/request.js';
import type {PlainResponse, Response} from '../core/receive/response.js';
import type {Consumer, Supervisor} from '../core/supervisor.js';
import {CancelError, HTTPError} from '../errors.js';
import type {CallOptions} from '../options/for-call.js';
import type {ResponseType} from '../options/types.js';
import {runAfterResponse} from './after-response.js';
import {rejectWithCallers} from './reject-with-callers.js';
import {ControlledPromise, type Controller, type Listener} from './request-promise.js';

const forwardedEvents = new Set(['request', 'redirect', 'uploadProgress', 'downloadProgress']);

/** Turns the attempts of one call into a promise: buffer, parse, `afterResponse`, settle. */
export class PromiseCall implements Consumer, Controller {
	readonly promise: ControlledPromise;
	isCanceled = false;
	#response: Response | undefined;
	#supervisor: Supervisor;
	#emitter: EventEmitter | undefined;
	#resolve!: (value: unknown) => void;
	#reject!: (error: unknown) => void;

	constructor({options, invalid}: CallOptions) {
		this.promise = new ControlledPromise(new Promise((resolve, reject) => {
			this.#resolve = resolve;
			this.#reject = reject;
		}), this);
		this.#supervisor = supervisorOf(createRequest({
			options, invalid, call: new Call(), consumer: this,
		}));
		void this.#supervisor.start();
	}

	get supervisor(): Supervisor {
		return this.#supervisor;
	}

	get hasResponse(): boolean {
		return this.#response !== undefined;
	}

	expire(limit: number): void {
		this.#supervisor.expire(limit);
	}

	cancel(): void {
		if (!this.#supervisor.isOver) {
			this.isCanceled = true;
			this.#supervisor.end(new CancelError(this.#supervisor.attempt.request));
		}
	}

	listen(method: 'on' | 'once' | 'off', event: string, listener: Listener): void {
		if (!this.#emitter) {
			this.#emitter = new EventEmitter({captureRejections: true});
			this.#emitter.on('error', error => {
				this.#supervisor.fail(error);
			});
		}

		if (event !== 'error') {
			this.#emitter[method](event, listener);
			this.#forward(event);
		}
	}

	acceptJson(): void {
		const {attempt} = this.#supervisor;
		if (!attempt.exchange && !attempt.response) {
			acceptJson(attempt.state);
		}
	}

	decode(_result: unknown, type: ResponseType): unknown {
		const {parseJson, encoding} = this.#supervisor.attempt.state.values;
		const response = this.#response!;
		return parseBody(response.rawBody ? response : this.#supervisor.attempt.response as Response, type, parseJson, encoding);
	}

	received(response: PlainResponse, supervisor: Supervisor): void {
		const {values} = supervisor.attempt.state;
		try {
			fillBody(response, values);
			if (values.hooks.afterResponse.length > 0) {
				void this.#review(response, supervisor);
			} else {
				this.#settle(response, supervisor);
			}
		} catch (error) {
			supervisor.fail(error);
		}
	}

	retrying(next: Request): void {
		this.#supervisor = supervisorOf(next);
		for (const event of this.#emitter?.eventNames() ?? []) {
			this.#forward(event as string);
		}
	}

	failed(error: Error): void {
		rejectWithCallers(error, this.#resolve, this.#reject);
	}

	#forward(event: string): void {
		const {request} = this.#supervisor.attempt;
		if (forwardedEvents.has(event) && request.listenerCount(event) === 0) {
			request.on(event, (...parameters: unknown[]) => this.#emitter!.emit(event, ...parameters));
		}
	}

	async #review(response: Response, supervisor: Supervisor): Promise<void> {
		try {
			this.#settle(await runAfterResponse(response, supervisor), supervisor);
		} catch (error) {
			supervisor.fail(error);
		}
	}

	#settle(response: Response, supervisor: Supervisor): void {
		if (supervisor.isRunning) {
			this.#emitter?.emit('response', response);
		}

		if (!supervisor.isRunning) {
			return;
		}

		if (response.ok) {
			this.#succeed(response, supervisor);
		} else if (supervisor.attempt.state.values.throwHttpErrors) {
			supervisor.fail(new HTTPError(response));
		} else {
			supervisor.fail(new HTTPError(response), () => {
				this.#succeed(response, supervisor);
			});
		}
	}

	#succeed(response: Response, supervisor: Supervisor): void {
		const result = supervisor.attempt.state.values.resolveBodyOnly ? response.body : response;
		supervisor.finish();
		this.#response = response;
		this.#resolve(result);
	}
}
