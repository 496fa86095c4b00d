import {isIP} from 'node:net';
import {findHeader} from '../find-header.js';
import {hostnameOf} from '../target.js';
import type {Requester} from '../types.js';

/** The name to ask a TLS server for, chosen as Node's agents choose it. Empty for an IP address, which SNI does not allow. */
export function serverNameOf({url, options}: Pick<Requester, 'url' | 'options'>): string {
	if (options.servername !== undefined) {
		return options.servername;
	}

	const host = findHeader(options, 'host')?.replace(/:\d*$/, '') ?? (options.socketPath === undefined ? hostnameOf(url) : 'localhost');
	return host.startsWith('[') || isIP(host) !== 0 ? '' : host;
}
