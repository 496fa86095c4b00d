import {isPlainObject, type Dictionary} from '../../formats/kinds.js';
import {unixTargetOf} from '../../formats/unix-socket.js';
import {addressTimeout} from '../../transport/dns/address-timeout.js';
import {lookupFor} from '../../transport/dns/lookup.js';
import type {ConnectionOptions} from '../../transport/types.js';
import {httpsKeys} from '../rows/https-keys.js';
import {assertUnixSocketsEnabled} from '../rows/url.js';
import {initialValues, type Values} from '../state.js';
import type {HttpsOptions, NativeRequestOptions} from '../types/connection.js';

const nativeNames = Object.entries(httpsKeys).map(([key, [nativeName]]) => ({key: key as keyof HttpsOptions, nativeName}));

const never = Number.POSITIVE_INFINITY;

const toNativePfx = (entry: unknown): unknown => isPlainObject(entry) && 'buffer' in entry ? {buf: entry.buffer, passphrase: entry.passphrase} : entry;

function addTlsOptions(options: Dictionary, https: HttpsOptions): void {
	for (const {key, nativeName} of nativeNames) {
		const value = https[key];
		if (value !== undefined) {
			options[nativeName] = key === 'pfx' && Array.isArray(value) ? value.map(entry => toNativePfx(entry)) : value;
		}
	}
}

function addSocketOptions(options: ConnectionOptions, values: Values): void {
	if (values.dnsLookup ?? values.dnsCache) {
		options.lookup = lookupFor(values.dnsLookup, values.dnsCache);
	}

	if (values.dnsLookupIpVersion) {
		options.family = values.dnsLookupIpVersion;
	}

	if (values.localAddress !== undefined) {
		options.localAddress = values.localAddress;
	}

	if (values.createConnection) {
		options.createConnection = values.createConnection as ConnectionOptions['createConnection'];
	}

	if (values.h2session) {
		options.h2session = values.h2session;
	}
}

/** The options for one hop under Node's names. Node copies them several times, so keys that are not in use are left out. */
export function connectionOptions(values: Values, url: URL | undefined, headers?: Record<string, string | string[]>, spelling = values.headers): ConnectionOptions {
	const options: ConnectionOptions = {
		method: values.method,
		headers: headers ? spelling.spell(headers, values.preserveHeaderCase) : values.headers.outgoing(values.preserveHeaderCase),
	};

	const agent = url?.protocol === 'https:' ? values.agent.https : values.agent.http;
	if (agent !== undefined) {
		options.agent = agent;
	}

	if (!values.setHost) {
		options.setHost = false;
	}

	if (values.maxHeaderSize !== undefined) {
		options.maxHeaderSize = values.maxHeaderSize;
	}

	if (values.insecureHTTPParser) {
		options.insecureHTTPParser = true;
	}

	addSocketOptions(options, values);

	// An IP address is the only one to try.
	if (url && (values.proxy !== undefined || !/^[\d.]+$|^\[/.test(url.hostname))) {
		const {connect = never, socket = never, request = never, total = never} = values.timeout;
		options.autoSelectFamilyAttemptTimeout = addressTimeout(Math.min(connect, socket, request, total));
	}

	if (values.https !== initialValues.https) {
		addTlsOptions(options, values.https);
	}

	const target = url && unixTargetOf(url);
	if (target) {
		assertUnixSocketsEnabled(values);
		Object.assign(options, target, {host: ''});
	}

	return values.nativeOverrides ? Object.assign(options, values.nativeOverrides) : options;
}

/** What a custom `request` function receives. */
export function nativeRequestOptions(values: Values, options = connectionOptions(values, values.url)): NativeRequestOptions {
	const {agent, http2} = values;
	// A function in the shape of http2-wrapper's `auto(url, options, callback)` picks the protocol itself, and refuses a lone agent.
	const wantsAgentMap = http2 && values.url?.protocol === 'https:' && (Boolean(agent.http2) || (Boolean(agent.https) && values.request?.length === 3));
	const native = {
		setHost: true,
		checkServerIdentity: process.getBuiltinModule('node:tls').checkServerIdentity,
		...values.cacheOptions,
		...options,
		...(http2 && values.signal && {signal: values.signal}),
		...(wantsAgentMap && {agent: {...agent}}),
	};
	return native as NativeRequestOptions;
}
