import type Https from 'node:https';
import {withPooledIdentityCheck} from '../../runtime/node-internals.js';
import {withoutDenoProxy} from '../../runtime/other-runtimes.js';
import {directAgentFor} from '../node-proxy.js';
import {setTarget} from '../target.js';
import {guardIdentityCheck} from '../tls/guard-identity-check.js';
import {correctedServerName} from '../tls/server-name.js';
import {markTlsIdentity, optionsOfAgentThatPoolsByMark} from '../tls/tls-identity.js';
import type {Channel, Hop} from '../types.js';
import {openChannel} from './open.js';

const http = process.getBuiltinModule('node:http');
let https: typeof Https | undefined;

/** Sends a hop over HTTP/1.1. */
export function sendHttp1(hop: Hop): Channel {
	// The `proxy` option has the last word, also when that is to go direct.
	if (!hop.refusesProxy && hop.proxy === undefined && !hop.addressGuard) {
		return open(hop);
	}

	if (!hop.options.createConnection) {
		hop.options.agent ??= directAgentFor(hop.url);
	}

	return withoutDenoProxy(() => open(hop));
}

function open(hop: Hop): Channel {
	const {url, options} = hop;
	setTarget(options, url);
	if (url.protocol === 'http:') {
		return openChannel(http, options, hop);
	}

	const servername = correctedServerName(hop);
	if (servername !== undefined) {
		options.servername = servername;
	}

	guardIdentityCheck(options);
	markTlsIdentity(options);
	https ??= process.getBuiltinModule('node:https');
	const agentOptions = options.checkServerIdentity && optionsOfAgentThatPoolsByMark(options.agent ?? https.globalAgent, options);
	return agentOptions ? withPooledIdentityCheck(agentOptions, () => openChannel(https!, options, hop)) : openChannel(https, options, hop);
}
