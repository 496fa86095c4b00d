import type {ClientRequest, IncomingHttpHeaders} from 'node:http';
import type {Socket} from 'node:net';
import {Readable} from 'node:stream';
import {distinctFields} from '../../formats/headers.js';
import type {Http2Channel} from './channel.js';

/** An HTTP/2 response in the shape of an `IncomingMessage`. Its channel fills it. */
export class Http2Response extends Readable {
	httpVersion = '2.0';
	httpVersionMajor = 2;
	httpVersionMinor = 0;
	statusCode = 0;
	statusMessage = '';
	headers: IncomingHttpHeaders = {};
	rawHeaders: string[] = [];
	trailers: IncomingHttpHeaders = {};
	rawTrailers: string[] = [];
	url = '';
	/** The server has ended the body, which may not have been read yet. */
	complete = false;
	aborted = false;
	readonly socket: Socket;
	readonly #channel: Http2Channel;

	constructor(channel: Http2Channel) {
		super();
		this.socket = channel.socket;
		this.#channel = channel;
	}

	get req(): ClientRequest {
		return this.#channel.request;
	}

	get connection(): Socket {
		return this.socket;
	}

	get headersDistinct(): Record<string, string[]> {
		return distinctFields(this.rawHeaders);
	}

	get trailersDistinct(): Record<string, string[]> {
		return distinctFields(this.rawTrailers);
	}

	setTimeout(milliseconds: number, callback?: () => void): this {
		this.req.setTimeout(milliseconds, callback);
		return this;
	}

	override _read(): void {
		this.#channel.readMore();
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		if (!this.complete) {
			this.aborted = true;
			this.emit('aborted');
			this.#channel.fail();
		}

		// As with an `IncomingMessage`, a failure that nobody listens for is not thrown.
		callback(this.listenerCount('error') > 0 ? error : null);
	}
}
