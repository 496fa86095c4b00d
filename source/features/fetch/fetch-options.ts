import {isOneShot} from '../../core/prepare/body-source.js';
import {bodilessMethods} from '../../formats/bodiless-methods.js';
import {hasMethod, isBlob, isFormData} from '../../formats/kinds.js';
import type {RedirectRules} from '../../options/conventions.js';
import type {HeaderStore} from '../../options/header-store.js';
import {layersIn} from '../../options/merge/history.js';
import {stateOf, type Options} from '../../options/options.js';
import {clearPayload} from '../../options/rows/payload.js';
import {initialValues, type Values} from '../../options/state.js';
import type {OptionsInit} from '../../options/types/options.js';
import type {StreamCall} from '../stream-call.js';
import type {MakeCall} from './fetch.js';
import {textType, type FetchArguments} from './read-arguments.js';

const becomesGet = ({method}: Values, status: number): boolean => status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST';

/** The Fetch standard's, which ask nothing about the origin. */
export const redirectRules: RedirectRules = {
	statuses: new Set([301, 302, 303, 307, 308]),
	keepsFragment: true,
	method: (values, status) => becomesGet(values, status) ? 'GET' : values.method,
	// The standard lets only a 303 drop a stream. One that is kept fails the redirect.
	keepsBody: (values, status) => !becomesGet(values, status) || (status !== 303 && isOneShot(values.body)),
};

/** A URL loses the spaces and control characters around it, but not the other blanks that `trim()` takes. */
function trimUrl(text: string): string {
	let end = text.length;
	while (end > 0 && text[end - 1]! <= ' ') {
		end--;
	}

	return text.slice(0, end).replace(/^[\0- ]+/, '');
}

/** Under `prefixUrl`, a colon alone does not make a URL of `users:search`. These schemes of the Fetch standard need no slashes. */
const absoluteUrl = /^(?:[^/]*:\/\/|(?:about|blob|data|file):)/i;

/** The query is kept apart, since `searchParams` would take its place. */
function splitUrl(text: string, prefixUrl: string): {url: string | URL; query: string} {
	const [, start = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(trimUrl(text))!;
	// A space before the query is part of the path, but parsing would drop it from the end of a URL.
	// A URL has its braces encoded too, which keeps them from being taken for `pathParams`.
	const address = start.replace(/ $/, '%20').replaceAll('{', '%7B');
	if (URL.canParse(address) && !address.startsWith('unix:') && (prefixUrl === '' || absoluteUrl.test(address))) {
		return {url: new URL(address), query};
	}

	return {url: prefixUrl === '' ? address : address.replace(/^\/(?![/\\])/, ''), query};
}

/** Puts the call's query, byte for byte, after those of the instance's parameters that it does not name. */
function addQuery(url: URL, query: string): void {
	for (const name of url.search ? new URLSearchParams(`?${query}`).keys() : []) {
		url.searchParams.delete(name);
	}

	url.search = `${url.search ? `${url.search}&` : '?'}${query}`;
}

/** A form or a typed blob knows what it is. Of text, the instance may know better. */
function applyBodyType(headers: HeaderStore, {body, type}: FetchArguments): void {
	if (isFormData(body) || (isBlob(body) ? body.type : type && type !== textType)) {
		headers.delete('content-type');
	}

	if (type) {
		headers.setAutomatic('content-type', type);
	}
}

/** `no-store` keeps clear of the instance's cache. The other two have it ask the server. */
function applyCacheMode(options: Options, mode: string | undefined): void {
	const {headers} = options;
	if (mode === 'no-store' || mode === 'reload') {
		headers.pragma ??= 'no-cache';
	} else if (mode !== 'no-cache') {
		return;
	}

	const given = headers['cache-control'];
	if (given === undefined) {
		headers['cache-control'] = mode === 'no-cache' ? 'max-age=0' : 'no-cache';
	} else if (options.cache) {
		headers['cache-control'] = `no-cache, ${String(given)}`;
	}

	// Other methods still go through it, to put its entries out of date. The page that a 303 leads to must not be stored.
	if (mode === 'no-store' && (options.method === 'GET' || options.method === 'HEAD')) {
		options.cache = false;
	} else if (mode === 'no-store' && options.cache) {
		headers['cache-control'] = `no-store, ${String(headers['cache-control'])}`;
	}
}

function wasGivenRetryLimit(defaults: Options): boolean {
	const state = stateOf(defaults);
	return state.values.retry.limit !== initialValues.retry.limit
		|| layersIn(state.history).some(({retry}: OptionsInit) => typeof retry === 'number' || retry?.limit !== undefined);
}

/** The options of one call of `fetch`: the instance's, under what the call and the Fetch standard decide. */
export function fetchOptions(given: FetchArguments, defaults: Options, makeCall: MakeCall): StreamCall {
	const {method, body, signal} = given;
	const {url, query} = splitUrl(given.url, defaults.prefixUrl);
	const streamCall = makeCall(url, {
		method,
		...given.route,
		// A gateway passes on its visitor's headers, whose `host` names the gateway.
		headers: Object.fromEntries([...given.headers.keys()].filter(name => name !== 'host').map(name => [name, given.headers.get(name)])),
		body,
		json: undefined,
		form: undefined,
		allowGetBody: false,
		...signal !== undefined && {signal},
		...given.redirect !== 'follow' && {followRedirect: false},
		...!wasGivenRetryLimit(defaults) && {retry: {limit: 0, enforceRetryRules: true}},
	});
	const {options, invalid} = streamCall.call.attempt;
	const {values} = stateOf(options);
	const headers = stateOf(options).own('headers');
	values.conventions = {...values.conventions, redirects: redirectRules};
	options.throwHttpErrors = false;

	if (query !== '' && !invalid) {
		addQuery(options.url!, query);
	}

	// Only of a stream can the caller know the length better.
	if (!isOneShot(body) && !hasMethod(body, Symbol.asyncIterator)) {
		headers.delete('content-length');
	}

	if (body === undefined) {
		clearPayload(stateOf(options));
		if (!bodilessMethods.has(method)) {
			headers.set('content-length', '0');
		}
	} else if (!given.headers.has('content-type')) {
		applyBodyType(headers, given);
	}

	applyCacheMode(options, given.cache);
	return streamCall;
}
