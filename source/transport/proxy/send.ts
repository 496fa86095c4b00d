import {Buffer} from 'node:buffer';
import {withoutDenoProxy} from '../../runtime/other-runtimes.js';
import {takeHeader} from '../find-header.js';
import {confineProxied} from '../guard/confine.js';
import {Route, type Tunnel} from '../route.js';
import {sendRoutedHttp1} from '../http1/routed.js';
import {globalAgentFor, nodeProxyFor} from '../node-proxy.js';
import type {Hop, Transport} from '../types.js';
import {chooseProxy, describeAgentProxy, type ProxyServer} from './choose-proxy.js';
import {connectTunnel} from './connect-tunnel.js';
import type {NetworkOptions} from './dial-proxy.js';
import {forward, speaksOnlyHttp2} from './forward.js';
import {http2Tunnel} from './http2-tunnel.js';
import {socksTunnel} from './socks-tunnel.js';

/** Each of these makes its own connections, so either it or the proxy would be ignored. */
function assertNoConflictingOption({url, options, agents, http2}: Hop): void {
	const isHttps = url.protocol === 'https:';
	const conflicting = {
		'agent.http': !isHttps && agents.http,
		'agent.https': isHttps && agents.https,
		'agent.http2': isHttps && http2 && agents.http2,
		createConnection: options.createConnection,
		h2session: options.h2session,
	};
	for (const [name, value] of Object.entries(conflicting)) {
		if (value) {
			throw new TypeError(`The \`proxy\` and \`${name}\` options cannot be used together`);
		}
	}
}

/** The credentials for the proxy. A caller's header is taken off the request, since in a tunnel it would reach the origin. */
function takeAuthorization({options}: Hop, {credentials}: ProxyServer): string | undefined {
	return takeHeader(options, 'proxy-authorization') ?? (credentials && `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64')}`);
}

// What an agent's options say of the agent itself. The rest are for its connections.
const poolSettings = new Set([
	'proxyEnv',
	'protocol',
	'defaultPort',
	'path',
	'keepAlive',
	'keepAliveMsecs',
	'agentKeepAliveTimeoutBuffer',
	'maxSockets',
	'maxTotalSockets',
	'maxFreeSockets',
	'maxCachedSessions',
	'scheduling',
	'timeout',
	'noDelay',
]);

/** The hop goes to Node's proxy in place of the global agent, and so takes what was set on that, such as `ca`. */
function takeOverFromNode(hop: Hop): ProxyServer | undefined {
	const proxy = nodeProxyFor(hop);
	if (proxy && hop.options.agent === undefined) {
		const settings = Object.entries(globalAgentFor(hop.url).options).filter(([name, value]) => value !== undefined && !poolSettings.has(name));
		Object.assign(hop.options, Object.fromEntries(settings));
	}

	return proxy && describeAgentProxy(proxy);
}

function proxyOf(hop: Hop): ProxyServer | undefined {
	if (hop.proxy === undefined) {
		return takeOverFromNode(hop);
	}

	// A UNIX socket is on this machine, where no proxy could reach it.
	return hop.options.socketPath === undefined ? chooseProxy(hop.proxy, hop.url) : undefined;
}

const httpTunnel = ({http2}: Hop, proxy: ProxyServer, network: NetworkOptions, authorization: string | undefined): Tunnel =>
	(http2 && proxy.protocol === 'https:' ? http2Tunnel : connectTunnel)(proxy, network, authorization);

/** The transport for hops that may have a proxy, built on those that it hands over to. */
export function proxied(sendDirect: Transport, sendHttp2: (hop: Hop, tunnel: Tunnel) => ReturnType<Transport>): Transport {
	return hop => {
		const {url, options, agents} = hop;
		const proxy = proxyOf(hop);
		if (proxy === undefined) {
			// The caller cannot know which hops go direct, and meant it for the proxy.
			takeHeader(options, 'proxy-authorization');
			return sendDirect(hop);
		}

		const guard = hop.addressGuard ? confineProxied(hop, proxy.protocol) : undefined;
		assertNoConflictingOption(hop);
		const authorization = takeAuthorization(hop, proxy);
		const network = {
			lookup: options.lookup, family: options.family, localAddress: options.localAddress, autoSelectFamilyAttemptTimeout: options.autoSelectFamilyAttemptTimeout,
		};
		const isSocks = proxy.protocol.startsWith('socks');
		const isHttps = url.protocol === 'https:';
		if (!isSocks && !isHttps && !(hop.http2 && speaksOnlyHttp2(proxy))) {
			return withoutDenoProxy(() => forward(hop, proxy, {...network, agent: guard?.agent}, authorization));
		}

		const opener = isSocks ? socksTunnel(proxy, network, guard?.lookup) : httpTunnel(hop, proxy, network, authorization);
		const tunnel = guard ? {...opener, key: opener.key + guard.id} : opener;
		if (hop.http2 && isHttps) {
			return sendHttp2(hop, tunnel);
		}

		return sendRoutedHttp1(hop, new Route(hop, tunnel), {shared: (isHttps ? agents.https : agents.http) !== false});
	};
}
