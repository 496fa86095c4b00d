import {UploadError} from '../../errors.js';
import {hasPayload} from '../../options/rows/payload.js';
import type {Values} from '../../options/state.js';
import type {Attempt} from '../attempt.js';
import {allowsBody, bodyNotAllowed} from '../prepare/serialize.js';
import type {PlainResponse} from '../receive/response.js';
import type {Request} from '../request.js';
import {Relay} from './relay.js';
import {WrittenBody} from './written-body.js';

export const readOnlyError = (): Error => new TypeError('The stream is read-only: the request body is provided by the `body`, `json` or `form` option.');

/** What only a stream has: a caller who writes the body, and destinations that get the response's head. */
export class StreamDuplex {
	readonly written: WrittenBody;
	/** The written body, while it is the one that goes out. */
	bodyToSend: WrittenBody | undefined;
	/** The final response, once it has been announced. */
	response: PlainResponse | undefined;
	#relay: Relay | undefined;
	#isCallerWritten = false;

	constructor(private readonly attempt: Attempt) {
		this.written = new WrittenBody(attempt.fail.bind(attempt));
	}

	private get request(): Request {
		return this.attempt.request;
	}

	/** Whether the caller has written a body for this hop, or still may. */
	get mayWriteBody(): boolean {
		return this.bodyToSend !== undefined && (this.bodyToSend.hasData || !this.request.writableEnded);
	}

	/** Decides whose body a hop sends. */
	beginHop(values: Values): void {
		const {written} = this;
		this.bodyToSend = undefined;
		if (written.isDiscarded || written.refusal) {
			return;
		}

		if (!hasPayload(values) && allowsBody(values)) {
			this.#isCallerWritten = true;
			this.bodyToSend = written;
			return;
		}

		const refusal = hasPayload(values) ? readOnlyError : () => bodyNotAllowed(values);
		if (written.hasData) {
			throw refusal();
		}

		written.refuse(refusal);
	}

	uploadEnded(): void {
		this.written.markSent();
		if (!this.#isCallerWritten) {
			this.accept();
		}
	}

	/** After a yes, bytes that can no longer be sent are lost, and the caller must hear of it. After a no they do not matter. */
	uploadCut(wasAccepted: boolean): void {
		if (this.bodyToSend && wasAccepted) {
			this.written.refuse(() => new UploadError(new Error('The server answered and closed the connection before the whole body was sent'), this.request));
			this.written.markSent();
		} else if (this.response) {
			this.written.discard();
		} else {
			// The answer may yet prove to be a redirect or a challenge, whose next hop needs the body.
			this.written.attach(undefined);
		}
	}

	/** Lets `finish` fire once the body is sent. A writable side that is not the caller's is ended here. */
	accept(): void {
		this.written.markAccepted();
		if (!this.#isCallerWritten && !this.request.writableEnded && !this.request.destroyed) {
			this.request.end();
		}
	}

	/** Announces the final response. Listeners come first, so that their edits reach the destinations. */
	respond(response: PlainResponse, isUploading: boolean): void {
		this.request.emit('response', response);
		if (this.request.destroyed) {
			return;
		}

		this.response = response;
		this.#relay?.copyHead(response);

		// A hook or the cache answered, so there is nowhere to send to.
		if (this.bodyToSend && !isUploading) {
			this.written.discard();
		}

		if (!this.bodyToSend) {
			this.written.markSent();
		}

		// `pipeline` stops listening at `finish`, and an answer that no one reads must not crash the process by breaking off.
		if (this.#isCallerWritten && this.request.listenerCount('error') > 0) {
			this.request.on('error', () => undefined);
		}

		this.accept();
	}

	addDestination(destination: NodeJS.WritableStream): void {
		this.#relay ??= new Relay(this.request);
		this.#relay.add(destination, this.response);
	}

	removeDestination(destination: NodeJS.WritableStream | undefined): void {
		this.#relay?.remove(destination);
	}

	abandonDestinations(): void {
		this.#relay?.abandon();
	}
}
