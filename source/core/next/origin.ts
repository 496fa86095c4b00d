import {isUpgradeToTls} from '../../formats/unix-socket.js';
import {hasCredentials} from '../../formats/url-credentials.js';
import {dropBody, hasPayload} from '../../options/rows/payload.js';
import {isSameOrigin} from '../../options/rows/replicas.js';
import {assertOnPrefixOrigin, credentialNames, isAtHome} from '../../options/rows/url.js';
import type {OptionState, Values} from '../../options/state.js';
import {removeJarCookies} from '../prepare/cookies.js';
import {allowsBody} from '../prepare/serialize.js';

const secretHeaders = ['host', 'cookie', 'cookie2', 'authorization', 'proxy-authorization'];
const connectionChoices = ['h2session', 'nativeOverrides'] as const;

/** The one rule for a request that goes to another origin: it loses its secrets, except those named in `keep`. */
export function leaveOrigin(state: OptionState, from: URL, keep: readonly string[]): void {
	removeJarCookies(state);
	const headers = state.own('headers');
	const losesCredentials = hasCredentials(from) || (headers.get('authorization') !== undefined && !keep.includes('authorization'));
	state.values.hasLostCredentials ||= losesCredentials && isAtHome(state.values, from);
	for (const name of secretHeaders) {
		// An explicit `undefined` is no secret, and goes on keeping the automatic header out.
		if (!keep.includes(name) && headers.get(name) !== undefined) {
			headers.delete(name);
		}
	}

	for (const name of credentialNames) {
		if (!keep.includes(name) && state.values.url![name] !== '') {
			state.own('url')![name] = '';
		}
	}

	for (const name of connectionChoices) {
		if (!keep.includes(name)) {
			state.values[name] = undefined;
		}
	}
}

/** The secrets that the conventions let a request take from one origin to the other. */
export const sharedSecrets = ({conventions}: Values, from: URL, to: URL): string[] => conventions.sharesSecrets?.(from, to) ? [...secretHeaders, ...credentialNames] : [];

/** A server has sent the request to this URL. A name for TLS was meant for the host that the caller chose. */
export function dropServerName(state: OptionState, from: URL): void {
	if (state.values.https.serverName !== undefined && state.values.url!.hostname !== from.hostname) {
		state.own('https').serverName = undefined;
	}
}

export const payloadLeftBehind = (): Error => new TypeError('The request was moved to another origin, where its payload does not follow by itself. '
	+ 'To send it there, assign `body`, `json` or `form` again. To go without it, call `options.clearBody()` or give `body: undefined`.');

/** A stretch in which user code may edit the options: a list of hooks, or the choice of the next page. */
export class UserStep {
	/** The headers, credentials and payload (`body`) that were assigned, even if to the same value. */
	readonly assigned: string[] = [];
	readonly #url: URL;
	readonly #before: Pick<Values, 'body' | 'json' | 'form' | 'h2session' | 'nativeOverrides'>;

	constructor(protected readonly state: OptionState) {
		const {body, json, form, h2session, nativeOverrides} = state.values;
		this.#url = state.snapshotUrl()!;
		this.#before = {
			body, json, form, h2session, nativeOverrides,
		};
		state.watch(this.assigned);
	}

	get changedUrl(): boolean {
		const {url} = this.state.values;
		return url !== this.#url && url?.href !== this.#url.href;
	}

	get replacedPayload(): boolean {
		const {values} = this.state;
		return values.body !== this.#before.body || values.json !== this.#before.json || values.form !== this.#before.form;
	}

	/** Ends the step, and gives whether the request left its origin. If it did, the secrets that the step did not assign are gone. */
	finishKeepingBody(leftOriginEarlier = false): boolean {
		const {state, assigned} = this;
		const {values} = state;
		if (state.bodyWasModified()) {
			assigned.push('body');
		}

		state.watch(undefined);
		if (!values.url) {
			throw new TypeError('Missing `url` property');
		}

		if (this.replacedPayload && !assigned.includes('content-length') && values.headers.get('content-length') !== undefined) {
			state.own('headers').delete('content-length');
		}

		if (!leftOriginEarlier && (!this.changedUrl || isSameOrigin(values.url, this.#url, values))) {
			return false;
		}

		assertOnPrefixOrigin(values);
		values.redirectedFrom = undefined;
		assigned.push(
			...credentialNames.filter(name => values.url![name] !== this.#url[name]),
			...connectionChoices.filter(name => values[name] !== this.#before[name]),
		);
		leaveOrigin(state, this.#url, leftOriginEarlier ? assigned : [...assigned, ...sharedSecrets(values, this.#url, values.url)]);
		return true;
	}

	/** Like `finishKeepingBody`, but the payload may not go to another origin unless the step assigned it. Nor is the request sent without it. */
	finish(leftOriginEarlier = false, hasWrittenBody = false): boolean {
		const {state, assigned} = this;
		const {values} = state;
		const leftOrigin = this.finishKeepingBody(leftOriginEarlier);
		if (leftOrigin && !isSameOrigin(values.url!, this.#url, values) && !assigned.includes('body') && !values.conventions.movesBody) {
			if (assigned.includes('noBody') || !allowsBody(values) || !(hasWrittenBody || hasPayload(values))) {
				dropBody(state);
			} else {
				values.leftPayloadBehind = true;
			}
		}

		return leftOrigin;
	}
}

/** A step that shapes a retry. That goes to where the redirects led, which user code does not expect when it supplies a new token. */
export class RetryStep extends UserStep {
	readonly #secretsInUse: string[];

	constructor(state: OptionState) {
		super(state);
		const {headers, url, redirectedFrom} = state.values;
		this.#secretsInUse = redirectedFrom ? [...secretHeaders.filter(name => headers.isExplicit(name)), ...credentialNames.filter(name => url![name] !== '')] : [];
	}

	/** Unless the step names the URL, or `beforeRedirect` has trusted that origin with the same secret, a secret does not go there. */
	override finish(): boolean {
		const leftOrigin = super.finish();
		const {redirectedFrom, url} = this.state.values;
		if (redirectedFrom && !this.assigned.includes('url') && !isUpgradeToTls(redirectedFrom, url!)) {
			leaveOrigin(this.state, url!, [...this.#secretsInUse, ...connectionChoices]);
		}

		return leftOrigin;
	}
}
