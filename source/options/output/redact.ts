import type {Dictionary} from '../../formats/kinds.js';
import {textWithoutCredentials, withoutCredentials} from '../../formats/url-credentials.js';
import type {InternalsType} from '../types/options.js';

const secretHeaders = ['authorization', 'proxy-authorization', 'cookie', 'cookie2', 'x-api-key'];
const secretTlsKeys = ['key', 'pfx', 'passphrase'];
// Agents, jars, stores and sessions are here because they hold other requests and their secrets.
const secretOptions = ['password', 'bearerAuth', 'body', 'json', 'form', 'context', 'cookieJar', 'agent', 'dispatcher', 'cache', 'dnsCache', 'h2session', 'throttle'];

const hide = (fields: Dictionary, keys: string[]): Dictionary => ({
	...fields,
	...Object.fromEntries(keys.filter(key => fields[key] !== undefined && fields[key] !== '').map(key => [key, '[redacted]'])),
});

/** The options without their secrets. */
export const redact = (options: InternalsType): Dictionary => ({
	...hide(options, secretOptions),
	url: options.url && withoutCredentials(options.url).href,
	prefixUrl: textWithoutCredentials(options.prefixUrl),
	proxy: options.proxy && textWithoutCredentials(options.proxy),
	headers: hide(options.headers, secretHeaders),
	https: hide(options.https, secretTlsKeys),
});
