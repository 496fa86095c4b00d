import {unescape} from 'node:querystring';
import {getProxyForUrl} from 'proxy-from-env';
import {hostnameOf} from '../target.js';

const defaultPorts = new Map([['http:', 80], ['https:', 443], ['socks5:', 1080], ['socks5h:', 1080]]);

export type ProxyServer = {
	readonly protocol: string;
	readonly host: string;
	readonly port: number;
	/** For messages: it has no credentials. */
	readonly name: string;
	readonly credentials: {username: string; password: string} | undefined;
};

function fromEnvironment(url: URL): string {
	const proxy = getProxyForUrl(url.href);
	// To a bare `host:port` the library adds the scheme of the request. Other tools take it for a plain HTTP proxy.
	const wasBare = proxy.startsWith('https://') && ![process.env.https_proxy, process.env.HTTPS_PROXY, process.env.all_proxy, process.env.ALL_PROXY].includes(proxy);
	return wasBare ? proxy.replace('https', 'http') : proxy;
}

/** The proxy that the `proxy` option gives for a URL, if any. */
export function chooseProxy(setting: string, target: URL): ProxyServer | undefined {
	const text = setting === 'env' ? fromEnvironment(target) : setting;
	if (text === '') {
		return undefined;
	}

	const url = URL.parse(text);
	if (!url?.hostname || !defaultPorts.has(url.protocol)) {
		// The text may hold a password, so it is not quoted.
		const source = setting === 'env' ? `The proxy that the environment sets for ${target.origin}` : 'The `proxy` option';
		throw new TypeError(`${source} must be an http, https, socks5 or socks5h URL`);
	}

	const {protocol, username, password} = url;
	return {
		protocol,
		host: hostnameOf(url),
		port: url.port === '' ? defaultPorts.get(protocol)! : Number(url.port),
		name: `${protocol}//${url.host}`,
		credentials: username || password ? {username: unescape(username), password: unescape(password)} : undefined,
	};
}
