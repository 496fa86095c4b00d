import {withoutCredentials} from '../../formats/url-credentials.js';
import {isThenable} from '../../options/kinds.js';
import type {OptionState, Values} from '../../options/state.js';

type Jar = NonNullable<Values['cookieJar']>;

async function callJar(jar: Jar, method: keyof Jar, ...parameters: string[]): Promise<unknown> {
	const takesCallbacks = jar.setCookie.length === 4 && jar.getCookieString.length === 0;
	if (!takesCallbacks) {
		return Reflect.apply(jar[method], jar, parameters) as unknown;
	}

	return new Promise((resolve, reject) => {
		const result: unknown = Reflect.apply(jar[method], jar, [...parameters, {}, (error: Error | null, value: unknown) => {
			if (error) {
				reject(error);
			} else {
				resolve(value);
			}
		}]);

		if (isThenable(result)) {
			result.then(resolve, reject);
		}
	});
}

/** Takes a jar's value out of the `cookie` header, and puts the caller's own back. */
export function removeJarCookies(state: OptionState): void {
	const headers = state.own('headers');
	const {displacedCookie} = headers;
	headers.deleteAutomatic('cookie');
	if (displacedCookie !== undefined) {
		headers.set('cookie', displacedCookie);
	}
}

/** Sets the `cookie` header for the current URL. */
export async function readJar(state: OptionState): Promise<void> {
	removeJarCookies(state);
	const {cookieJar, url} = state.values;
	const headers = state.own('headers');
	const own = headers.get('cookie');
	if (!cookieJar || (own === undefined && headers.isExplicit('cookie'))) {
		return;
	}

	const cookies = await callJar(cookieJar, 'getCookieString', withoutCredentials(url!).href);
	if (typeof cookies === 'string' && cookies !== '') {
		headers.delete('cookie');
		headers.setAutomatic('cookie', cookies);
		headers.displacedCookie = own;
	}
}

export async function storeCookies({cookieJar, ignoreInvalidCookies}: Values, setCookie: string | string[], url: string): Promise<void> {
	for (const cookie of [setCookie].flat()) {
		try {
			await callJar(cookieJar!, 'setCookie', cookie, url);
		} catch (error) {
			if (!ignoreInvalidCookies) {
				throw error as Error;
			}
		}
	}
}
