import {Buffer} from 'node:buffer';
import {bodilessMethods} from '../../formats/bodiless-methods.js';
import {isSendable} from '../../formats/headers.js';
import {
	hidden, hideInHeader, hideInJson, hideInQuery, hideInUrl,
} from '../../formats/hide-secrets.js';
import {isBlob, isSearchParameters} from '../../formats/kinds.js';
import {tryParseJson} from '../../formats/try-parse-json.js';
import {unixTargetOf} from '../../formats/unix-socket.js';
import {basicAuthorization, hasCredentials, percentDecode} from '../../formats/url-credentials.js';
import type {HeaderStore} from '../header-store.js';
import {encodeForm} from '../rows/payload.js';
import {isAtHome} from '../rows/url.js';
import type {Values} from '../state.js';

const quote = (text: string): string => /^[\w@:/.-]+$/.test(text) ? text : `'${text.replaceAll('\'', String.raw`'\''`)}'`;

/** A header goes out as Latin-1. A command is UTF-8, so only `printf` can spell those bytes. */
const quoteHeader = (line: string): string => quote(line).replaceAll(/[\u0080-\u00FF]+/g, bytes =>
	`'"$(printf '${[...bytes].map(byte => `\\${byte.codePointAt(0)!.toString(8)}`).join('')}')"'`);

/** Linux refuses an argument of more than 128 KiB. */
const longestText = 100_000;

const formType = 'application/x-www-form-urlencoded';

/** The payload as it would be sent, and the `content-type` that it has unless the caller gives one. */
function payloadOf(values: Values): {body: unknown; type?: string} {
	const {body, json, form, stringifyJson} = values;
	if (json !== undefined) {
		try {
			return {body: stringifyJson(json), type: 'application/json'};
		} catch {
			// The options may be those of the error that this caused.
			return {body: json, type: 'application/json'};
		}
	}

	const fields = isSearchParameters(body) ? body : form;
	return fields ? {body: encodeForm(fields, values), type: formType} : {body, type: isBlob(body) ? body.type : undefined};
}

/** The body as an argument, or `undefined` if none can hold it or its secrets cannot be told from the rest. */
function shownPayload(body: unknown, type: string, showSecrets: boolean): string | undefined {
	if (typeof body !== 'string' || body.includes('\0') || Buffer.byteLength(body) > longestText) {
		return undefined;
	}

	if (showSecrets || body === '') {
		return body;
	}

	const isForm = type.toLowerCase().includes(formType);
	if ((isForm || /json/i.test(type)) && tryParseJson(body) !== undefined) {
		return hideInJson(body);
	}

	return isForm ? hideInQuery(body) : undefined;
}

/** A provider's token is not known here. */
const bearerOf = (values: Values): string | undefined =>
	values.bearerAuth && isAtHome(values) ? `Bearer ${typeof values.bearerAuth === 'string' ? values.bearerAuth : hidden}` : undefined;

/** The headers as they would go out, less those that curl works out for itself. */
function headersOf(values: Values, hasBody: boolean, type: string | undefined): HeaderStore {
	const url = values.url!;
	const headers = values.headers.copy();
	const automatic = {
		'content-type': type,
		accept: values.responseType === 'json' && 'application/json',
		authorization: hasCredentials(url) ? !values.digestAuth && basicAuthorization(url) : bearerOf(values),
		'content-length': !bodilessMethods.has(values.method) && '0',
	};

	headers.deleteAutomatic('authorization');
	for (const [name, value] of Object.entries(automatic)) {
		if (value) {
			headers.setAutomatic(name, value);
		}
	}

	// `--compressed` asks for the codings that this curl was built with. It fails on any other.
	if (headers.get('accept-encoding') !== 'identity') {
		headers.deleteAutomatic('accept-encoding');
	}

	if (hasBody) {
		headers.delete('content-length');
	}

	return headers;
}

