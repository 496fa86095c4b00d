/*
Every use of what Node does not document, each with its reason. `test/node-internals.ts` fails if a new Node changes one.
*/
import type {Buffer} from 'node:buffer';
import type {ClientRequest} from 'node:http';
import type {Socket} from 'node:net';
import {Readable, type Duplex} from 'node:stream';
import {nextTurn} from './clock.js';

/** Changes the error of a stream in its `_destroy`. Node has already stored the cause, and gives that to `for await`, `pipeline` and `errored`. */
export function replaceError(stream: Duplex, error: Error): void {
	const {_readableState: readable, _writableState: writable} = stream as unknown as Record<string, {errored: Error}>;
	readable!.errored = error;
	writable!.errored = error;
}

/**
Destroys a request, and with it the socket that it is about to get.

A request that has an agent would give that socket back to the pool, even one that is stuck connecting.
*/
export function destroyWithSocket(request: ClientRequest): void {
	const internals = request as {agent?: unknown};
	const {agent} = internals;
	if (agent && !request.socket) {
		internals.agent = undefined;
		// A request that is only queued gets a sound socket later, which should go back.
		void nextTurn().then(() => {
			internals.agent = agent;
		});
	}

	request.destroy();
}

/** Whether a write waits for a slow peer. On a socket that an HTTP/2 session has taken over, no public member shows it. */
export const hasPendingWrite = (socket: Socket): boolean => (socket as {_handle?: {writeQueueSize?: number}})._handle?.writeQueueSize !== 0;

/**
Takes an HTTP/2 stream's chunks, and its end as `null`, at the moment that Node would buffer them. `take` gives whether it wants more.

The `end` event cannot be trusted, since it also follows a reset or a lost connection, and bytes that wait in the stream's buffer are
lost when the connection closes. Only at the moment of the push is a true end plain: the stream is still open.
*/
export function divertChunks(stream: Readable, take: (chunk: Buffer | null) => boolean): void {
	stream.push = (chunk: Buffer | null) => {
		const wantsMore = take(chunk);
		return chunk === null ? Readable.prototype.push.call(stream, null) : wantsMore;
	};
}

export function stopDiverting(stream: Readable): void {
	stream.push = Readable.prototype.push;
}

/** Makes a diverted stream go on. Its own `read()` would wait for a push that it never sees. */
export function readDiverted(stream: Readable): void {
	stream._read(0);
}
