import type {Buffer} from 'node:buffer';
import type {Consumer} from '../core/call.js';
import type {Response} from '../core/receive/response.js';
import type {RequestEvents} from '../core/request.js';
import type {ResponseType} from '../options/types/options.js';
import {rejectWithCallers} from './reject-with-callers.js';
import {validate, type StandardSchemaV1, type StandardSchemaV1InferOutput} from './standard-schema.js';

/** The promise of a request, which can also be canceled, listened to, and asked for its body in another form. */
export interface RequestPromise<T = unknown> extends Promise<T>, RequestEvents<RequestPromise<T>> { // eslint-disable-line @typescript-eslint/consistent-type-definitions
	/** Whether `cancel()` took effect. */
	readonly isCanceled: boolean;

	/** The body as JSON. Called straight away, it also sends `accept: application/json`. With a schema, it gives the schema's output. */
	json: (<Value = unknown>() => RequestPromise<Value>) & (<Schema extends StandardSchemaV1>(schema: Schema) => RequestPromise<StandardSchemaV1InferOutput<Schema>>);

	/** The body as text. */
	text: () => RequestPromise<string>;

	/** The body as bytes. */
	buffer: () => RequestPromise<Buffer>;

	/** Stops the request, or a pending retry, and rejects with `CancelError`. It does nothing once the promise has settled. */
	cancel: (reason?: string) => void;
}

export type CancelableRequest<T = unknown> = RequestPromise<T>;

/** @internal */
export type Listener = (...parameters: any[]) => unknown;

/**
What stands behind a request promise and the shortcuts that are made from it.

@internal
*/
export type Controller = {
	readonly isCanceled: boolean;
	/** Set once a request has resolved, so that there is a body to decode. */
	readonly response: Response | undefined;
	/** Set by a handler that waits for it. It is called just before the promise's reactions run. */
	onEnd?: Consumer['onEnd'];
	cancel(): void;
	/** `timeout.total` has run out, counted from an earlier moment than this request knows of. */
	expire(limit: number): void;
	listen(method: 'on' | 'once' | 'off', event: string, listener: Listener): void;
	/** A JSON shortcut was asked for. */
	acceptJson(): void;
	/** Decodes the body of the request, which resolved to `result`. */
	decode(result: unknown, type: ResponseType): unknown;
};

/** A base class whose instance is the promise that it is given, so that a subclass adds members without a second promise. */
function Adopt(promise: Promise<unknown>): unknown {
	return Object.setPrototypeOf(promise, new.target.prototype as Promise<unknown>);
}

Adopt.prototype = Promise.prototype;

/**
A native promise with the members of a `RequestPromise`, all of them shared through the prototype.

@internal
*/
export class ControlledPromise extends (Adopt as unknown as new (promise: Promise<unknown>) => Promise<unknown>) {
	static {
		// With `Promise` as its constructor, `await` treats it as native: no extra ticks, and async stack traces lead through it.
		Reflect.deleteProperty(this.prototype, 'constructor');

		// A method is bound when it is first read, so that it also works detached, and a promise pays for none that it does not use.
		for (const name of ['cancel', 'on', 'once', 'off', 'json', 'text', 'buffer'] as const) {
			const method = this.prototype[name] as Listener;
			Reflect.defineProperty(this.prototype, name, {
				configurable: true,
				get(this: ControlledPromise) {
					if (!(#bound in this)) {
						return method;
					}

					this.#bound ??= {};
					this.#bound[name] ??= method.bind(this);
					return this.#bound[name];
				},
				set(this: ControlledPromise, value: unknown) {
					Reflect.defineProperty(this, name, {
						value, writable: true, enumerable: true, configurable: true,
					});
				},
			});
		}
	}

	static controllerOf(value: unknown): Controller | undefined {
		return value instanceof ControlledPromise ? value.#controller : undefined;
	}

	readonly #controller: Controller;
	/** For a shortcut, the promise of the request itself. */
	readonly #origin: Promise<unknown> | undefined;
	#bound: Record<string, Listener> | undefined;

	constructor(promise: Promise<unknown>, controller: Controller, origin?: Promise<unknown>) {
		super(promise); // eslint-disable-line constructor-super
		this.#controller = controller;
		this.#origin = origin;
	}

	get isCanceled(): boolean {
		return this.#controller.isCanceled;
	}

	cancel(): void {
		this.#controller.cancel();
	}

	on(event: string, listener: Listener): this {
		this.#controller.listen('on', event, listener);
		return this;
	}

	once(event: string, listener: Listener): this {
		this.#controller.listen('once', event, listener);
		return this;
	}

	off(event: string, listener: Listener): this {
		this.#controller.listen('off', event, listener);
		return this;
	}

	json(schema?: StandardSchemaV1): ControlledPromise {
		this.#controller.acceptJson();
		return this.#shortcut('json', schema);
	}

	text(): ControlledPromise {
		return this.#shortcut('text');
	}

	buffer(): ControlledPromise {
		return this.#shortcut('buffer');
	}

	#shortcut(type: ResponseType, schema?: StandardSchemaV1): ControlledPromise {
		const controller = this.#controller;
		const origin = this.#origin ?? this;
		// A shortcut that was only a step to this one must not be left with an unhandled rejection.
		if (this.#origin) {
			this.catch(() => undefined);
		}

		const decoded = origin.then(result => controller.decode(result, type));
		if (schema === undefined) {
			return new ControlledPromise(decoded, controller, origin);
		}

		return new ControlledPromise(new Promise((resolve, reject) => {
			decoded.then(value => validate(schema, value, controller.response)).then(resolve, (error: unknown) => {
				rejectWithCallers(error, resolve, reject);
			});
		}), controller, origin);
	}
}
