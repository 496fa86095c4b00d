import {createHash} from 'node:crypto';
import type {IncomingMessage} from 'node:http';
import {headerLines, isSendable} from '../../formats/headers.js';
import {parseParameters} from '../../formats/parse-challenges.js';
import {originOf, unixTargetOf} from '../../formats/unix-socket.js';
import {hasCredentials, percentDecode} from '../../formats/url-credentials.js';
import {identifyingBy} from '../../layers/sign/layer.js';
import type {Authenticator, HopContext, HopRequest} from '../../layers/types.js';
import {replicaListOf} from '../../options/rows/replicas.js';
import type {Values} from '../../options/state.js';
import {oncePerObject} from '../../runtime/maps.js';
import {canAnswer, chooseChallenge} from './challenge.js';
import {NonceMemory, type Nonce} from './nonces.js';
import {sign} from './sign.js';

const memoryOf = oncePerObject((_instance: Values['instance']) => new NonceMemory());

/** By the target, since a replica may know only its own nonces. */
const userOf = ({target}: HopRequest, {url}: Values, origin = originOf(target)): string => `${url!.username} ${origin}`;

/** A replica that has given none yet may take another's. */
function lastNonceFor(request: HopRequest, settings: Values): Nonce | undefined {
	const others = request.replica === undefined ? [] : replicaListOf(settings)!.origins;
	const memory = memoryOf(settings.instance);
	return memory.last(userOf(request, settings)) ?? others.map(origin => memory.last(userOf(request, settings, origin))).find(Boolean);
}

/** The body, if it is in memory. */
const bodyOf = ({body, hasStreamedBody}: HopRequest): string | Uint8Array | undefined => body ?? (hasStreamedBody ? undefined : '');

type Pending = Map<string, {nonce: Nonce; challenges: number}>;

/** Signs the hops of one call, and decides which challenges get another. */
class Digest implements Authenticator {
	readonly scheme = 'Digest';
	readonly signsWithIdentity = false;
	/** For the current URL: the nonce that each user's next hop answers, and the challenges so far. Other calls may since have given the instance a newer nonce. */
	readonly #pending: Pending = new Map();

	identify({follows}: HopRequest, {settings: {url, headers}}: HopContext): string | undefined {
		if (follows !== 'challenge') {
			this.#pending.clear();
		}

		return hasCredentials(url!) && !headers.isExplicit('authorization') ? `Digest ${createHash('sha256').update(`${url!.username}:${url!.password}`).digest('base64url')}` : undefined;
	}

	sign(request: HopRequest, {settings, role}: HopContext): string | undefined {
		const user = userOf(request, settings);
		const pending = this.#pendingOf(role).get(user);
		const nonce = pending?.nonce ?? lastNonceFor(request, settings);
		const body = bodyOf(request);
		if (!nonce || !canAnswer(nonce.challenge, body !== undefined)) {
			return undefined;
		}

		const url = settings.url!;
		this.#pendingOf(role).set(user, pending ?? {nonce, challenges: 0});
		return sign(nonce.challenge, {
			username: percentDecode(url.username),
			password: percentDecode(url.password),
			method: request.method,
			uri: unixTargetOf(url)?.path ?? url.pathname + url.search,
			body: body ?? '',
			...nonce.use(),
		});
	}

	review(response: IncomingMessage, request: HopRequest, {settings, role}: HopContext): boolean {
		const user = userOf(request, settings);
		const challenge = response.statusCode === 401 && chooseChallenge(headerLines(response).get('www-authenticate') ?? [], bodyOf(request) !== undefined);
		const pending = this.#pendingOf(role).get(user);
		if (challenge) {
			const challenges = (pending?.challenges ?? 0) + 1;
			this.#pendingOf(role).set(user, {nonce: memoryOf(settings.instance).remember(user, challenge), challenges});
			return challenges === 1 || (challenges === 2 && challenge.isStale);
		}

		const next = parseParameters(String(response.headers['authentication-info'] ?? '')).get('nextnonce');
		if (next && isSendable(next) && pending) {
			memoryOf(settings.instance).remember(user, {...pending.nonce.challenge, nonce: next});
		}

		return false;
	}

	/** A refresh in the background answers no challenge, and the call may be at another URL by then. */
	#pendingOf(role: HopContext['role']): Pending {
		return role === 'background' ? new Map() as Pending : this.#pending;
	}
}

export const layer = identifyingBy(() => new Digest());
