/*
Every use of what Node does not document, each with its reason. `test/node-internals.ts` fails if a new Node changes one.
*/
import type {Buffer} from 'node:buffer';
import type {Agent, ClientRequest} from 'node:http';
import type {ClientHttp2Stream} from 'node:http2';
import type {Socket} from 'node:net';
import {Readable, type Duplex} from 'node:stream';
import {nextTurn, afterNextPoll} from './clock.js';
import {ignore} from './ignore.js';
import {isNode} from './other-runtimes.js';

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

/** Whether a socket that is connecting was given a name to look up. The URL does not tell, since the socket may lead to a proxy. */
export const connectsByName = (socket: Socket): boolean => typeof (socket as {_host?: unknown})._host === 'string';

type WriteCallback = (error?: Error | null) => void;

const patientSockets = new WeakSet<Socket>();

/** A server that refuses an upload may answer and hang up. Node would destroy the socket at the next write, with that answer unread. */
export function readBeforeWriteFails(socket: Socket): void {
	if (patientSockets.has(socket)) {
		return;
	}

	const patient = (callback: WriteCallback): WriteCallback => error => {
		if (error) {
			void afterNextPoll().then(callback.bind(undefined, error));
		} else {
			callback(error);
		}
	};

	const {_write: write, _writev: writev} = socket;
	patientSockets.add(socket);
	socket._write = (chunk, encoding, callback) => {
		write.call(socket, chunk, encoding, patient(callback));
	};

	socket._writev &&= (chunks, callback) => {
		writev!.call(socket, chunks, patient(callback));
	};
}

type Handle = {writeQueueSize?: number; bytesWritten?: number; _parent?: Handle};

const handleOf = (socket: Socket): Handle | undefined => (socket as {_handle?: Handle})._handle;

/** Whether a socket only says that it is connecting, as those of nock and msw do until they have the whole request. */
export const isMockConnecting = (socket: Socket | undefined): boolean => isNode && socket?.connecting === true && !handleOf(socket);

/** Whether a write waits for a slow peer. On a socket that an HTTP/2 session has taken over, no public member shows it. */
export const hasPendingWrite = (socket: Socket): boolean => handleOf(socket)?.writeQueueSize !== 0;

/**
If TLS holds bytes that the TCP connection below it is not busy with, gives the count of all that TCP has been handed.

After a write that went well, that lasts until the next poll. After one that failed it lasts for ever.
*/
export function tcpPositionOfHeldWrite(socket: Socket): number | undefined {
	let handle = handleOf(socket);
	// Other runtimes count in their own ways, and report the failure.
	if (!isNode || !handle?.writeQueueSize) {
		return undefined;
	}

	while (handle._parent) {
		handle = handle._parent;
	}

	return handle.writeQueueSize === 0 ? handle.bytesWritten : undefined;
}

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

/** Whether the end that a diverted stream is given now is the peer's own. Bun sets the code of a reset before it marks the stream as closed. */
export const isTrueEnd = (stream: ClientHttp2Stream): boolean => !stream.closed && !stream.destroyed && !stream.rstCode;

export function stopDiverting(stream: Readable): void {
	stream.push = Readable.prototype.push;
}

/** Makes a diverted stream go on. Its own `read()` would wait for a push that it never sees. */
export function readDiverted(stream: Readable): void {
	stream._read(0);
}

/** Makes headers that go out ahead of the body take one byte for each character, as all others do. Node would write them as UTF-8. */
export function keepBytesOfEarlyHeaders(request: ClientRequest): void {
	const internals = request as {_send?: (data: unknown, encoding?: string, ...rest: unknown[]) => boolean; outputData?: Array<{encoding?: string}>};
	const send = internals._send;
	if (request.headersSent && internals.outputData?.[0]) {
		internals.outputData[0].encoding ??= 'latin1';
	} else if (send) {
		internals._send = (data, encoding, ...rest) => send.call(request, data, data === '' ? 'latin1' : encoding, ...rest);
	}
}

/** Node reads `content-disposition` as UTF-8, and so garbles it, once it knows the body's length. Headers that frame the body make that knowledge needless. */
export function keepBytesOfContentDisposition(request: ClientRequest): void {
	Object.defineProperty(request, '_contentLength', {get: () => null, set: ignore});
}

/** The idle sockets that the request's agent keeps beside the one that the request is on. */
export function idleSiblingsOf(request: ClientRequest): Socket[] {
	const {sockets = {}, freeSockets = {}} = (request as {agent?: Partial<Agent>}).agent ?? {};
	const name = Object.keys(freeSockets).find(name => sockets[name]?.includes(request.socket!));
	return name === undefined ? [] : [...freeSockets[name]!];
}

/**
Has `https.request` treat a request's `checkServerIdentity` as it does the agent's own, for the length of the task.

From Node 26 on it otherwise neither keeps the connection nor resumes its session. The property is not enumerable, so no request inherits it.
*/
export function withPooledIdentityCheck<Result>(agentOptions: {checkServerIdentity?: unknown}, task: () => Result): Result {
	Object.defineProperty(agentOptions, 'checkServerIdentity', {value: true, configurable: true});
	try {
		return task();
	} finally {
		delete agentOptions.checkServerIdentity;
	}
}

export type AgentProxy = {
	readonly protocol: string;
	/** The value of `proxy-authorization`. */
	readonly auth?: string;
	readonly proxyConnectionOptions: {host: string; port: number};
	shouldUseProxy(hostname: string, port: number): boolean;
};

/** The proxy that an agent took from its `proxyEnv`. Each Node reads `no_proxy` in its own way, so reading that again could go around the proxy. */
export function proxyOfAgent(agent: Agent): AgentProxy | 'hidden' | undefined {
	if (!(agent as {options?: {proxyEnv?: unknown}}).options?.proxyEnv) {
		return undefined;
	}

	const key = Object.getOwnPropertySymbols(agent).find(symbol => symbol.description === 'kProxyConfig');
	if (key === undefined) {
		// A Node without proxy support keeps the option, and does nothing with it.
		return process.allowedNodeEnvironmentFlags.has('--use-env-proxy') ? 'hidden' : undefined;
	}

	const proxy = Reflect.get(agent, key) as Partial<AgentProxy> | null | undefined ?? undefined;
	return proxy && (proxy.shouldUseProxy && proxy.proxyConnectionOptions ? proxy as AgentProxy : 'hidden');
}
