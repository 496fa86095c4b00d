import {Buffer} from 'node:buffer';

export const hasCredentials = (url: URL): boolean => url.username !== '' || url.password !== '';

/** The same URL if it has no credentials, otherwise a copy without them. */
export function withoutCredentials(url: URL): URL {
	if (!hasCredentials(url)) {
		return url;
	}

	const copy = new URL(url);
	copy.username = '';
	copy.password = '';
	return copy;
}

/** For a URL as the parser writes it, where the authority holds no slash. */
export const hrefWithoutCredentials = (href: string): string => String(href).replace(/(?<=^\w+:\/\/)[^/]*@/, '');

/** For text that may not parse as a URL, where a password can hold any character: drops all up to the last `@`. */
export const textWithoutCredentials = (text: string): string => text.replace(/^([^/:]*:\/\/)?[^/@:]*(?::.*)?@/s, '$1');

/** Undoes percent-encoding. Escapes that are not valid UTF-8 are left alone. */
export function percentDecode(text: string): string {
	return text.replaceAll(/(?:%[\da-f]{2})+/gi, escapes => {
		try {
			return decodeURIComponent(escapes);
		} catch {
			return escapes;
		}
	});
}

export const basicAuthorization = ({username, password}: URL): string => `Basic ${Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString('base64')}`;
