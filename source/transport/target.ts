import type {ConnectionOptions} from './types.js';

/** A URL's host as sockets take it: an IPv6 address has no brackets. */
export function hostnameOf({hostname}: URL): string {
	return hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
}

/** Writes a URL's host, port and path into the options. Those for a UNIX socket already say where to go. */
export function setTarget(options: ConnectionOptions, url: URL): void {
	if (options.socketPath !== undefined) {
		return;
	}

	const {port, protocol} = url;
	options.protocol = protocol;
	options.hostname = hostnameOf(url);
	options.path ??= url.pathname + url.search;
	if (port !== '') {
		options.port = Number(port);
	}

	// Node takes the default port from the agent, and without one would use 80 for HTTPS too.
	if (options.createConnection !== undefined) {
		options.defaultPort = protocol === 'https:' ? 443 : 80;
	}
}
