import {isThenable} from '../../formats/kinds.js';
import {
	listedOriginOf, moveUrl, replicaListOf, type ReplicaList,
} from '../../options/rows/replicas.js';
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

const jarOrigins = new WeakMap<ReplicaList, string>();

/** A list of replicas has one set of cookies. They are kept under the `prefixUrl` that first uses the list, if that is on it, since a program looks for them there. */
export function jarUrlOf(url: URL, values: Values): URL {
	const listed = listedOriginOf(url, values);
	if (listed === undefined) {
		return url;
	}

	const list = replicaListOf(values)!;
	if (!jarOrigins.has(list)) {
		const home = URL.canParse(values.prefixUrl) ? new URL(values.prefixUrl).origin : '';
		jarOrigins.set(list, list.origins.includes(home) ? home : list.origins[0]!);
	}

	return moveUrl(url, listed, jarOrigins.get(list)!);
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
