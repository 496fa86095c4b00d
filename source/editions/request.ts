import type {PlainResponse} from '../core/receive/response.js';
import {Request} from '../core/request.js';

/** An attempt's stream, as both versions of got have it. Its redirects are its own, where begot's last over retries. */
export class EditionRequest extends Request {
	readonly #earlierRedirects = super.redirectUrls.length;

	override get redirectUrls(): URL[] {
		return super.redirectUrls.slice(this.#earlierRedirects);
	}

	override get response(): PlainResponse | undefined {
		return super.response;
	}

	/** In got it is plain data, so programs put there the response that they were given. */
	override set response(value: PlainResponse | undefined) {
		Object.defineProperty(this, 'response', {value, writable: true, configurable: true});
	}

	override emit(event: string | symbol, ...parameters: unknown[]): boolean {
		// Programs that measure requests read the timings from Node's own object.
		if (event === 'request') {
			(parameters[0] as {timings?: unknown}).timings = this.timings;
		}

		return super.emit(event, ...parameters);
	}
}
