import type {IncomingMessage} from 'node:http';
import {isThenable} from '../../formats/kinds.js';
import {nativeRequestOptions} from '../../options/output/native-options.js';
import type {Values} from '../../options/state.js';
import {unchecked} from '../../transport/guard/refusal.js';
import {Http1Channel} from '../../transport/http1/channel.js';
import {send} from '../../transport/send.js';
import {markTlsIdentity} from '../../transport/tls/tls-identity.js';
import type {Channel, Handler, Hop} from '../../transport/types.js';
import {isClientRequest, toIncomingMessage} from './response-like.js';

export function callRequestFunction(values: Values, hop: Hop, handler: Handler, hasUpload: boolean): unknown {
	const {request, cache, addressGuard} = values;
	if (addressGuard) {
		throw unchecked('request');
	}

	markTlsIdentity(hop.options);
	// With `expect`, Node sends the headers as soon as the function calls it.
	if (hop.hasExpectation && hasUpload && hop.bodyLength === undefined && values.headers.get('transfer-encoding') === undefined) {
		hop.options.headers['transfer-encoding'] = 'chunked';
	}

	const parameters = [new URL(hop.url), nativeRequestOptions(values, hop.options)] as const;
	return cache ? request!(...parameters, handler.onResponse.bind(handler)) : request!(...parameters);
}

/** Takes what a hook or a `request` function gave: a request to write to, a response, or a promise for either or for `undefined`. */
export function toChannel(given: unknown, hop: Hop): Channel | IncomingMessage | Promise<Channel | IncomingMessage> {
	if (isThenable(given)) {
		return Promise.resolve(given).then(result => toChannel(result, hop));
	}

	if (given === undefined) {
		hop.signal.throwIfAborted();
		return send(hop);
	}

	return isClientRequest(given) ? new Http1Channel(given, hop) : toIncomingMessage(given);
}
