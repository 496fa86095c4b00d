import type {IncomingMessage, OutgoingHttpHeader} from 'node:http';
import type {PlainResponse} from '../core/receive/response.js';

/** A header as it came. Decoding a body takes its `content-encoding` and `content-length` out of `headers`. */
export function rawHeaderOf({headers, rawHeaders = []}: PlainResponse, name: string): string | undefined {
	const values = rawHeaders.filter((_value, index) => index % 2 === 1 && rawHeaders[index - 1]!.toLowerCase() === name);
	return values.length > 0 ? values.join(', ') : headers[name]?.toString();
}

const isBlank = (character: string | undefined): boolean => character === ' ' || character === '\t';

export function trimEndBlanks(value: string): string {
	let end = value.length;
	while (isBlank(value[end - 1])) {
		end--;
	}

	return value.slice(0, end);
}

/** A header's value without the spaces and tabs around it. `trim()` would also take a no-break space, which is a byte of the value. */
export function trimBlanks(value: string): string {
	let start = 0;
	while (isBlank(value[start])) {
		start++;
	}

	return trimEndBlanks(value.slice(start));
}

/** The members of a list such as `connection` or `vary`, in lower case. */
export const tokensOf = (field: OutgoingHttpHeader | undefined): string[] => String(field ?? '').toLowerCase().split(',').map(token => token.trim()).filter(Boolean);

/** The headers that are always about one connection, whether or not `connection` lists them. */
export const hopByHop = new Set(['connection', 'keep-alive', 'proxy-authenticate', 'proxy-authorization', 'proxy-connection', 'te', 'trailer', 'transfer-encoding', 'upgrade']);

/** The number in a `content-length` header, if it holds one. */
export function declaredLength(header: unknown): number | undefined {
	const length = header === undefined || header === '' ? Number.NaN : Number(header);
	return Number.isSafeInteger(length) && length >= 0 ? length : undefined;
}

/** Whether the text can be the value of a header. */
export const isSendable = (text: string): boolean => !/[^\t -~\u0080-\u00FF]/.test(text);

/** Each field's lines by its lower-cased name, as Node's `headersDistinct` gives them. */
export function distinctFields(raw: string[]): Record<string, string[]> {
	const values = Object.create(null) as Record<string, string[]>;
	for (let index = 0; index < raw.length; index += 2) {
		(values[raw[index]!.toLowerCase()] ??= []).push(raw[index + 1]!);
	}

	return values;
}

/** The headers of a message, each with its lines. Node joins repeated lines or keeps only the first, which loses what they said. */
export function headerLines({headers, rawHeaders}: IncomingMessage): Map<string, string[]> {
	const received = distinctFields(rawHeaders ?? []);
	// `headers` has the last word, since hooks and decompression edit it alone.
	return new Map(Object.entries(headers).filter(([name, value]) => value !== undefined && !name.startsWith(':')).map(([name, value]) => {
		const lines = received[name];
		return [name, lines && (value === lines[0] || value === lines.join(', ')) ? lines : [value].flat().map(String)];
	}));
}

/** A `content-type` in lower case and without its parameters, or `''`. */
export const mediaTypeOf = (contentType: string | undefined): string => String(contentType ?? '').split(';', 1)[0]!.trim().toLowerCase();

/** Whether a body is a series of messages, each sent when there is something to say. */
export const isLiveFeed = ({headers}: IncomingMessage): boolean =>
	/^\s*(?:text\/event-stream|multipart\/x-mixed-replace|application\/(?:x-)?(?:ndjson|jsonl(?:ines)?|json-seq|stream\+json))\s*(?:;|$)/i.test(headers['content-type'] ?? '');

/** Whether text can follow `Bearer` in a header. */
export const isToken = (text: string): boolean => /^[!-~]+$/.test(text);
