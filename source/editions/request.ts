import {Request} from '../core/request.js';

/** An attempt's stream, as both versions of got have it. Its redirects are its own, where begot's last over retries. */
export class EditionRequest extends Request {
	readonly #earlierRedirects = super.redirectUrls.length;

	override get redirectUrls(): URL[] {
		return super.redirectUrls.slice(this.#earlierRedirects);
	}

	override emit(event: string | symbol, ...parameters: unknown[]): boolean {
		// Programs that measure requests read the timings from Node's own object.
		if (event === 'request') {
			(parameters[0] as {timings?: unknown}).timings = this.timings;
		}

		return super.emit(event, ...parameters);
	}
}
