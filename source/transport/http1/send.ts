import type Https from 'node:https';
import {guardIdentityCheck} from '../tls/guard-identity-check.js';
import {setTarget} from '../target.js';
import {markTlsIdentity} from '../tls/tls-identity.js';
import type {Channel, Hop} from '../types.js';
import {Http1Channel} from './channel.js';

const http = process.getBuiltinModule('node:http');
let https: typeof Https | undefined;

/** Sends a hop over HTTP/1.1. `request` is read from its module each time, so that mocks and tracers can replace it. */
export function sendHttp1(hop: Hop): Channel {
	const {url, options} = hop;
	setTarget(options, url);
	if (url.protocol === 'http:') {
		return new Http1Channel(http.request(options), hop);
	}

	guardIdentityCheck(options);
	markTlsIdentity(options);
	https ??= process.getBuiltinModule('node:https');
	return new Http1Channel(https.request(options), hop);
}
