import type {ConnectionOptions} from './types.js';

/** A URL's host as sockets take it: an IPv6 address has no brackets. */
export function hostnameOf({hostname}: URL): string {
	return hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
}

/** The port of an `http:` or `https:` URL, also when it is the default. */
export const portOf = ({port, protocol}: URL): number => Number(port || (protocol === 'https:' ? 443 : 80));

/** A socket's host and port as a URL has them. */
export const authorityOf = (host: string, port: number): string => `${host.includes(':') && !host.startsWith('[') ? `[${host}]` : host}:${port}`;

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
