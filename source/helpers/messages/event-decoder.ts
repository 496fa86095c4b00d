import {Buffer} from 'node:buffer';
import {createParser, type EventSourceMessage} from 'eventsource-parser';
import type {PlainResponse} from '../../core/receive/response.js';
import {ParseError, ResponseSizeError} from '../../errors.js';
import {stateOf, type Options} from '../../options/options.js';
import {LineSplitter} from './line-splitter.js';
import type {MessageDecoder, ResponseDecoder} from './message-reader.js';

/** One server-sent event. */
export type ServerSentEvent = {
	/** The event's type, or `'message'` if it names none. */
	event: string;
	/** Its `data` lines, joined with `\n`. */
	data: string;
	/** The last ID that the server gave, in this event or an earlier one, or `''`. */
	id: string;
};

/** What outlasts a connection: the last ID and the server's `retry` wait. */
class Reconnection {
	delay: number | undefined;
	hasHeard = false;
	lastId: string | undefined;

	prepare(options: Options): void {
		this.hasHeard = false;
		if (this.lastId !== undefined) {
			// Node writes a header as Latin-1, and this one is to be UTF-8.
			options.setHeader('last-event-id', this.lastId === '' ? undefined : Buffer.from(this.lastId).toString('latin1'));
		}
	}
}

/**
The events of one response.

The parser is fed whole lines, since on its own it holds back an event that ends in CR, and measures only what it has buffered.
*/
class EventDecoder implements ResponseDecoder {
	readonly #lines: LineSplitter;
	#parsed: EventSourceMessage | undefined;
	#size = 0;
	#isFirstLine = true;
	readonly #parser = createParser({
		onEvent: message => {
			this.#parsed = message;
		},
		onRetry: delay => {
			this.reconnection.delay = delay;
		},
	});

	constructor(private readonly response: PlainResponse, private readonly limit: number, private readonly reconnection: Reconnection) {
		this.#lines = new LineSplitter(true, size => {
			this.#checkSize(size);
		});
		// Takes the parser past its own look for a byte order mark, which expects undecoded text.
		this.#parser.feed('');
	}

	* push(chunk: Buffer): Generator<ServerSentEvent> {
		for (const bytes of this.#lines.push(chunk)) {
			const line = this.#isFirstLine ? bytes.toString().replace(/^\uFEFF/, '') : bytes.toString();
			this.#isFirstLine = false;
			if (line === '') {
				yield * this.#dispatch();
			} else if (line.startsWith(':')) {
				this.reconnection.hasHeard = true;
			} else {
				this.#size += bytes.length;
				this.#checkSize(this.#size);
				this.#parser.feed(`${line}\n`);
			}
		}
	}

	/** An event without its closing blank line is dropped. */
	end(): ServerSentEvent[] {
		return [];
	}

	#dispatch(): ServerSentEvent[] {
		// The parser drops a block that has no data, and its ID with it. An added empty data line makes it report every block.
		this.#parser.feed('data:\n\n');
		const {event = 'message', data, id} = this.#parsed!;
		const {reconnection} = this;
		this.#size = 0;
		reconnection.hasHeard = true;
		reconnection.lastId = id ?? reconnection.lastId;
		return data === '' ? [] : [{event, data: data.slice(0, -1), id: reconnection.lastId ?? ''}];
	}

	#checkSize(size: number): void {
		if (size > this.limit) {
			throw new ResponseSizeError(this.limit, this.response.request);
		}
	}
}

/** @internal */
export function createDecoder(options: Options): MessageDecoder {
	const reconnection = new Reconnection();
	stateOf(options).own('headers').setAutomatic('accept', 'text/event-stream');
	return {
		reconnection,
		open(response, limit) {
			const type = response.headers['content-type'];
			if (!/^\s*text\/event-stream\s*(?:;|$)/i.test(type ?? '')) {
				throw new ParseError(new Error(`Expected the content type \`text/event-stream\`, got ${type ? `\`${type}\`` : 'none'}`), response);
			}

			const sentId = response.request.options.getHeader('last-event-id');
			reconnection.lastId ??= sentId === undefined ? undefined : Buffer.from(String(sentId), 'latin1').toString();
			return new EventDecoder(response, limit, reconnection);
		},
	};
}
