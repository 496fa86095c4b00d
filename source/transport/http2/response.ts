import type {IncomingHttpHeaders} from 'node:http';
import type {Socket} from 'node:net';
import {Readable} from 'node:stream';
import type {Http2Request} from './request.js';

/** An HTTP/2 response in the shape of an `IncomingMessage`. Its request fills it. */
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
	readonly req: Http2Request;
	readonly socket: Socket;

	constructor(request: Http2Request) {
		super();
		this.req = request;
		this.socket = request.socket;
	}

	get connection(): Socket {
		return this.socket;
	}

	get headersDistinct(): Record<string, string[]> {
		return distinct(this.rawHeaders);
	}

	get trailersDistinct(): Record<string, string[]> {
		return distinct(this.rawTrailers);
	}

	setTimeout(milliseconds: number, callback?: () => void): this {
		this.req.setTimeout(milliseconds, callback);
		return this;
	}

	override _read(): void {
		this.req.readMore();
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		if (!this.complete) {
			this.aborted = true;
			this.emit('aborted');
			this.req.destroy();
		}

		// As with an `IncomingMessage`, a failure that nobody listens for is not thrown.
		callback(this.listenerCount('error') > 0 ? error : null);
	}
}

function distinct(raw: string[]): Record<string, string[]> {
	const values = Object.create(null) as Record<string, string[]>;
	for (let index = 0; index < raw.length; index += 2) {
		(values[raw[index]!] ??= []).push(raw[index + 1]!);
	}

	return values;
}
