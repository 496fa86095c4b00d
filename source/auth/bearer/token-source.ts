import {isToken} from '../../formats/headers.js';
import {isObject} from '../../formats/kinds.js';
import type {TokenProvider} from '../../options/types/options.js';
import {now, since, Timer} from '../../runtime/clock.js';
import {runOnBehalf} from '../../runtime/on-behalf.js';

/** One hung provider must not stop the client for good. */
const refreshTimeoutMs = 30_000;
const shortestLifetimeMs = 1000;
const longestRenewalMarginMs = 60_000;

/** Is given the function to call if a call stops waiting. */
type OnLeave = (leave: (reason: Error) => void) => void;

/** A token, from when it came until it expires or is refused. */
export class IssuedToken {
	readonly authorization: string;
	isRefused = false;
	readonly #lifetimeMs: number;
	readonly #issuedAt = now();
	readonly #issuedOn = Date.now();
	#renewalAge: number;

	/** Takes what a provider gave. A lifetime that is missing or makes no sense is left for a 401 to end. */
	constructor(given: unknown) {
		const {access_token: value, expires_in: expiresIn} = isObject(given) ? given : {access_token: given, expires_in: undefined};
		if (typeof value !== 'string' || !isToken(value)) {
			// The value stays out of the message, since it may hold a secret.
			throw new TypeError('It must give a token, or an object with one as `access_token`. A token has visible ASCII characters alone, and no `Bearer` in front.');
		}

		this.authorization = `Bearer ${value}`;
		this.#lifetimeMs = Number(expiresIn) > 0 ? Math.max(Number(expiresIn) * 1000, shortestLifetimeMs) : Number.POSITIVE_INFINITY;
		this.#renewalAge = this.#lifetimeMs - Math.min(this.#lifetimeMs / 4, longestRenewalMarginMs);
	}

	get value(): string {
		return this.authorization.slice('Bearer '.length);
	}

	get isValid(): boolean {
		return !this.isRefused && this.#age < this.#lifetimeMs;
	}

	/** The monotonic clock stands still while a machine sleeps, and the date may be set back. */
	get #age(): number {
		return this.#lifetimeMs === Number.POSITIVE_INFINITY ? 0 : Math.max(since(this.#issuedAt), Date.now() - this.#issuedOn);
	}

	/** Gives whether it is time for an early renewal. Should that fail, the next is due when half of the remaining time has passed. */
	takeRenewal(): boolean {
		const age = this.#age;
		const isDue = age >= this.#renewalAge;
		if (isDue) {
			this.#renewalAge = (age + this.#lifetimeMs) / 2;
		}

		return isDue;
	}
}

/** One run of a provider, which all calls that need a token wait for. */
class Refresh {
	readonly #controller = new AbortController();
	readonly #startedAt = now();
	readonly #outcome: Promise<void>;
	#settle!: (failure?: {cause: Error}) => void;
	#timer: Timer | undefined;
	#waiters = 0;

	/**
	@param isEarly - Calls are still using the old token, so it goes on though none waits.
	@param onEnd - Is told of the ending, once, and before the calls that wait.
	*/
	constructor(private readonly isEarly: boolean, private readonly onEnd: (token: IssuedToken | undefined) => void) {
		this.#outcome = new Promise((resolve, reject) => {
			this.#settle = failure => {
				if (failure) {
					reject(failure.cause);
				} else {
					resolve();
				}
			};
		});
		this.#setTimer();
	}

	run(provider: TokenProvider, rejected: string | undefined): void {
		const ask = async (): Promise<IssuedToken> => new IssuedToken(await provider({rejected, signal: this.#controller.signal}));
		runOnBehalf(provider, async () => {
			ask().then(token => {
				this.#end(token);
			}, (error: unknown) => {
				this.#end(undefined, {cause: error as Error});
			});
			return this.#outcome;
		}).catch(() => undefined);
	}

	async wait(onLeave: OnLeave): Promise<void> {
		this.#countWaiter(1);
		return new Promise((resolve, reject) => {
			this.#outcome.then(resolve, reject);
			onLeave(reason => {
				reject(reason);
				this.#countWaiter(-1);
			});
		});
	}

	#countWaiter(change: 1 | -1): void {
		this.#waiters += change;
		if (!this.#timer || this.#waiters > 1) {
			return;
		}

		if (this.#waiters === 0 && !this.isEarly) {
			this.#giveUp(Object.assign(new Error('No call wants the token any more'), {name: 'AbortError'}));
		} else {
			this.#setTimer();
		}
	}

	/** It keeps the process alive only while a call waits. */
	#setTimer(): void {
		this.#timer?.clear();
		this.#timer = new Timer(refreshTimeoutMs - since(this.#startedAt), () => {
			this.#giveUp(Object.assign(new Error(`It gave no token within ${refreshTimeoutMs / 1000} seconds`), {name: 'TimeoutError', code: 'ETIMEDOUT'}));
		}, this.#waiters > 0);
	}

	#giveUp(reason: Error): void {
		this.#end(undefined, {cause: reason});
		this.#controller.abort(reason);
	}

	#end(token: IssuedToken | undefined, failure?: {cause: Error}): void {
		if (this.#timer) {
			this.#timer.clear();
			this.#timer = undefined;
			this.onEnd(token);
			this.#settle(failure);
		}
	}
}

/** The token of one provider function. */
export class TokenSource {
	#token: IssuedToken | undefined;
	#refresh: Refresh | undefined;

	constructor(private readonly provider: TokenProvider) {}

	get current(): IssuedToken | undefined {
		return this.#token?.isValid ? this.#token : undefined;
	}

	/** Like `current`, but renews a token that is about to expire, while calls go on using it. */
	use(): IssuedToken | undefined {
		const token = this.current;
		if (!this.#refresh && token?.takeRenewal()) {
			this.#start(true);
		}

		return token;
	}

	/** Waits for a valid token, and rejects with the provider's failure. */
	async obtain(onLeave: OnLeave): Promise<IssuedToken> {
		let token = this.current;
		while (!token) {
			await (this.#refresh ?? this.#start(false)).wait(onLeave);
			token = this.current;
		}

		return token;
	}

	#start(isEarly: boolean): Refresh {
		const old = this.#token;
		const rejected = old?.isRefused ? old.value : undefined;
		const refresh = new Refresh(isEarly, token => {
			this.#refresh = undefined;
			// A renewal that began before a refusal was not told of it, and may bring the same token.
			if (token && !(old?.isRefused && rejected === undefined && old.value === token.value)) {
				this.#token = token;
			}
		});
		this.#refresh = refresh;
		refresh.run(this.provider, rejected);
		return refresh;
	}
}
