import {EditionRequest} from '../request.js';

export class Request extends EditionRequest {
	// The very object, so it shows what hooks edit in place, but not a URL that they put in its stead.
	readonly #requestUrl = this.options.url;

	override get requestUrl(): URL | undefined {
		return this.#requestUrl ?? this.options.url;
	}
}
