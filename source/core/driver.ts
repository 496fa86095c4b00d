import {AbortError, TimeoutError, type RequestError} from '../errors.js';
import type {Attempt} from './attempt.js';
import {Lifetime} from './lifetime.js';
import type {PlainResponse} from './receive/response.js';
import type {Request} from './request.js';

/** A call that makes attempts, one after another. Each hands its outcome to the driver, which decides what follows. */
export abstract class Driver extends Lifetime {
	attempt!: Attempt;

	get request(): Request {
		return this.attempt.request;
	}

	/** Makes this the current attempt. */
	drive(attempt: Attempt): void {
		this.attempt = attempt;
		attempt.driver = this;
	}

	/** The caller has destroyed the current attempt's stream. */
	requestDestroyed(error: Error | undefined): void {
		this.abort(error ?? new AbortError(this.request));
	}

	override end(error?: Error): void {
		super.end(error);
		this.attempt.log?.ended();
	}

	/** The whole body has arrived, and the connection is free. */
	abstract attemptSucceeded(response: PlainResponse): void;

	/** Called in the call's own async context, with the connection already released. */
	abstract attemptFailed(error: RequestError): void;

	protected halt(error: Error | undefined, isAborted: boolean): void {
		const {attempt} = this;
		attempt.isAborted = isAborted;
		attempt.stop(isAborted && !(error instanceof TimeoutError) ? 'abort' : 'error');
		if (!isAborted) {
			// The `beforeError` hooks are under the signal and the deadline too.
			this.follow(attempt.state.values);
		}
	}

	protected settle(error: Error | undefined): void {
		const {attempt} = this;
		attempt.close();
		if (error) {
			attempt.request.destroy(error);
			attempt.call.reportError(attempt.state.values, error, attempt.timings);
		}
	}
}
