import type {ClientRequest} from 'node:http';
import type Https from 'node:https';
import {guardIdentityCheck} from '../tls/guard-identity-check.js';
import {setTarget} from '../target.js';
import {markTlsIdentity} from '../tls/tls-identity.js';
import type {Hop} from '../types.js';

const http = process.getBuiltinModule('node:http');
let https: typeof Https | undefined;

/** Sends a hop over HTTP/1.1. `request` is read from its module each time, so that mocks and tracers can replace it. */
export function sendHttp1({url, options}: Hop): ClientRequest {
	setTarget(options, url);
	if (url.protocol === 'http:') {
		return http.request(options);
	}

	guardIdentityCheck(options);
	markTlsIdentity(options);
	https ??= process.getBuiltinModule('node:https');
	return https.request(options);
}
