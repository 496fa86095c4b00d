import {isThenable} from '../../options/kinds.js';
import {isOn, onOrigin, replicaListOf} from '../../options/rows/replicas.js';
import type {Values} from '../../options/state.js';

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

/** A list of replicas has one set of cookies. They are kept under `prefixUrl` if that is listed, since a program looks for them there. */
export function jarUrlOf(url: URL, values: Values): URL {
	const origins = replicaListOf(values)?.origins;
	if (!origins?.some(origin => isOn(url, origin))) {
		return url;
	}

	const home = URL.canParse(values.prefixUrl) ? new URL(values.prefixUrl).origin : '';
	return onOrigin(url, origins.includes(home) ? home : origins[0]!);
}

export async function cookiesFor(url: URL, values: Values): Promise<string | undefined> {
	const cookies = await callJar(values.cookieJar!, 'getCookieString', jarUrlOf(url, values).href);
	return typeof cookies === 'string' && cookies !== '' ? cookies : undefined;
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
