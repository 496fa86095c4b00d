import {withoutCredentials} from '../../formats/url-credentials.js';
import {cookiesFor, storeCookies} from '../../layers/cookies/jar.js';
import type {OptionState, Values} from '../../options/state.js';
import type {PlainResponse} from '../receive/response.js';

/** Takes a jar's value out of the `cookie` header, and puts the caller's own back. */
export function removeJarCookies(state: OptionState): void {
	const headers = state.own('headers');
	const {displacedCookie} = headers;
	headers.deleteAutomatic('cookie');
	if (displacedCookie !== undefined) {
		headers.set('cookie', displacedCookie);
	}
}

/** Sets the `cookie` header for the current URL, for hooks and the cache to see. */
export async function readJar(state: OptionState): Promise<void> {
	removeJarCookies(state);

	const {cookieJar, url} = state.values;
	const headers = state.own('headers');
	const own = headers.get('cookie');
	// An explicit `undefined` keeps the jar out.
	if (!cookieJar || (own === undefined && headers.isExplicit('cookie'))) {
		return;
	}

	const cookies = await cookiesFor(withoutCredentials(url!), state.values);
	if (cookies) {
		headers.delete('cookie');
		headers.setAutomatic('cookie', cookies);
		headers.displacedCookie = own;
	}

	headers.isCookieFromJar = true;
}

/** A hook's response goes through no layer, but its cookies count. */
export function storeHookCookies(values: Values, {headers: {'set-cookie': setCookie}, url}: PlainResponse): Promise<void> | undefined {
	return values.cookieJar && setCookie && storeCookies(values, setCookie, url);
}
