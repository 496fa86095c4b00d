import {Buffer} from 'node:buffer';
import {inMemory, isBlob} from '../../formats/kinds.js';
import type {MultipartBody} from '../../formats/multipart.js';
import {isAtHome} from '../../options/rows/url.js';
import type {Values} from '../../options/state.js';
import type {Attempt} from '../attempt.js';
import type {Call} from '../call.js';

const header = 'idempotency-key';

type Payload = {body: unknown; length: unknown};

const payloadOf = ({body = '', headers}: Values): Payload => ({body, length: headers.get('content-length')});

/** A hash of the content, or `undefined` if reading it would use it up. A form's boundary is left out, since each has its own. */
async function hashOf(body: unknown): Promise<string | undefined> {
	const bytes = inMemory(body);
	const {boundary} = body as Partial<MultipartBody>;
	if (bytes === undefined && boundary === undefined && !isBlob(body)) {
		return undefined;
	}

	const hash = process.getBuiltinModule('node:crypto').createHash('sha256');
	for await (const chunk of bytes === undefined ? (isBlob(body) ? body.stream() : body) as AsyncIterable<Uint8Array> : [bytes]) {
		hash.update(boundary ? Buffer.from(chunk).toString('latin1').replaceAll(boundary, '') : chunk);
	}

	return hash.digest('base64');
}

/** A stream counts as the same unless its length says otherwise, since a needless new key could have a request carried out twice. */
async function differs(sent: Payload, next: Payload): Promise<boolean> {
	if (sent.length !== undefined && next.length !== undefined && sent.length !== next.length) {
		return true;
	}

	// A file's `Blob` cannot be read once the file has changed.
	const [first, second] = await Promise.all([hashOf(sent.body).catch(() => 'changed'), hashOf(next.body)]);
	return first !== undefined && second !== undefined && first !== second;
}

/** The generated key of a call. */
class Key {
	#value: string = crypto.randomUUID();
	/** What was last sent with it. */
	#payload: Payload | undefined;
	/** The key for any other payload. */
	#next: string | undefined;

	async for(payload: Payload, isFinal: boolean): Promise<string> {
		let value = this.#value;
		if (this.#payload && this.#payload.body !== payload.body && await differs(this.#payload, payload)) {
			this.#next ??= crypto.randomUUID();
			value = this.#next;
		}

		if (isFinal) {
			this.#value = value;
			this.#payload = payload;
			this.#next = undefined;
		}

		return value;
	}
}

/** The key, and the method that it was first used with. */
const keyOfCall = (): {key: Key; method?: string} => ({key: new Key()});

/** Gives a call the key of an earlier one that failed with the same method and URL. */
export function keepKeyOfFailure(call: Call, earlier: Call): void {
	const {idempotencyKey, method, url} = call.attempt.state.values;
	if (idempotencyKey === true && earlier.error && earlier.requestUrl?.href === url?.href && earlier.stateOf(keyOfCall).method === method) {
		Object.assign(call.stateOf(keyOfCall), earlier.stateOf(keyOfCall));
	}
}

/** Sets the header. It is not final while `beforeRequest` hooks may still change the method or the payload. */
export async function setIdempotencyKey({state, call}: Attempt, isFinal: boolean): Promise<void> {
	const {values} = state;
	const {idempotencyKey, method} = values;
	if (typeof idempotencyKey === 'string') {
		state.own('headers').setAutomatic(header, idempotencyKey);
	} else if (method === 'POST' || method === 'PATCH') {
		const own = call.stateOf(keyOfCall);
		own.method ??= method;
		const value = await own.key.for(payloadOf(values), isFinal);
		state.own('headers').setAutomatic(header, value);
	} else {
		state.own('headers').deleteAutomatic(header);
	}
}

/** The header that the client has set, if any. */
export const automaticKeyOf = ({idempotencyKey, headers}: Values): unknown => idempotencyKey && !headers.isExplicit(header) ? headers.get(header) : undefined;

/** Follows the `beforeRequest` hooks, which were shown that key, unless they took it away. */
export async function settleIdempotencyKey(attempt: Attempt, shown: unknown): Promise<void> {
	const headers = attempt.state.own('headers');
	if (shown !== undefined && headers.get(header) === shown) {
		// A signer may assign every header again, which does not make the key the caller's.
		headers.disown(header);
	}

	if (shown === undefined || headers.get(header) !== undefined) {
		await setIdempotencyKey(attempt, true);
	}
}

/** Whether its key makes a request safe to repeat. Another server than the one that it was meant for may ignore keys. */
export const isKeyed = (values: Values): boolean => Boolean(values.idempotencyKey) && values.headers.get(header) !== undefined && isAtHome(values);
