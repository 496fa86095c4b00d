import {isThenable} from '../../formats/kinds.js';
import type {HeaderStore} from '../../options/header-store.js';
import type {Values} from '../../options/state.js';
import type {Attempt} from '../attempt.js';
import {UserStep} from '../next/origin.js';
import {acceptCodings, updateAuthorization} from './automatic-headers.js';
import {readJar} from './cookies.js';
import {automaticKeyOf, settleIdempotencyKey} from './idempotency-key.js';
import {assertBodyAllowed, serializePayload} from './serialize.js';

/** Who had set `authorization` and `cookie` before the `beforeRequest` hooks ran. */
class SecretHeaders {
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

/** For a request that has moved to another origin. A payload that was left behind fails the hop, which needs to see it. */
const keepsWrittenBody = ({conventions, leftPayloadBehind}: Values): boolean => leftPayloadBehind || Boolean(conventions.movesBody);

/** Runs the `beforeRequest` hooks and brings the headers in line with their edits. Gives what a hook supplied in place of the network. */
export async function runBeforeRequest(attempt: Attempt): Promise<unknown> {
	const {options, state, retryCount} = attempt;
	const {values} = state;
	const {cookieJar} = values;
	const step = new UserStep(state);
	const secrets = new SecretHeaders(values.headers);
	const shownKey = automaticKeyOf(values);
	let hookResponse: unknown;

	state.payloadIsInherited = false;
	for (const hook of values.hooks.beforeRequest) {
		hookResponse = hook(options, {retryCount});
		if (isThenable(hookResponse)) {
			attempt.applyOptionChanges();
			hookResponse = await hookResponse;
		}

		if (hookResponse !== undefined) {
			break;
		}

		attempt.resumeOrThrow();
	}

	// The body was serialised before the hooks ran.
	values.json = undefined;
	values.form = undefined;

	const leftOrigin = step.finish(false, attempt.duplex?.written.isDiscarded === false);
	if (leftOrigin && !keepsWrittenBody(values)) {
		attempt.duplex?.written.discard();
	}

	values.allowGetBody ||= values.body !== undefined && values.conventions.trustsHooksWithBody === true;
	assertBodyAllowed(values);
	if (step.replacedPayload) {
		await serializePayload(state);
	}

	// A hook that deletes the caller's header wants none. One that deletes the generated header and changes the URL wants the new one.
	if (!step.assigned.includes('authorization') || (step.changedUrl && !secrets.callerSetAuthorization)) {
		updateAuthorization(state);
	}

	if (step.assigned.includes('range')) {
		acceptCodings(state);
	}

	if ((step.changedUrl || values.cookieJar !== cookieJar) && !step.assigned.includes('cookie')) {
		await readJar(state);
	}

	if (values.idempotencyKey) {
		await settleIdempotencyKey(attempt, shownKey);
	}

	if (!leftOrigin) {
		secrets.limitEditsToThisHop();
	}

	return hookResponse;
}
