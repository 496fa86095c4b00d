import type {OutgoingHttpHeaders} from 'node:http';
import type {ClientHttp2Session, ClientHttp2Stream} from 'node:http2';
import {oncePerObject} from '../../runtime/maps.js';
import {isDeno} from '../../runtime/other-runtimes.js';
import {Route} from '../route.js';
import {markTlsIdentity} from '../tls/tls-identity.js';
import type {ConnectionOptions, Hop} from '../types.js';
import {answersPing} from './answers-ping.js';
import type {StreamSource} from './channel.js';
import {usualHeaderLimit} from './header-size.js';
import {newHttp1Routes} from './http1-routes.js';
import {SessionWatch} from './session-watch.js';

/** An `http2-wrapper` Agent, or anything with its `request` method. */
export type Http2Agent = {
	readonly constructor: {kGracefullyClosing?: symbol; kCurrentStreamCount?: symbol};
	readonly proxyOptions?: unknown;
	request(origin: URL, options: unknown, headers: OutgoingHttpHeaders, streamOptions: {endStream: boolean}): Promise<ClientHttp2Stream>;
	getSession?(origin: URL, options: unknown): Promise<ClientHttp2Session>;
};

// How an agent fails when the server refuses `h2`, or ignores ALPN and answers in HTTP/1.1.
const notHttp2 = new Set(['ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL', 'ERR_HTTP2_ERROR', 'HTTP2WRAPPER_NOSETTINGS']);

const http1OriginsOf = oncePerObject((_agent: Http2Agent) => newHttp1Routes());
const watched = new WeakSet<ClientHttp2Session>();
const probing = new WeakSet<ClientHttp2Session>();

const marksOf = (session: ClientHttp2Session) => session as unknown as Record<symbol, unknown>;

/** Streams from the caller's `agent.http2`. */
export class CallerAgent implements StreamSource {
	readonly socket = undefined;
	reused = false;
	headerLimit = usualHeaderLimit;
	readonly #mayFallBack: boolean;
	readonly #origin: URL;
	readonly #options: Route['settings'];
	#session: ClientHttp2Session | undefined;

	constructor(hop: Hop, private readonly agent: Http2Agent) {
		if (typeof agent.request !== 'function') {
			throw new TypeError('The `agent.http2` option must be an `http2-wrapper` Agent, or have its `request` method');
		}

		// Its sessions fail there, or end the process.
		if (isDeno && agent.getSession) {
			throw new TypeError('Deno cannot run an `http2-wrapper` Agent. Leave `agent.http2` unset.');
		}

		const {settings} = new Route(hop);
		const {createConnection, autoSelectFamilyAttemptTimeout} = hop.options;
		// Without an `agent.https`, falling back would go around a proxy agent's proxy.
		this.#mayFallBack = agent.proxyOptions === undefined || Boolean(hop.agents.https);
		this.#origin = new URL(hop.url.origin);
		this.#options = Object.assign(settings, {autoSelectFamilyAttemptTimeout});
		if (createConnection) {
			// The agent passes the origin first, and takes no callback.
			Object.assign(settings, {createConnection: (_origin: URL, options: never) => createConnection(options, undefined as never)});
		}

		// The agent insists that the origin is the server name, and then connects to `host`. A proxy agent would tunnel to that name.
		const renamed = Boolean(settings.servername) && settings.servername !== settings.host;
		if (renamed && (agent.proxyOptions === undefined || settings.host === `${settings.servername}.`)) {
			this.#origin.hostname = settings.servername!;
		} else if (renamed && hop.options.servername === undefined) {
			settings.servername = undefined;
		}

		// The agent's own pool key leaves these out, or compares functions by their text.
		const unkeyed = [renamed ? settings.host : undefined, settings.lookup, createConnection];
		markTlsIdentity(this.#options as ConnectionOptions, unkeyed.some(Boolean) ? unkeyed : undefined);
	}

	/** Has the agent connect, and says whether the server speaks HTTP/2. A separate probe could go around the agent's proxy. */
	async connect(): Promise<boolean> {
		const {agent} = this;
		if (this.#mayFallBack && http1OriginsOf(agent).has(this.#origin.href)) {
			return false;
		}

		// The Agent of http2-wrapper 2.2 would throw from one of the session's events, where nothing can catch it.
		if (agent.getSession && this.#origin.hostname.startsWith('[')) {
			if (this.#mayFallBack) {
				return false;
			}

			throw new Error('An `http2-wrapper` Agent cannot connect to an IPv6 address. Use a host name, or the `proxy` option.');
		}

		try {
			const session = await agent.getSession?.(this.#origin, this.#options);
			this.reused = session !== undefined && watched.has(session);
			this.headerLimit = (session && SessionWatch.of(session).statedHeaderLimit) ?? usualHeaderLimit;
			this.#watch(session);
			return true;
		} catch (error) {
			if (notHttp2.has((error as NodeJS.ErrnoException).code!) && this.fallBack()) {
				return false;
			}

			throw error;
		}
	}

	fallBack(): boolean {
		if (this.#mayFallBack) {
			http1OriginsOf(this.agent).add(this.#origin.href);
		}

		return this.#mayFallBack;
	}

	async open(headers: OutgoingHttpHeaders, options: {endStream: boolean}): Promise<ClientHttp2Stream> {
		const stream = await this.agent.request(this.#origin, this.#options, headers, options);
		this.#session = stream.session as ClientHttp2Session | undefined;
		this.#watch(this.#session);
		return stream;
	}

	release(abandoned: boolean): void {
		if (abandoned && this.#session) {
			void this.#probe(this.#session);
		}
	}

	#watch(session: ClientHttp2Session | undefined): void {
		if (session === undefined || watched.has(session)) {
			return;
		}

		watched.add(session);
		session.once('goaway', () => {
			this.#retire(session);
		});

		// The agent lets go of the process only when a stream closes, and this hop may be given up before it opens one.
		const {kCurrentStreamCount} = this.agent.constructor;
		if (kCurrentStreamCount && marksOf(session)[kCurrentStreamCount] === 0) {
			session.unref();
		}
	}

	/** The agent keeps picking a session that is draining, unless it bears this mark, which the Agent class exports. */
	#retire(session: ClientHttp2Session): void {
		const {kGracefullyClosing} = this.agent.constructor;
		if (kGracefullyClosing) {
			marksOf(session)[kGracefullyClosing] = true;
		}
	}

	async #probe(session: ClientHttp2Session): Promise<void> {
		if (!probing.has(session)) {
			probing.add(session);
			if (!await answersPing(session)) {
				this.#retire(session);
				session.close();
			}

			probing.delete(session);
		}
	}
}
