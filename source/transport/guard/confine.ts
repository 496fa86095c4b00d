import dns from 'node:dns';
import http from 'node:http';
import https from 'node:https';
import {isIP, type LookupFunction} from 'node:net';
import {oncePerObject} from '../../runtime/maps.js';
import {usableAddresses} from '../dns/addresses.js';
import {adaptLookup} from '../dns/lookup.js';
import {keepAlive} from '../http1/routed.js';
import {hostnameOf} from '../target.js';
import type {Hop} from '../types.js';
import {refused, unchecked} from './refusal.js';
import {rulesOf, type Rules} from './rules.js';
import type {GuardSetting} from './types.js';

/** `dns.lookup` is read each time, as Node reads it, since some programs replace it. */
const systemLookup = adaptLookup((hostname, options: dns.LookupOptions, callback) => {
	dns.lookup(hostname, options, callback as Parameters<LookupFunction>[2]); // eslint-disable-line n/prefer-promises/dns
});

/** A lookup that drops refused answers. The socket dials what it gives, so a name has no second chance to answer otherwise. */
const judgingLookup = (rules: Rules, lookup: LookupFunction): LookupFunction => adaptLookup((hostname, options: dns.LookupOptions, callback: Parameters<LookupFunction>[2]) => {
	lookup(hostname, {...options, all: true}, (error, answer) => {
		if (error) {
			callback(error, []);
			return;
		}

		const addresses = usableAddresses(answer);
		const admitted = addresses.filter(({address}) => rules.admits(address));
		const [first] = addresses;
		callback(first && admitted.length === 0 ? refused(first.address, `the address ${first.address} of ${hostname}`) : null, admitted);
	});
});

/** What the hops under one guard share with each other, and with no others. */
class Confinement {
	/** A source always gives the same function, since HTTP/2 connections are pooled by it. */
	readonly lookupOver = oncePerObject((source: LookupFunction) => judgingLookup(this.rules, source));
	readonly #agents: Record<string, http.Agent> = {};

	constructor(private readonly rules: Rules) {}

	/** A connection to a proxy was never judged, so it must not be there for a URL that names the proxy's host. */
	agentFor(peer: 'origin' | 'proxy', protocol: string): http.Agent {
		this.#agents[peer + protocol] ??= newAgent(protocol, keepAlive);
		return this.#agents[peer + protocol]!;
	}
}

const confinementOf = oncePerObject((rules: Rules) => new Confinement(rules));

const newAgent = (protocol: string, options?: http.AgentOptions): http.Agent => new (protocol === 'https:' ? https : http).Agent(options);

/** The option, if any, with which the caller's own code would make this hop's connection. */
function connectorOf({url, options, agents, http2}: Hop): string | undefined {
	const isHttps = url.protocol === 'https:';
	if (options.h2session) {
		return 'h2session';
	}

	if (options.createConnection) {
		return 'createConnection';
	}

	// The v11 edition passes on to Node any option that it does not know, and TLS would use this one instead of dialling.
	if (isHttps && (options as {socket?: unknown}).socket) {
		return 'socket';
	}

	if (isHttps && http2 && agents.http2) {
		return 'agent.http2';
	}

	const scheme = isHttps ? 'https' : 'http';
	return Boolean(options.agent) || Boolean(agents[scheme]) ? `agent.${scheme}` : undefined;
}

/** Refuses what can be refused without a lookup. */
function admit(hop: Hop, rules: Rules): Confinement {
	const connector = connectorOf(hop);
	if (connector) {
		throw unchecked(connector);
	}

	const {socketPath} = hop.options;
	if (socketPath !== undefined) {
		throw refused(socketPath, `the UNIX socket ${socketPath}`);
	}

	const host = hostnameOf(hop.url);
	if (isIP(host) !== 0 && !rules.admits(host)) {
		throw refused(host);
	}

	return confinementOf(rules);
}

/** Sets a guarded hop up to reach its origin directly, at an admitted address alone. Throws if it cannot. */
export function confineDirect(hop: Hop): void {
	const {options, url: {protocol}} = hop;
	const confinement = admit(hop, rulesOf(hop.addressGuard as GuardSetting));
	options.lookup = confinement.lookupOver(options.lookup ?? systemLookup);
	// For `false`, Node would make another of whatever class its global agent has, which may connect in a way of its own.
	options.agent = options.agent === false ? newAgent(protocol) : confinement.agentFor('origin', protocol);
}

/** What a guarded hop uses on its way through a proxy. The proxy's own address is not judged. */
export type ProxyConfinement = {
	/** Keeps its tunnels apart from those of other guards, and of none. */
	readonly id: string;
	/** For an origin's name that is resolved here. */
	readonly lookup: LookupFunction;
	/** For a request that the proxy forwards. */
	readonly agent: http.Agent;
};

/** Throws unless a guarded hop may go through a proxy that is reached by this protocol. */
export function confineProxied(hop: Hop, protocol: string): ProxyConfinement {
	const rules = rulesOf(hop.addressGuard as GuardSetting);
	if (!rules.trustsProxy) {
		throw unchecked('proxy', '. Set `addressGuard.trustProxy` if the proxy refuses private addresses itself.');
	}

	const confinement = admit(hop, rules);
	return {id: rules.id, lookup: confinement.lookupOver(hop.options.lookup ?? systemLookup), agent: confinement.agentFor('proxy', protocol)};
}
