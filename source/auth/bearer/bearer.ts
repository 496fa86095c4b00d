import type {IncomingMessage} from 'node:http';
import {messageOf} from '../../error-text.js';
import {RequestError} from '../../errors.js';
import {RecordedResponse} from '../../layers/recorded-response.js';
import {postponed} from '../../layers/shared.js';
import {identifyingBy} from '../../layers/sign/layer.js';
import type {
	Authenticator, HopContext, HopRequest, HopResponse,
} from '../../layers/types.js';
import {isAtHome} from '../../options/rows/url.js';
import type {TokenProvider} from '../../options/types/options.js';
import {oncePerObject} from '../../runtime/maps.js';
import {isOnBehalf} from '../../runtime/on-behalf.js';
import {TokenSource, type IssuedToken} from './token-source.js';

const ignore = async (): Promise<void> => undefined;

const sourceOf = oncePerObject((provider: TokenProvider) => new TokenSource(provider));

async function waitForToken(source: TokenSource, context: HopContext): Promise<IssuedToken> {
	const endWait = context.beginWait('bearerAuth');
	try {
		return await source.obtain(context.onRelease.bind(context));
	} catch (error) {
		throw context.releaseReason ?? Object.assign(new RequestError(`The \`bearerAuth\` provider failed: ${messageOf(error)}`, error as Error, context.request), {code: 'ERR_AUTH_TOKEN'});
	} finally {
		endWait();
	}
}

/** Reads a 401's body into memory, since the provider may need the very connection that it holds. */
function readAhead(message: IncomingMessage): IncomingMessage {
	const recorded = new RecordedResponse(message, {
		limit: 262_144, onComplete: ignore, onTooLarge: ignore, onIncomplete: () => undefined,
	});
	recorded.readAhead();
	return recorded as unknown as IncomingMessage;
}

/** Gives the hops of one call their token, and answers one 401 in each attempt with a newer one. */
class Bearer implements Authenticator {
	readonly scheme = 'Bearer';
	readonly signsWithIdentity = true;
	/** Undefined for a fixed token. */
	#source: TokenSource | undefined;
	/** A hop and its copy may leave with different tokens. */
	readonly #sent = new WeakMap<HopRequest, IssuedToken>();
	#refused: IssuedToken | undefined;
	#hasAnswered = false;

	identify({headers, follows}: HopRequest, context: HopContext): string | Promise<string> | undefined {
		const {settings} = context;
		const option = settings.bearerAuth as string | TokenProvider;
		this.#hasAnswered &&= follows !== undefined;

		// The provider's own requests go without a token, or they would wait for themselves.
		if (!isAtHome(settings) || isOnBehalf(option)) {
			return undefined;
		}

		// A call that has left the origin and come back has lost its own credentials, and must not go on as another user.
		if (headers.authorization !== undefined || settings.hasLostCredentials || 'authorization' in settings.headers.values) {
			return undefined;
		}

		this.#source = typeof option === 'string' ? undefined : sourceOf(option);
		if (!this.#source) {
			return `Bearer ${option as string}`;
		}

		return this.#source.use()?.authorization ?? waitForToken(this.#source, context).then(({authorization}) => authorization);
	}

	sign(request: HopRequest): string {
		if (!this.#source) {
			return request.headers.authorization as string;
		}

		const token = this.#source.use();
		if (!token) {
			throw postponed;
		}

		this.#sent.set(request, token);
		return token.authorization;
	}

	review({statusCode}: IncomingMessage, request: HopRequest): boolean {
		const token = this.#sent.get(request);
		if (statusCode !== 401 || !token || this.#hasAnswered) {
			return false;
		}

		token.isRefused = true;
		this.#refused = token;
		return true;
	}

	async prepareAnswer(response: HopResponse, context: HopContext): Promise<HopResponse> {
		this.#hasAnswered = true;
		const known = this.#source!.current;
		const message = known ? response.message : readAhead(response.message);
		const {value} = known ?? await waitForToken(this.#source!, context);
		return {...response, message, challenge: value === this.#refused!.value ? undefined : response.challenge};
	}
}

export const layer = identifyingBy(() => new Bearer());
