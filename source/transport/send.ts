import {sendHttp1} from './http1.js';
import type {Hop, Transport} from './types.js';

/** A transport whose module is loaded by the first hop that needs it, and which adds no promise after that. */
function lazy(load: () => Promise<Transport>): Transport {
	let loaded: Transport | undefined;
	const loadAndSend = async (hop: Hop) => {
		loaded = await load();
		hop.signal.throwIfAborted();
		return loaded(hop);
	};

	return hop => loaded ? loaded(hop) : loadAndSend(hop);
}

const sendHttp2 = lazy(async () => {
	const {sendHttp2} = await import('./http2/send.js');
	return sendHttp2;
});

const sendProxied = lazy(async () => {
	const {proxied} = await import('./proxy/send.js');
	return proxied(sendDirect, sendHttp2);
});

const sendDirect: Transport = hop => hop.options.h2session !== undefined || (hop.http2 && hop.url.protocol === 'https:') ? sendHttp2(hop) : sendHttp1(hop);

/** Sends a hop by the transport that its options call for. */
export const send: Transport = hop => hop.proxy === undefined ? sendDirect(hop) : sendProxied(hop);
