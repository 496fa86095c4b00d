import type {IncomingHttpHeaders} from 'node:http';
import type {Agent} from 'node:https';
import type {PlainResponse} from '../core/receive/response.js';
import {endToEndHeaders} from '../core/stream/piping.js';
import {codeOfCause} from '../error-text.js';
import {
	CacheError, ReadError, TimeoutError, UploadError, type RequestError,
} from '../errors.js';
import {isObject} from '../formats/kinds.js';
import {parseRetryAfter} from '../formats/parse-retry-after.js';
import {isUpgradeToTls, unixTargetOf} from '../formats/unix-socket.js';
import {hasCredentials} from '../formats/url-credentials.js';
import type {Conventions, RedirectRules} from '../options/conventions.js';
import {stateOf} from '../options/options.js';
import type {OptionState, Values} from '../options/state.js';

/** What got says of the options that it once had. */
export const removedOptions = {
	auth: 'Parameter `auth` is deprecated. Use `username` / `password` instead.',
	followRedirects: 'The `followRedirects` option does not exist. Use `followRedirect` instead.',
	searchParameters: 'The `searchParameters` option does not exist. Use `searchParams` instead.',
	nullEncoding: 'To get a Buffer, set `options.responseType` to `buffer` instead',
};

/** Got's rules, given the redirects that an edition follows with a GET. */
export function redirectRules(becomesGet: (values: Values, status: number) => boolean): RedirectRules {
	const isRewritten = (values: Values, status: number): boolean => becomesGet(values, status) || (status === 303 && values.method !== 'GET' && values.method !== 'HEAD');
	return {
		statuses: new Set([300, 301, 302, 303, 304, 307, 308]),
		keepsFragment: false,
		takesCredentials: true,
		method: (values, status) => isRewritten(values, status) ? 'GET' : values.method,
		keepsBody: (values, status) => !isRewritten(values, status),
		lastingHeaders: ['content-type', 'content-encoding', 'content-language', 'content-location', 'digest', 'content-digest', 'repr-digest', 'last-modified'],
	};
}

/** In got, `undefined` does not keep these headers from being generated. */
export function forgetUnsetHeaders(state: OptionState, names = ['accept-encoding', 'authorization', 'cookie']): void {
	const headers = state.own('headers');
	for (const name of names) {
		if (headers.get(name) === undefined) {
			headers.delete(name);
		}
	}
}

/** What both versions do to a hop's headers before the automatic ones are added. */
export function beforeHeaders(state: OptionState): void {
	forgetUnsetHeaders(state);
	if (unixTargetOf(state.values.url!)) {
		state.own('headers').setAutomatic('host', 'unix');
	}
}

/** The headers of a message that is piped in. Got passes on its `host`, credentials and cookies too. */
export const pipedHeaders = (source: unknown): Array<[string, string | string[]]> =>
	isObject(source) && isObject(source.headers) ? endToEndHeaders(source.headers as IncomingHttpHeaders).filter(([name]) => name !== '__proto__') : [];

/** A program may delete `response.request` before it prints a response. */
const ownRequest = Symbol('request');

/** A hook for this very response finds its redirect among them. V8 keeps accessors in its old generation, so these close over nothing. */
const liveRedirectUrls = {
	enumerable: true,
	configurable: true,
	get(this: {[ownRequest]?: PlainResponse['request']}): URL[] | undefined {
		return this[ownRequest]?.redirectUrls;
	},
	set(this: PlainResponse, value: unknown): void {
		Object.defineProperty(this, 'redirectUrls', {value, writable: true});
	},
};

function amendResponse(response: PlainResponse): void {
	const {request} = response;
	const {values} = stateOf(request.options);
	const url = values.url!;
	if (hasCredentials(url)) {
		response.url = url.href;
	}

	if (response.headers[':status'] !== undefined) {
		Object.defineProperty(response.headers, ':status', {enumerable: true});
	}

	// The name that got's cache library gives it.
	if (values.cache !== undefined) {
		Object.assign(response, {fromCache: response.isFromCache});
	}

	response.requestUrl = request.requestUrl!;
	Object.defineProperty(response, ownRequest, {value: request, configurable: true});
	Object.defineProperty(response, 'redirectUrls', liveRedirectUrls);
}

/** Changes an error's name or message, and the first line of its stack with them. */
export function rename(error: Error, {name = error.name, message = error.message}: {name?: string; message?: string}): void {
	error.stack = error.stack?.replace(`${error.name}: ${error.message}`, () => `${name}: ${message}`);
	error.name = name;
	error.message = message;
}

export const isSignalTimeout = (error: RequestError): boolean => error instanceof TimeoutError && error.cause === error.options.signal?.reason;

export function takeCodeOfCause(error: RequestError): void {
	const code = codeOfCause(error);
	error.code = typeof code === 'string' ? code : error.code;
}

export function amendError(error: RequestError): void {
	if ([ReadError, UploadError, CacheError].some(kind => error instanceof kind)) {
		takeCodeOfCause(error);
	}

	// To got, a body that Node cannot parse is a failure of the request.
	if (error instanceof ReadError && error.code.startsWith('HPE_')) {
		rename(error, {name: 'RequestError'});
	}

	// `responseType` means nothing to a stream.
	const {response, options} = error;
	if (response?.rawBody && options.isStream && typeof response.body !== 'string') {
		response.body = response.rawBody.toString();
	}
}

const poolingOptions = /^(?:keepAlive|keepAliveMsecs|max\w+|scheduling|timeout|noDelay|path|protocol|defaultPort)$/;

/** Got goes around any agent for HTTP/2, even a proxy's. That is harmless only if all that the agent does is keep connections. */
const onlyPools = (agent: Agent): boolean => Object.getPrototypeOf(agent) === process.getBuiltinModule('node:https').Agent.prototype
	&& !Object.hasOwn(agent, 'createConnection')
	&& Object.entries(agent.options).every(([name, value]) => value === undefined || poolingOptions.test(name));

/** What got 11 and got 14 agree on, and begot does not. */
export const gotConventions: Conventions = {
	amendResponse,
	beforeHeaders,
	sharesSecrets: isUpgradeToTls,
	sendsUndefinedFields: true,
	discardsQuerySilently: true,
	movesBody: true,
	timesEachHop: true,
	trustsHooksWithBody: true,
	isAgentOnlyForHttp1: onlyPools,

	// Fractions count, no wait at all is as good as no header, and a date that has passed means at once.
	parseRetryAfter(header, now) {
		const seconds = Number(header);
		if (!Number.isNaN(seconds)) {
			return seconds > 0 ? seconds * 1000 : undefined;
		}

		const wait = parseRetryAfter(header, now) ?? Date.parse(header!) - now;
		return Number.isNaN(wait) ? undefined : Math.max(wait, 1);
	},
};

/** Got retries every idempotent method but this newer one. */
export const withoutQuery = (methods: readonly string[]): string[] => methods.filter(method => method !== 'QUERY');
