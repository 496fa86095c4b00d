import {Request as BaseRequest} from '../../core/request.js';

/** An attempt's stream. Its URLs are its own, where begot's last over retries. */
export class Request extends BaseRequest {
	readonly #earlierRedirects = super.redirectUrls.length;
	readonly #firstOptions = this.options;

	override get requestUrl(): URL | undefined {
		return this.#firstOptions.url;
	}

	override get redirectUrls(): URL[] {
		return super.redirectUrls.slice(this.#earlierRedirects);
	}
}
