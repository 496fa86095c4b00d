import {MaxRedirectsError} from '../../errors.js';
import {encodeHeaderUrl, resolveReference} from '../../formats/parse-url.js';
import {entersUnixSocket} from '../../formats/unix-socket.js';
import {hasCredentials} from '../../formats/url-credentials.js';
import type {RedirectRules} from '../../options/conventions.js';
import {Options, stateOf} from '../../options/options.js';
import {dropBody} from '../../options/rows/payload.js';
import {isSameOrigin} from '../../options/rows/replicas.js';
import {copyCredentials, credentialNames} from '../../options/rows/url.js';
import type {OptionState, Values} from '../../options/state.js';
import {isOneShot} from '../prepare/body-source.js';
import {wantsToFollow, type PlainResponse} from '../receive/response.js';
import {
	dropServerName, leaveOrigin, sharedSecrets, UserStep,
} from './origin.js';

const ownRules: RedirectRules = {
	statuses: new Set([301, 302, 303, 307, 308]), keepsFragment: true, method: redirectMethod, keepsBody,
};

const rulesFor = ({request}: PlainResponse): RedirectRules => stateOf(request.options).values.conventions.redirects ?? ownRules;

export const isFollowed = (response: PlainResponse): boolean => Boolean(response.headers.location) && rulesFor(response).statuses.has(response.statusCode) && wantsToFollow(response);

function redirectUrl(location: string, current: URL, {keepsFragment}: RedirectRules): URL {
	const url = resolveReference(encodeHeaderUrl(location), current);
	if (entersUnixSocket(current, url)) {
		throw new Error('Cannot redirect to UNIX socket');
	}

	if (keepsFragment && !location.includes('#') && current.hash !== '') {
		url.hash = current.hash;
	}

	return url;
}

function redirectMethod({method, methodRewriting}: Values, status: number, isCrossOrigin: boolean): string {
	if (status >= 307 || method === 'HEAD') {
		return method;
	}

	return status === 303 || methodRewriting || (isCrossOrigin && method === 'POST') ? 'GET' : method;
}

function keepsBody(values: Values, status: number, isCrossOrigin: boolean): boolean {
	if (status >= 307) {
		return true;
	}

	if (values.methodRewriting || redirectMethod(values, status, isCrossOrigin) !== values.method) {
		return false;
	}

	return !isCrossOrigin || status !== 303;
}

/** The hop that a redirect leads to. */
export class Redirect {
	readonly options: Options;
	/** Whether the last hop's body goes along. */
	keepsBody = true;
	readonly #previous: Values;
	readonly #state: OptionState;
	readonly #isCrossOrigin: boolean;

	constructor(private readonly response: PlainResponse, followed: number) {
		const previous = response.request.options;
		this.#previous = stateOf(previous).values;
		if (followed >= this.#previous.maxRedirects) {
			throw new MaxRedirectsError(response.request);
		}

		const current = this.#previous.url!;
		const rules = rulesFor(response);
		const url = redirectUrl(String(response.headers.location), current, rules);
		this.options = new Options(undefined, undefined, previous);
		this.#state = stateOf(this.options);
		this.#state.share('url', url);
		this.#isCrossOrigin = !isSameOrigin(url, current, this.#previous);
		// A relative location has taken on the current ones, but it stays within the origin.
		const ownSecrets = this.#isCrossOrigin && rules.takesCredentials && hasCredentials(url) ? credentialNames : [];
		if (ownSecrets.length === 0 && hasCredentials(current)) {
			copyCredentials(current, url);
		}

		if (this.#isCrossOrigin) {
			leaveOrigin(this.#state, current, [...ownSecrets, ...sharedSecrets(this.#previous, current, url)]);
			dropServerName(this.#state, current);
			const chosen = this.#previous.redirectedFrom ?? new URL(current);
			this.#state.values.redirectedFrom = isSameOrigin(url, chosen, this.#previous) ? undefined : chosen;
		}

		this.#rewrite(this.#isCrossOrigin);
	}

	/** Lets the `beforeRedirect` hooks edit the hop, and then makes sure that its body can be sent. */
	async review(runHooks: () => Promise<void>, hasWrittenBody: boolean): Promise<void> {
		const {values} = this.#state;
		const {method} = values;
		const step = new UserStep(this.#state);
		await runHooks();

		const leftOrigin = step.finishKeepingBody();
		if (step.assigned.includes('body')) {
			this.keepsBody &&= values.body !== undefined && values.body === this.#previous.body;
		} else if (leftOrigin && !this.#isCrossOrigin) {
			this.#rewrite(true, values.method === method);
		}

		const reusesBody = values.body !== undefined && values.body === this.#previous.body;
		if ((this.keepsBody && hasWrittenBody) || (reusesBody && isOneShot(values.body))) {
			throw new Error('Cannot follow redirect with a non-replayable body');
		}
	}

	#rewrite(isCrossOrigin: boolean, setsMethod = true): void {
		const {statusCode} = this.response;
		const rules = rulesFor(this.response);
		if (setsMethod) {
			this.#state.values.method = rules.method(this.#previous, statusCode, isCrossOrigin);
		}

		if (!rules.keepsBody(this.#previous, statusCode, isCrossOrigin)) {
			this.keepsBody = false;
			dropBody(this.#state, rules.lastingHeaders);
		}
	}
}
