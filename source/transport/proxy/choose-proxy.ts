import {Buffer} from 'node:buffer';
import {unescape} from 'node:querystring';
import type {AgentProxy} from '../../runtime/node-internals.js';
import {authorityOf, hostnameOf} from '../target.js';
import {parseNoProxy} from './no-proxy.js';

const defaultPorts = new Map([['http:', 80], ['https:', 443], ['socks5:', 1080], ['socks5h:', 1080]]);

export type ProxyServer = {
	readonly protocol: string;
	readonly host: string;
	readonly port: number;
	/** For messages: it has no credentials. */
	readonly name: string;
	readonly credentials: {username: string; password: string} | undefined;
};

const portOf = (url: URL): number => url.port === '' ? defaultPorts.get(url.protocol)! : Number(url.port);

const variable = (name: string): string => process.env[name] || process.env[name.toUpperCase()] || ''; // eslint-disable-line @typescript-eslint/prefer-nullish-coalescing

let noProxy = {list: '', covers: parseNoProxy('')};

function fromEnvironment(url: URL): string {
	const list = variable('no_proxy');
	if (list !== noProxy.list) {
		noProxy = {list, covers: parseNoProxy(list)};
	}

	const proxy = variable(`${url.protocol.slice(0, -1)}_proxy`) || variable('all_proxy');
	if (proxy === '' || noProxy.covers(hostnameOf(url), portOf(url))) {
		return '';
	}

	return proxy.includes('://') ? proxy : `http://${proxy}`;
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
		port: portOf(url),
		name: `${protocol}//${url.host}`,
		credentials: username || password ? {username: unescape(username), password: unescape(password)} : undefined,
	};
}

/** The proxy that one of Node's agents is set to use. */
export function describeAgentProxy({protocol, auth, proxyConnectionOptions: {host, port}}: AgentProxy): ProxyServer {
	const [username, ...rest] = Buffer.from(auth?.replace('Basic ', '') ?? '', 'base64').toString().split(':');
	return {
		protocol,
		host,
		port,
		name: `${protocol}//${authorityOf(host, port)}`,
		credentials: auth === undefined ? undefined : {username: username!, password: rest.join(':')},
	};
}
