import {createHash} from 'node:crypto';
import type {IncomingMessage} from 'node:http';
import {headerLines, isSendable} from '../../formats/headers.js';
import {oncePerObject} from '../../formats/maps.js';
import {parseParameters} from '../../formats/parse-challenges.js';
import {unixTargetOf} from '../../formats/unix-socket.js';
import {hasCredentials, percentDecode} from '../../formats/url-credentials.js';
import {identifyingBy} from '../../layers/sign/layer.js';
import type {Authenticator, HopContext, HopRequest} from '../../layers/types.js';
import {logicalOriginOf} from '../../options/rows/replicas.js';
import type {Values} from '../../options/state.js';
import {canAnswer, chooseChallenge} from './challenge.js';
import {NonceMemory, type Nonce} from './nonces.js';
import {sign} from './sign.js';

const memoryOf = oncePerObject((_instance: Values['instance']) => new NonceMemory());

const userOf = (values: Values): string => `${values.url!.username} ${logicalOriginOf(values.url!, values)}`;

/** The body, if it is in memory. */
const bodyOf = ({body, hasStreamedBody}: HopRequest): string | Uint8Array | undefined => body ?? (hasStreamedBody ? undefined : '');

/** Signs the hops of one call, and decides which challenges get another. */
class Digest implements Authenticator {
	readonly scheme = 'Digest';
	readonly signsWithIdentity = false;
	/** The challenges for the current URL. */
	#challenges = 0;
	/** The challenge that the next hop answers. Other calls may since have given the instance a newer one. */
	#pending: {user: string; nonce: Nonce} | undefined;

	identify({follows}: HopRequest, {settings: {url, headers}}: HopContext): string | undefined {
		if (follows !== 'challenge') {
			this.#challenges = 0;
			this.#pending = undefined;
		}

		return hasCredentials(url!) && !headers.isExplicit('authorization') ? `Digest ${createHash('sha256').update(`${url!.username}:${url!.password}`).digest('base64url')}` : undefined;
	}

	sign(request: HopRequest, {settings}: HopContext): string | undefined {
		const user = userOf(settings);
		const nonce = this.#pending?.user === user ? this.#pending.nonce : memoryOf(settings.instance).last(user);
		const body = bodyOf(request);
		if (!nonce || !canAnswer(nonce.challenge, body !== undefined)) {
			return undefined;
		}

		const url = settings.url!;
		this.#pending = {user, nonce};
		return sign(nonce.challenge, {
			username: percentDecode(url.username),
			password: percentDecode(url.password),
			method: request.method,
			uri: unixTargetOf(url)?.path ?? url.pathname + url.search,
			body: body ?? '',
			...nonce.use(),
		});
	}

	review(response: IncomingMessage, request: HopRequest, {settings}: HopContext): boolean {
		const user = userOf(settings);
		const challenge = response.statusCode === 401 && chooseChallenge(headerLines(response).get('www-authenticate') ?? [], bodyOf(request) !== undefined);
		if (challenge) {
			this.#pending = {user, nonce: memoryOf(settings.instance).remember(user, challenge)};
			return ++this.#challenges === 1 || (this.#challenges === 2 && challenge.isStale);
		}

		const next = parseParameters(String(response.headers['authentication-info'] ?? '')).get('nextnonce');
		if (next && isSendable(next) && this.#pending?.user === user) {
			memoryOf(settings.instance).remember(user, {...this.#pending.nonce.challenge, nonce: next});
		}

		return false;
	}
}

export const layer = identifyingBy(() => new Digest());
