import type {Values} from '../../options/state.js';
import {waitAtMost} from '../../runtime/wait-at-most.js';
import {untilReleased, withHeaders} from '../shared.js';
import type {Layer, RequestHeaders} from '../types.js';
import {cookiesFor, jarUrlOf, storeCookies} from './jar.js';

/** For each jar, the end of the writes that have begun. */
const lastWrites = new WeakMap<WeakKey, Promise<unknown>>();

/** A jar that takes longer may itself be waiting for this request, or for its slot. */
const jarTimeoutMs = 1000;

/** The `cookie` header as the jar has it now. The response that made room for this hop may still be giving it new ones. */
async function readAgain(url: URL, settings: Values): Promise<Partial<RequestHeaders> | undefined> {
	const {cookieJar, headers} = settings;
	const lastWrite = lastWrites.get(cookieJar!);
	if (lastWrite) {
		await waitAtMost(jarTimeoutMs, lastWrite);
	}

	let changes: Partial<RequestHeaders> | undefined;
	await waitAtMost(jarTimeoutMs, cookiesFor(url, settings).then(cookies => {
		changes = {cookie: cookies ?? (headers.isExplicit('cookie') ? headers.get('cookie') : headers.displacedCookie)};
	}));
	return changes;
}

/** A jar would refuse a cookie whose `Domain` is one replica's own name, since it is stored under that of the list. */
const forAllReplicas = (cookie: string, {hostname}: URL): string =>
	cookie.replace(/;\s*domain=\.?([^;]*)/i, (attribute, domain: string) => `.${hostname}`.endsWith(`.${domain.trim().toLowerCase()}`) ? attribute : '');

function trackWrite(jar: WeakKey, write: Promise<void>): void {
	const all: Promise<unknown> = Promise.allSettled([lastWrites.get(jar), write]).then(() => lastWrites.get(jar) === all && lastWrites.delete(jar));
	lastWrites.set(jar, all);
}

/** Sends what the jar holds when a hop leaves, and gives it the cookies of every response from the network. */
export const layer: Layer = {
	async send(request, context, next) {
		const {settings} = context;
		const changedHeaders = context.hasWaited && settings.headers.isCookieFromJar ? await untilReleased(context, readAgain(request.url, settings)) : undefined;
		const response = await next(changedHeaders ? {...request, headers: withHeaders(request.headers, changedHeaders)} : request, context);
		const setCookie = response.message.headers['set-cookie'];
		if (setCookie) {
			const url = jarUrlOf(request.target, settings);
			const write = storeCookies(settings, url === request.target ? setCookie : [setCookie].flat().map(cookie => forAllReplicas(cookie, url)), url.href);
			trackWrite(settings.cookieJar!, write);
			context.waitUntil(write);
		}

		return changedHeaders ? {...response, changedHeaders: {...changedHeaders, ...response.changedHeaders}} : response;
	},
};
