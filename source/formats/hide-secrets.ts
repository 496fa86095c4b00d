import {percentDecode} from './url-credentials.js';

/** What is printed in place of a secret. */
export const hidden = 'REDACTED';

const isSecretName = (name: string): boolean => /auth|cookie|token|secret|passw|key|signature|session|credential/i.test(name);
const isAbsoluteUrl = (text: string): boolean => /^[a-z][a-z\d+.-]*:\/\//i.test(text);

/** Hides the secret values of a query or a URL-encoded form, and leaves the rest byte for byte. */
export function hideInQuery(query: string): string {
	return query.split('&').map(pair => {
		const name = pair.split('=', 1)[0]!;
		return name !== pair && isSecretName(percentDecode(name)) ? `${name}=${hidden}` : pair;
	}).join('&');
}

/** Hides the credentials and the secret parameters of a URL, which may be relative or malformed. OAuth puts tokens in the fragment too. */
export function hideInUrl(url: string): string {
	return url
		.replace(/^(https?:[/\\]*|(?:[a-z][a-z\d+.-]*:)?[/\\]{2,})[^/\\?#]*@/i, `$1${hidden}@`)
		.replace(/^([^?#]*\?)([^#]+)/, (_match, path: string, query: string) => path + hideInQuery(query))
		.replace(/#(.+)/s, (_match, fragment: string) => `#${hideInQuery(fragment)}`);
}

export function hideInHeader(name: string, value: string): string {
	if (isSecretName(name)) {
		return hidden;
	}

	if (/location$|^referer$/i.test(name) || isAbsoluteUrl(value)) {
		return hideInUrl(value);
	}

	return name.toLowerCase() === 'link' ? value.replaceAll(/(?<=<)[^<>]+/g, url => hideInUrl(url)) : value;
}

/** Hides the secret fields of valid JSON at any depth. It works on the text, since parsing would round large numbers. */
export function hideInJson(json: string): string {
	let shown = '';
	let previous = '';
	/** Inside a secret value: how many of its brackets are open. */
	let depth: number | undefined;

	for (const [token, word] of json.matchAll(/("(?:[^"\\]|\\.)*"|[^\s"[\]{}:,]+|\S)|\s+/g) as Iterable<[string, string?]>) {
		if (word === undefined) {
			shown += depth ? '' : token;
		} else if (depth === undefined) {
			shown += token.startsWith('"') ? hideInString(token) : token;
			depth = token === ':' && isSecretName(JSON.parse(previous) as string) ? 0 : undefined;
			previous = token;
		} else {
			depth += Number('[{'.includes(token)) - Number(']}'.includes(token));
			if (depth === 0) {
				shown += `"${hidden}"`;
				depth = undefined;
			}
		}
	}

	return shown;
}

function hideInString(literal: string): string {
	const text = JSON.parse(literal) as string;
	const shown = isAbsoluteUrl(text) ? hideInUrl(text) : text;
	return shown === text ? literal : JSON.stringify(shown);
}
