import http2 from 'node:http2';
import https from 'node:https';
import type net from 'node:net';
import type {ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {authority, serverIdentity} from './certificates.js';
import {listen, type Handler} from './server.js';

export const trusting = got.extend({https: {certificateAuthority: authority}, retry: {limit: 0}});

/** A `dnsLookup` that gives the loopback address for every name. */
export const toLoopback: any = (_hostname: string, _options: unknown, callback: (...result: unknown[]) => void) => {
	callback(null, '127.0.0.1', 4);
};

/** A TLS server with options of the test's own, and a `client` that trusts it, speaks its protocol and does not retry. */
export async function serveTls(t: ExecutionContext, protocol: 'https' | 'http2', handler: Handler, options: http2.SecureServerOptions = {}) {
	const settings = {...serverIdentity, ...options};
	const server = protocol === 'http2' ? http2.createSecureServer(settings, handler as any) : https.createServer(settings as https.ServerOptions, handler);
	return {...await listen<net.Server>(t, server, 'https'), client: trusting.extend({http2: protocol === 'http2'})};
}
