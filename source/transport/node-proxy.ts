/*
Node's own proxy support: `NODE_USE_ENV_PROXY`, `--use-env-proxy` and `http.setGlobalProxyFromEnv()`.
It lives in the global agents, so whatever connects without them has to ask them.
*/
import type {Agent, AgentOptions} from 'node:http';
import type Https from 'node:https';
import {proxyOfAgent, type AgentProxy} from '../runtime/node-internals.js';
import {denoProxyFor, isDeno} from '../runtime/other-runtimes.js';
import {findHeader} from './find-header.js';
import {hostnameOf, portOf} from './target.js';
import type {Hop} from './types.js';

type AgentWithOptions = Agent & {options: AgentOptions};

const http = process.getBuiltinModule('node:http');
let https: typeof Https | undefined;

export function globalAgentFor({protocol}: URL): AgentWithOptions {
	if (protocol === 'http:') {
		return http.globalAgent as AgentWithOptions;
	}

	https ??= process.getBuiltinModule('node:https');
	return https.globalAgent;
}

/** Whether the global agent may have a proxy. Going around it must not depend on Node's private fields. */
export const hasNodeProxy = (url: URL): boolean => (globalAgentFor(url).options as {proxyEnv?: unknown} | undefined)?.proxyEnv !== undefined;

/** Node gives no proxy to a connection that the caller's code makes. */
function isConnectedByCaller({url, options, agents, http2}: Hop): boolean {
	return [options.agent, options.createConnection, options.h2session, options.socketPath, http2 && url.protocol === 'https:' && agents.http2].some(Boolean);
}

/** Node takes the target from the `host` header, and before version 26 from a path that starts with two slashes. */
const isTargetPlain = ({url, options}: Hop): boolean => options.setHost !== false && findHeader(options, 'host') === undefined && !url.pathname.startsWith('//');

/** Node forwards most plain HTTP well, and mocks then still see the origin. But it overrules the caller's credentials and `localAddress`. */
function isLeftToNode(hop: Hop): boolean {
	const {url, options} = hop;
	return url.protocol === 'http:' && isTargetPlain(hop) && (options.agent ?? options.localAddress ?? findHeader(options, 'proxy-authorization')) === undefined;
}

/** The proxy that Node is set to use for this hop, if it is for us to take the hop there. An address guard could not judge that way. */
export function nodeProxyFor(hop: Hop): AgentProxy | undefined {
	const {url} = hop;
	const isHttp2 = hop.http2 && url.protocol === 'https:';
	// Deno's own client is left all but HTTP/2, which would go around it.
	if (!(isDeno ? isHttp2 : hasNodeProxy(url)) || hop.refusesProxy || hop.addressGuard || isConnectedByCaller(hop) || isLeftToNode(hop)) {
		return undefined;
	}

	const proxy = isDeno ? denoProxyFor(url, globalAgentFor(url)) : proxyOfAgent(globalAgentFor(url));
	if (proxy === 'hidden') {
		if (isHttp2 || hop.options.agent === false) {
			throw new Error('This runtime does not show which proxy its global agent has, and the request would go around that. Set the `proxy` option.');
		}

		return undefined;
	}

	return proxy?.shouldUseProxy(hostnameOf(url), portOf(url)) ? proxy : undefined;
}

const directTwins = new WeakMap<Agent, Agent>();

/** An agent like the global one but without its proxy, or `undefined` if that has none. */
export function directAgentFor(url: URL): Agent | undefined {
	if (!hasNodeProxy(url)) {
		return undefined;
	}

	const agent = globalAgentFor(url);
	if (!directTwins.has(agent)) {
		directTwins.set(agent, new (url.protocol === 'http:' ? http : https!).Agent({...agent.options, proxyEnv: undefined} as AgentOptions));
	}

	return directTwins.get(agent);
}
