import {RequestError, ThrottleError} from '../../errors.js';
import {moveUrl, replicaListOf, type ReplicaList} from '../../options/rows/replicas.js';
import type {Values} from '../../options/state.js';
import {now, since, Timer} from '../../runtime/clock.js';
import {oncePerObject} from '../../runtime/maps.js';
import {GuardRefusal} from '../../transport/guard/refusal.js';
import {isRefusal, isUnavailable, longestPauseMs} from '../shared.js';
import type {
	HopContext, HopRequest, HopResponse, Layer, Send,
} from '../types.js';
import {Balancer} from './balancer.js';
import {recalled, type Replica} from './replica.js';
import {Visit} from './visit.js';

const balancerOfList = oncePerObject((list: ReplicaList) => new Balancer(list));
const balancerOf = (settings: Values): Balancer => balancerOfList(replicaListOf(settings)!);

/** While the others are paused, a replica that could not be reached is tried again this often. */
const reconnectMs = 1000;

/** Where a call has been. */
type Trail = {
	/** The replica of its latest hop, or the one that answered that. */
	last: Replica | undefined;
	/** The replica that its latest redirect spelled out. */
	named: Replica | undefined;
	failed: Set<Replica> | undefined;
	/** Its latest response was a success, and has not led to a retry. A feed that then reconnects may go anywhere. */
	hasRecovered: boolean;
};

const trailOfCall = (): Trail => ({
	last: undefined, named: undefined, failed: undefined, hasRecovered: false,
});

const firstToBeDue = (replicas: readonly Replica[]): Replica | undefined => replicas.toSorted((one, other) => one.dueIn - other.dueIn)[0];

/** While a probe is on its way there is no telling, and a second is as good a guess as any. */
const retryAfterOf = ({dueIn}: Replica): number => Math.ceil(dueIn) || 1000;

const maxWaitOf = ({settings: {throttle}}: HopContext): number | undefined => throttle ? throttle.maxWait : undefined;

/** Whether a failure is this replica's, and proves that it did not get the request. */
function mayMoveAfter(error: unknown, context: HopContext): boolean {
	// A hop that has used up its `maxWait` gets no second one.
	if (error instanceof ThrottleError) {
		return error.code === 'ERR_THROTTLED' && (error.retryAfter !== undefined || context.role === 'copy' || maxWaitOf(context) === 0);
	}

	return error instanceof GuardRefusal || (isUnavailable(error) && context.networkFailureOf(error)?.canSendAgain === true);
}

function namedOriginOf({message: {headers: {location}}}: HopResponse, base: URL): string | undefined {
	return location && /^\s*(?:https?:)?[/\\]{2}/i.test(location) && URL.canParse(location, base.href) ? new URL(location, base).origin : undefined;
}

/** Takes one hop from replica to replica, until it has been sent to one. */
class Route {
	readonly #all: readonly Replica[];
	/** Those that it has not tried since it last waited. */
	#candidates: readonly Replica[];
	/** Why it last had to move. If it then finds no replica, that is the better error. */
	#failure: Error | undefined;
	#waitingSince: number | undefined;

	constructor(private readonly balancer: Balancer, private readonly trail: Trail, private readonly request: HopRequest, private readonly context: HopContext) {
		// A replica that redirects to another by name, as a follower does to its leader, means that very one.
		const isPinned = request.follows !== undefined && trail.named?.origin === request.replica;
		this.#all = isPinned ? [trail.named!] : balancer.replicas;
		this.#candidates = this.#all;
	}

	async send(next: Send): Promise<HopResponse> {
		const {balancer, trail, request, context} = this;
		for (;;) {
			const replica = this.#chooseAmongUp() ?? this.#chooseAmongEjected();
			if (!replica) {
				await this.#waitForReplica();
				this.#candidates = this.#all;
				continue;
			}

			trail.last = context.role === 'copy' ? trail.last : replica;
			const visit = new Visit(balancer, replica, context);
			const waitSignal = context.settings.throttle && (this.#candidates.length > 1 || balancer.list.failFast) ? replica.recallSignal : undefined;
			try {
				const response = await next({
					...request, target: moveUrl(request.target, request.replica!, replica.origin), replica: replica.origin, mayMove: balancer.replicas.length > 1, waitSignal,
				}, context);
				visit.answered(response.message);
				balancer.recallIfDown(replica);
				return this.#arrive(replica, response);
			} catch (error) {
				visit.failed(error);
				// Hops that recalled each other would never stop.
				if (error !== recalled) {
					balancer.recallIfDown(replica);
					this.#moveOrThrow(replica, error);
				}
			}
		}
	}

	/** A copy avoids the original's replica, and any hop those that have failed its call. A hop that follows another stays where that was. */
	#chooseAmongUp(): Replica | undefined {
		const {balancer, trail: {last, failed, hasRecovered}} = this;
		const candidates = this.#candidates;
		const isCopy = this.context.role === 'copy';
		if (this.request.follows && !isCopy && last?.isUp && candidates.includes(last)) {
			return last;
		}

		if ((!failed || hasRecovered) && !isCopy) {
			return balancer.choose(candidates, true);
		}

		const others = candidates.filter(replica => replica !== last);
		const fresh = (isCopy ? others : candidates).filter(replica => !failed?.has(replica));
		return balancer.choose(fresh, !isCopy) ?? balancer.choose(others, !isCopy) ?? balancer.choose(candidates, !isCopy);
	}

