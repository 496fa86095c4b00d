import type {PlainResponse} from '../core/receive/response.js';

/** A header as it came. Decoding a body takes its `content-encoding` and `content-length` out of `headers`. */
export function rawHeaderOf({headers, rawHeaders = []}: PlainResponse, name: string): string | undefined {
	const values = rawHeaders.filter((_value, index) => index % 2 === 1 && rawHeaders[index - 1]!.toLowerCase() === name);
	return values.length > 0 ? values.join(', ') : headers[name]?.toString();
}
