import type {ClientHttp2Session} from 'node:http2';
import {sendHttp1} from '../http1/send.js';
import {Route, type Tunnel} from '../route.js';
import {sendRoutedHttp1, withoutHttp2} from '../http1/routed.js';
import type {Channel, Hop} from '../types.js';
import {CallerAgent, type Http2Agent} from './caller-agent.js';
import {Http2Channel} from './channel.js';
import {Connection} from './connection.js';
import {usualHeaderLimit} from './header-size.js';
import {http1Hops, http1Routes} from './http1-routes.js';
import {Lease} from './lease.js';
import {Pool} from './pool.js';
import {SessionWatch} from './session-watch.js';

function sendOnSession(hop: Hop, session: ClientHttp2Session): Channel {
	if (session.destroyed || session.closed) {
		throw Object.assign(new Error('The `h2session` has been closed'), {code: 'ERR_HTTP2_INVALID_SESSION'});
	}

	return new Http2Channel(hop, {
		socket: undefined,
		reused: true,
		// The caller may have raised Node's limit for a server that takes more.
		headerLimit: SessionWatch.of(session).statedHeaderLimit ?? usualHeaderLimit,
		fallBack: () => false,
		open: (headers, options) => session.request(headers, options),
		release: () => undefined,
	});
}

function sendThroughHttpsAgent(hop: Hop): Channel {
	hop.options.agent = hop.agents.https;
	hop.options.ALPNProtocols &&= withoutHttp2(hop.options.ALPNProtocols);
	return sendHttp1(hop);
}

async function sendThroughHttp2Agent(hop: Hop, agent: Http2Agent): Promise<Channel> {
	const source = new CallerAgent(hop, agent);
	if (await source.connect()) {
		return new Http2Channel(hop, source);
	}

	hop.signal.throwIfAborted();
	return sendThroughHttpsAgent(hop);
}

async function negotiate(hop: Hop, pool: Pool): Promise<Channel> {
	const outcome = await pool.wait(hop);
	if (outcome instanceof Connection) {
		return new Http2Channel(hop, new Lease(hop, pool, outcome));
	}

	if (pool.isShared) {
		http1Routes.add(pool.route.key);
	}

	if (hop.isAgentOnlyForHttp1) {
		outcome.socket?.destroy();
		return sendThroughHttpsAgent(hop);
	}

	return sendRoutedHttp1(hop, pool.route, {ready: outcome.socket, shared: pool.isShared && hop.agents.https !== false});
}

/** Sends a hop that may use HTTP/2: on the caller's session, through the caller's agents, or by whatever the server picks. */
export function sendHttp2(hop: Hop, tunnel?: Tunnel): Channel | Promise<Channel> {
	const {agents, options: {h2session, createConnection}} = hop;
	if (h2session) {
		return sendOnSession(hop, h2session);
	}

	if (agents.http2) {
		return sendThroughHttp2Agent(hop, agents.http2 as Http2Agent);
	}

	if (agents.https && !createConnection && !hop.isAgentOnlyForHttp1) {
		return sendThroughHttpsAgent(hop);
	}

	const route = new Route(hop, tunnel);
	const isShared = agents.http2 !== false && !createConnection;
	if (isShared ? http1Routes.has(route.key) : http1Hops.has(hop)) {
		return hop.isAgentOnlyForHttp1 ? sendThroughHttpsAgent(hop) : sendRoutedHttp1(hop, route, {shared: isShared && agents.https !== false});
	}

	if (!isShared) {
		return negotiate(hop, new Pool(route, false));
	}

	const pool = Pool.shared(route);
	const connection = pool.take();
	return connection ? new Http2Channel(hop, new Lease(hop, pool, connection)) : negotiate(hop, pool);
}