function * headerFlags(headers: HeaderStore, values: Values, showSecrets: boolean): Generator<string> {
	for (const [name, given] of Object.entries(headers.outgoing(values.preserveHeaderCase))) {
		const lowerName = name.toLowerCase();
		const lines = [given].flat().map(String);
		for (const value of lowerName === 'cookie' ? [lines.join('; ')] : lines) {
			// Node refuses the others, while curl would read `@name` as a file and a line break as one more header.
			if (/^[\w!#$%&'*+.^`|~-]+$/.test(name) && isSendable(value)) {
				const shown = showSecrets ? value : hideInHeader(name, value);
				const flag = values.proxy && lowerName === 'proxy-authorization' ? '--proxy-header' : '-H';
				yield `${flag} ${quoteHeader(/^[\t ]*$/.test(shown) ? `${name};` : `${name}: ${shown}`)}`;
			}
		}
	}
}

/** The headers that curl would add and the request does not have. An empty one takes each away. */
function unwantedHeaders(headers: HeaderStore, {url, proxy, decompress, setHost}: Values, hasBody: boolean, text: string | undefined): string[] {
	const added = {
		accept: true,
		'user-agent': true,
		'accept-encoding': decompress && headers.isExplicit('accept-encoding'),
		'content-type': hasBody,
		expect: hasBody && (text === undefined || Buffer.byteLength(text) > 1024),
		host: !setHost,
		'proxy-connection': proxy && url!.protocol === 'http:',
	};
	return Object.entries(added).filter(([name, isAdded]) => isAdded && headers.get(name) === undefined).map(([name]) => name);
}

function addressOf(url: URL): string {
	const path = unixTargetOf(url)?.path;
	return path === undefined ? url.origin + url.pathname + url.search : `${url.protocol}//localhost${path.startsWith('/') ? '' : '/'}${path}`;
}

function * routeFlags({url, proxy, nativeOverrides}: Values, showSecrets: boolean): Generator<string> {
	const socketPath = unixTargetOf(url!)?.socketPath ?? nativeOverrides?.socketPath as string | undefined;
	if (socketPath) {
		yield `--unix-socket ${quote(socketPath)}`;
	} else if (proxy && proxy !== 'env') {
		const {protocol, username, password, host, port} = new URL(proxy);
		// Left to itself, curl takes an HTTP proxy to be on port 1080.
		const address = `${protocol}//${username || password ? `${username}:${password}@` : ''}${host}${protocol === 'http:' && !port ? ':80' : ''}`;
		yield `--proxy ${quote(showSecrets ? address : hideInUrl(address))}`;
	}

	// The environment's proxies are obeyed by curl unasked.
	if (proxy !== 'env' && Object.keys(process.env).some(name => /^(?:https?|all|no)_proxy$/i.test(name))) {
		yield `--noproxy ${proxy && !socketPath ? '\'\'' : '\'*\''}`;
	}
}

function * protocolFlags({url, http2, h2session, https}: Values): Generator<string> {
	if (url!.protocol === 'https:') {
		yield http2 || h2session ? '--http2' : '--http1.1';
	} else if (h2session) {
		yield '--http2-prior-knowledge';
	}

	if (https.rejectUnauthorized === false) {
		yield '--insecure';
	}
}

/** A POSIX shell command that makes the request with curl. */
export function toCurl(values: Values, showSecrets: boolean): string {
	const {url, method} = values;
	if (!url) {
		throw new TypeError('Missing `url` property');
	}

	const {body, type} = payloadOf(values);
	const isWritten = values.isStream && !bodilessMethods.has(method) && values.headers.get('content-length') !== '0';
	const hasBody = body !== undefined || isWritten;
	const headers = headersOf(values, hasBody, type);
	const text = shownPayload(body, `${String(headers.get('content-type'))} ${type}`, showSecrets);
	const address = addressOf(url);
	const user = showSecrets ? `${percentDecode(url.username)}:${percentDecode(url.password)}` : `${hidden}:${hidden}`;

	return [
		'curl',
		method === 'HEAD' ? '--head' : (method !== 'GET' || hasBody) && `-X ${quote(method.replaceAll(/[^!-~]/g, '?'))}`,
		quote(showSecrets ? address : hideInUrl(address)),
		/[[\]{}]/.test(address) && '--globoff',
		...headerFlags(headers, values, showSecrets),
		...unwantedHeaders(headers, values, hasBody, text).map(name => `-H ${name}:`),
		hasBody && (text === undefined ? '--data-binary @body' : `--data-raw ${quote(text)}`),
		values.digestAuth && hasCredentials(url) && !headers.isExplicit('authorization') && `--digest --user ${quote(user)}`,
		values.decompress && '--compressed',
		...routeFlags(values, showSecrets),
		...protocolFlags(values),
	].filter(Boolean).join(' ');
}
