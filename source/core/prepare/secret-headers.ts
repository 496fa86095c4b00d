import type {HeaderStore} from '../../options/header-store.js';

/** Who had set `authorization` and `cookie` before the `beforeRequest` hooks ran. */
export class SecretHeaders {
	readonly callerSetAuthorization: boolean;
	readonly #callerSetCookie: boolean;
	readonly #cookie: unknown;
	readonly #displacedCookie: HeaderStore['displacedCookie'];

	constructor(private readonly headers: HeaderStore) {
		this.callerSetAuthorization = headers.isExplicit('authorization');
		this.#callerSetCookie = headers.isExplicit('cookie');
		this.#cookie = headers.get('cookie');
		this.#displacedCookie = headers.displacedCookie;
	}

	/** Leaving a generated header out, or adding to the jar's cookies, holds for one hop. The hooks run again for the next. */
	limitEditsToThisHop(): void {
		const {headers} = this;
		if (!this.callerSetAuthorization && headers.get('authorization') === undefined) {
			headers.disown('authorization');
		}

		if (!this.#callerSetCookie && headers.isExplicit('cookie') && this.#isEditOfGenerated(headers.get('cookie'))) {
			headers.disown('cookie');
			headers.displacedCookie = this.#displacedCookie;
		}
	}

	#isEditOfGenerated(cookie: string | string[] | undefined): boolean {
		if (cookie === undefined) {
			// Otherwise it leaves out the caller's own cookie too, which lasts.
			return this.#displacedCookie === undefined;
		}

		return typeof this.#cookie === 'string' && cookie !== this.#cookie && String(cookie).includes(this.#cookie);
	}
}
