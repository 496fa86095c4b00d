import type {Agent as HttpAgent, ClientRequest, OutgoingHttpHeaders} from 'node:http';
import type {ClientHttp2Session} from 'node:http2';
import type {Agent as HttpsAgent, RequestOptions} from 'node:https';
import type {Socket} from 'node:net';

/** The agent for each protocol. Unset means Node's global agent, and `false` a one-off connection. */
export type Agents = {
	http?: HttpAgent | false;
	https?: HttpsAgent | false;
	/** An `http2-wrapper` Agent. */
	http2?: unknown;
};

/** Options under Node's names, as `http.request()` takes them. Keys that are not in use are absent. */
export type ConnectionOptions = Omit<RequestOptions, 'headers'> & {
	method: string;
	headers: OutgoingHttpHeaders;
	h2session?: ClientHttp2Session;
	ALPNProtocols?: string[];
};

/** One request to one URL: all that a transport needs to know. */
export type Hop = {
	/** Without credentials. Transports must not change it. */
	readonly url: URL;
	/** Made for this hop alone, so a transport may change it. `agent` is the one for the URL's scheme. */
	readonly options: ConnectionOptions;
	readonly agents: Agents;
	readonly http2: boolean;
	/** A proxy URL or `'env'`. */
	readonly proxy: string | undefined;
	/** Aborts when the hop is given up. Made on first use, so read it only while connecting. */
	readonly signal: AbortSignal;
	/** Applies the `lookup`, `connect` and `secureConnect` timeouts to a socket that the hop is waiting for. */
	watchConnection(socket: Socket): void;
	/** Makes the `ProxyError` for a tunnel that was refused. */
	proxyError(message: string, statusCode?: number): Error;
};

/**
Opens a request whose body the caller then writes and ends.

Whatever the protocol, the result acts as a `ClientRequest`: `write()` and `end()` call back once their bytes are on their way,
it emits either `response` or `error`, `destroy()` frees all that it holds, and a response that is cut short emits `error`, never `end`.
*/
export type Transport = (hop: Hop) => ClientRequest | Promise<ClientRequest>;

/** An `error` from a request that the server provably did not process. It is sent again, whatever its method. */
export type UnprocessedError = Error & {unprocessed: true};
