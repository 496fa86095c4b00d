import {clearInternalTimer, startInternalTimer} from '../../runtime/clock.js';
import {keepNewest} from '../../runtime/maps.js';
import {isOnBehalf} from '../../runtime/on-behalf.js';
import type {HopContext} from '../types.js';
import type {CacheRequest} from './cache-request.js';
import {mayJoin} from './rules/strategy.js';
import {selectorOf} from './rules/variants.js';
import type {Mark} from './store/invalidations.js';
import type {Entry} from './store/record.js';

/** What a flight leaves its followers: an entry, `failed` if another may try in its place, or `alone` if each must ask for itself. */
export type Outcome = Entry | 'failed' | 'alone';

/** How many milliseconds a follower waits for a request that has been sent. Without a limit, one stalled request would stall all for its URL. */
const joinTimeoutMs = 5000;

const maxKnownKeys = 1000;

/** A request on its way to the server, whose response may be stored. */
export class Flight {
	/** The resource has changed since the request left, so the response must not be stored. */
	isOutdated = false;
	isJoinable: boolean;
	onFollower: (() => void) | undefined;
	readonly #followers = new Set<(outcome: Outcome) => void>();
	#entry: Entry | undefined;
	#selector: {names: string; value: string} | undefined;

	constructor(private readonly leader: HopContext, private readonly request: CacheRequest, readonly mark: Mark, readonly renews: Entry | undefined) {
		this.isJoinable = mayJoin(request);
	}

	get hasFollowers(): boolean {
		return this.#followers.size > 0;
	}

	/** Kept, since each request for a busy key compares itself with every flight. */
	selectorBy(names: readonly string[]): string {
		if (this.#selector?.names !== String(names)) {
			this.#selector = {names: String(names), value: selectorOf(this.request, names)};
		}

		return this.#selector.value;
	}

	/** Waits for the outcome. Resolves early, and never rejects, if the hop is released, or the leader has been under way for `timeoutMs`. */
	join(context: HopContext, timeoutMs: number): Promise<Outcome> {
		if (this.#entry ?? context.releaseReason) {
			return Promise.resolve(this.#entry ?? 'alone');
		}

		// A hook may have made this request, and hold the slot that the leader waits for.
		const limitsMs = {none: Math.min(timeoutMs, joinTimeoutMs), shared: isOnBehalf() ? 0 : undefined, apart: 0};
		return new Promise(resolve => {
			let timer: NodeJS.Timeout | undefined;
			const leave = (outcome: Outcome) => {
				stopSharing();
				clearInternalTimer(timer);
				this.#followers.delete(leave);
				resolve(outcome);
			};

			const giveUp = () => {
				if (this.#followers.has(leave)) {
					// The retry of a follower that timed out must not wait for the same request again.
					this.isJoinable = false;
					leave('alone');
				}
			};

			const stopSharing = context.shareWaits(this.leader, wait => {
				clearInternalTimer(timer);
				const limitMs = limitsMs[wait];
				timer = limitMs === undefined ? undefined : startInternalTimer(limitMs, giveUp);
			});
			this.#followers.add(leave);
			context.onRelease(giveUp);
			this.onFollower?.();
		});
	}

	release(outcome: Outcome): void {
		if (typeof outcome === 'string') {
			this.isJoinable = false;
		} else {
			this.#entry = outcome;
		}

		for (const leave of this.#followers) {
			leave(outcome);
		}
	}
}

/** The flights for the keys of one store. */
export class Flights {
	readonly #byKey = new Map<string, Set<Flight>>();
	/** For keys whose last response was not for everyone: the request headers that chose it, or `false` if it was of no use to any follower. */
	readonly #sharing = new Map<string, readonly string[] | false>();

	isRenewing(key: string, {selector}: Entry): boolean {
		return [...this.#byKey.get(key) ?? []].some(({renews}) => renews?.selector === selector);
	}

	/** A flight whose response is likely to serve this request. One under another mark may have left before a change that another process made. */
	leaderOf(request: CacheRequest, mark: Mark): Flight | undefined {
		const names = this.#sharing.get(request.key) ?? [];
		if (names) {
			const selector = selectorOf(request, names);
			for (const flight of this.#byKey.get(request.key) ?? []) {
				if (flight.isJoinable && flight.mark === mark && flight.selectorBy(names) === selector) {
					return flight;
				}
			}
		}

		return undefined;
	}

	start(context: HopContext, request: CacheRequest, mark: Mark, renews: Entry | undefined): Flight {
		const {key} = request;
		const flight = new Flight(context, request, mark, renews);
		this.#byKey.set(key, (this.#byKey.get(key) ?? new Set()).add(flight));
		return flight;
	}

	/** Forgets a flight. Followers that are still waiting get the outcome. */
	end(key: string, flight: Flight, outcome: Outcome): void {
		flight.release(outcome);
		const flights = this.#byKey.get(key);
		if (flights?.delete(flight) && flights.size === 0) {
			this.#byKey.delete(key);
		}
	}

	outdate(key: string): void {
		for (const flight of this.#byKey.get(key) ?? []) {
			flight.isOutdated = true;
			flight.release('failed');
		}
	}

	/** Remembers which requests a key's last response could serve, since waiting in vain would only double the latency of the others. */
	noteSharing(key: string, names: readonly string[] | false): void {
		if (names && names.length === 0) {
			this.#sharing.delete(key);
		} else {
			keepNewest(this.#sharing, key, names, maxKnownKeys);
		}
	}
}
