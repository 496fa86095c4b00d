import type {PlainResponse} from '../../core/receive/response.js';
import {headerLines} from '../../formats/header-lines.js';
import {withoutCredentials} from '../../formats/url-credentials.js';

type Facts = Pick<Response, 'status' | 'statusText' | 'ok' | 'url' | 'redirected' | 'type'>;

/** Gives a `Response`, and its clones, what the constructor does not take or would refuse. */
function withFacts(response: Response, facts: Facts): Response {
	const clone = (): Response => withFacts(Response.prototype.clone.call(response), facts);
	for (const [name, value] of Object.entries({...facts, clone})) {
		Object.defineProperty(response, name, {value, configurable: true, writable: name === 'clone'});
	}

	return response;
}

export function toResponse(message: PlainResponse, body: ReadableStream<Uint8Array> | undefined): Response {
	const {statusCode: status, statusMessage: statusText = ''} = message;
	const headers = [...headerLines(message)].flatMap(([name, lines]) => lines.map(line => [name, line]));
	const response = new Response(body, {
		status: status >= 200 && status <= 599 ? status : 500,
		statusText: /^[\t -~]*$/.test(statusText) ? statusText : '',
		headers,
	});

	return withFacts(response, {
		status, statusText, ok: response.ok, url: withoutCredentials(new URL(message.url)).href.split('#', 1)[0]!, redirected: message.redirectUrls.length > 0, type: 'basic',
	});
}