	/** If all are ejected, the request still goes, unless the list is to fail fast. */
	#chooseAmongEjected(): Replica | undefined {
		if (!this.#candidates.every(({isEjected}) => isEjected)) {
			return undefined;
		}

		const replica = firstToBeDue(this.#candidates)!;
		if (this.balancer.list.failFast || this.context.role === 'copy') {
			const retryAfter = retryAfterOf(replica);
			throw this.#failure ?? Object.assign(new RequestError(`No replica is up. The next is tried in ${retryAfter} ms`, {code: 'ERR_NO_REPLICA'}, this.context.request), {retryAfter});
		}

		return replica.pauseLeft === 0 ? replica : undefined;
	}

	/** Waits until a pause or an ejection ends, for as long as the throttle would. */
	async #waitForReplica(): Promise<void> {
		const {balancer: {waiters}, context} = this;
		this.#waitingSince ??= now();
		const timeLeft = (maxWaitOf(context) ?? longestPauseMs) - since(this.#waitingSince);
		const refusal = (): Error => {
			const retryAfter = retryAfterOf(firstToBeDue(this.#candidates)!);
			return this.#failure ?? new ThrottleError(`Every replica is paused or ejected, for another ${retryAfter} ms at the least`, {retryAfter}, context.request);
		};

		if (context.role !== 'original' || firstToBeDue(this.#candidates)!.dueIn > timeLeft) {
			throw refusal();
		}

		const endWait = context.beginWait('replicas');
		let wake!: () => void;
		let timer!: Timer;
		try {
			await new Promise<void>((resolve, reject) => {
				wake = resolve;
				waiters.add(wake);
				const mayReconnect = this.#candidates !== this.#all && timeLeft > reconnectMs;
				timer = new Timer(mayReconnect ? reconnectMs : timeLeft, () => {
					if (mayReconnect) {
						resolve();
					} else {
						reject(refusal());
					}
				}, true);
				context.onRelease(reject);
			});
		} finally {
			waiters.delete(wake);
			timer.clear();
			endWait();
		}
	}

	#arrive(replica: Replica, response: HopResponse): HopResponse {
		const {trail} = this;
		const origin = namedOriginOf(response, this.request.target);
		const named = origin === undefined ? undefined : this.balancer.replicaAt(origin);
		trail.last = replica;
		trail.named = response.challenge ? trail.named : named;
		trail.hasRecovered = response.message.statusCode! < 300;
		if (isRefusal(response.message.statusCode!)) {
			(trail.failed ??= new Set()).add(replica);
		}

		return named && named !== replica ? {...response, namesReplica: true} : response;
	}

	#moveOrThrow(replica: Replica, error: unknown): void {
		if (this.context.networkFailureOf(error)) {
			(this.trail.failed ??= new Set()).add(replica);
		}

		this.#candidates = this.#candidates.filter(other => other !== replica);
		this.#failure = error as Error;
		if (this.#candidates.length === 0 || this.context.releaseReason !== undefined || !mayMoveAfter(error, this.context)) {
			throw error as Error;
		}
	}
}

/** Sends each hop for a listed origin to the best of the list, and on to the next if it cannot be sent there. */
export const layer: Layer = {
	send(request, context, next) {
		const balancer = balancerOf(context.settings);
		const trail = context.role === 'background' ? trailOfCall() : context.stateOf(trailOfCall);
		if (request.replica !== undefined) {
			return new Route(balancer, trail, request, context).send(next);
		}

		trail.last = undefined;
		trail.named = undefined;
		return next(request, context);
	},

	adviseRetry(settings, call) {
		const trail = call.stateOf(trailOfCall);
		const balancer = balancerOf(settings);
		if (!trail.last) {
			return undefined;
		}

		trail.hasRecovered = false;
		const failed = (trail.failed ??= new Set()).add(trail.last);
		if (balancer.choose(balancer.replicas.filter(replica => !failed.has(replica)), true)) {
			return {retryAfter: 0};
		}

		// Those that are up have all been tried, so the retry backs off. If none is, it waits for the first pause to end.
		const {pauseLeft} = firstToBeDue(balancer.replicas.filter(({isEjected}) => !isEjected)) ?? trail.last;
		return trail.last.pauseLeft > 0 ? {retryAfter: Math.ceil(pauseLeft) || undefined} : undefined;
	},

	addStats(settings, stats) {
		stats.replicas = balancerOf(settings).replicas.map(({stats}) => stats);
	},
};
