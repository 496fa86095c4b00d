import http from 'node:http';
import https from 'node:https';
import {ExpiringSet} from '../expiring-map.js';
import {findHeader} from '../find-header.js';
import {openChannel} from '../http1/open.js';
import {keepAlive} from '../http1/routed.js';
import {toServerName} from '../tls/server-name.js';
import type {Channel, Hop} from '../types.js';
import type {ProxyServer} from './choose-proxy.js';
import type {NetworkOptions} from './dial-proxy.js';

// Not Node's global agents, which may themselves be set to use a proxy.
const httpAgent = new http.Agent(keepAlive);
const httpsAgent = new https.Agent(keepAlive);

const http2OnlyProxies = new ExpiringSet(100, 60 * 60 * 1000);

/** Whether a proxy has turned HTTP/1.1 down, so that even plain HTTP needs a tunnel. */
export const speaksOnlyHttp2 = ({name}: ProxyServer): boolean => http2OnlyProxies.has(name);

function noteIfHttp1IsRefused({name}: ProxyServer, error: Error): void {
	// The code differs between a read and a write, and the spelling between runtimes.
	if (/no.?application.?protocol/i.test(error.message)) {
		http2OnlyProxies.add(name);
		Object.assign(error, {unprocessed: true});
	}
}

/** Hands a plain HTTP request to an HTTP or HTTPS proxy, with the whole URL as its target. */
export function forward(hop: Hop, proxy: ProxyServer, network: NetworkOptions & {agent?: http.Agent}, authorization: string | undefined): Channel {
	const {url, options, agents} = hop;
	const isSecure = proxy.protocol === 'https:';
	const needsHost = options.setHost !== false && findHeader(options, 'host') === undefined;
	const agent = network.agent ?? (isSecure ? httpsAgent : httpAgent);
	const mayUseHttp2 = isSecure && hop.http2;
	const channel = openChannel(isSecure ? https : http, {
		...network,
		...mayUseHttp2 && {ALPNProtocols: ['http/1.1']},
		agent: agents.http ?? agent,
		hostname: proxy.host,
		port: proxy.port,
		servername: toServerName(proxy.host),
		method: options.method,
		path: url.origin + url.pathname + url.search,
		headers: {...needsHost && {host: url.host}, ...options.headers, ...authorization && {'proxy-authorization': authorization}},
		setHost: false,
		maxHeaderSize: options.maxHeaderSize,
		insecureHTTPParser: options.insecureHTTPParser,
	}, hop);
	if (mayUseHttp2) {
		channel.request.once('error', noteIfHttp1IsRefused.bind(undefined, proxy));
	}

	return channel;
}
