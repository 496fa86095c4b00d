import {Lazy} from '../runtime/lazy.js';
import {assertRuntimeObeys, isNode} from '../runtime/other-runtimes.js';
import {sendHttp1} from './http1/send.js';
import {nodeProxyFor} from './node-proxy.js';
import type {Tunnel} from './route.js';
import type {Hop, Transport} from './types.js';

type TunnelTransport = (hop: Hop, tunnel?: Tunnel) => ReturnType<Transport>;

/** A transport whose module is loaded by the first hop that needs it, and which adds no promise after that. */
function lazy(load: () => Promise<TunnelTransport>): TunnelTransport {
	const transport = new Lazy(load);
	const loadAndSend = async (hop: Hop, tunnel?: Tunnel) => {
		const loaded = await transport.load();
		hop.signal.throwIfAborted();
		return loaded(hop, tunnel);
	};

	return (hop, tunnel) => (transport.current ?? loadAndSend)(hop, tunnel);
}

const sendHttp2 = lazy(async () => {
	const {sendHttp2} = await import('./http2/send.js');
	return sendHttp2;
});

const sendProxied = lazy(async () => {
	const {proxied} = await import('./proxy/send.js');
	return proxied(sendDirect, sendHttp2);
});

const sendThroughDispatcher = lazy(async () => {
	const {DispatcherChannel} = await import('./dispatcher/channel.js');
	return hop => new DispatcherChannel(hop, hop.dispatcher!);
});

const sendGuarded = lazy(async () => {
	const {confineDirect} = await import('./guard/confine.js');
	return hop => {
		confineDirect(hop);
		return sendByProtocol(hop);
	};
});

const sendByProtocol: Transport = hop => hop.options.h2session !== undefined || (hop.http2 && hop.url.protocol === 'https:') ? sendHttp2(hop) : sendHttp1(hop);

const sendDirect: Transport = hop => hop.addressGuard ? sendGuarded(hop) : sendByProtocol(hop);

/** The options in use that limit where or how a hop may connect, by their public names. */
function restrictionsOf({url, options, addressGuard, proxy, refusesProxy}: Hop): string[] {
	const settings = {
		addressGuard,
		proxy: proxy ?? refusesProxy,
		...url.protocol === 'https:' && {
			'https.certificateRevocationLists': options.crl,
			'https.checkServerIdentity': options.checkServerIdentity,
			'https.ciphers': options.ciphers,
			'https.ecdhCurve': options.ecdhCurve,
			'https.maxVersion': options.maxVersion,
			'https.minVersion': options.minVersion,
			'https.secureOptions': options.secureOptions,
			'https.signatureAlgorithms': options.sigalgs,
		},
	};
	return Object.entries(settings).filter(([, value]) => Boolean(value)).map(([name]) => name);
}

/** Sends a hop by the transport that its options call for. */
export const send: Transport = hop => {
	if (hop.dispatcher) {
		return sendThroughDispatcher(hop);
	}

	if (!isNode) {
		assertRuntimeObeys(restrictionsOf(hop));
	}

	return hop.proxy === undefined && nodeProxyFor(hop) === undefined ? sendDirect(hop) : sendProxied(hop);
};
