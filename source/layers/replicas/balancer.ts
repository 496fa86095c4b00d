import type {ReplicaList} from '../../options/rows/replicas.js';
import {since} from '../../runtime/clock.js';
import {Replica} from './replica.js';

/** Differences of a few milliseconds are noise. So is anything under twice the best. */
const latencyFloorMs = 5;
const slowFactor = 2;

/** A slow replica sits out 4 choices, then 16, then 64 and from then on 100, so that one slow answer costs it little. Once a second has gone by, 10 are enough. */
const turnsToSitOut = {factor: 4, most: 100, afterOneSecond: 10};

/** How many times as long as the best it takes. One quick answer clears it, while it takes several to set the standard. */
const slownessOf = ({latency, lastLatency}: Replica, best: number | undefined): number =>
	latency === undefined || best === undefined ? 1 : (Math.min(latency, lastLatency!) + latencyFloorMs) / (best + latencyFloorMs);

/** Chooses among the replicas of one list. */
export class Balancer {
	readonly replicas: readonly Replica[];
	/** Those of the hops that wait for a replica, in their order. Each is called when one may have become available. */
	readonly waiters = new Set<() => void>();
	#turn = 0;

	constructor(readonly list: ReplicaList) {
		this.replicas = list.origins.map(origin => new Replica(origin, () => {
			for (const wake of this.waiters) {
				wake();
			}
		}));
	}

	/** The latency of the quickest replica that is up, once there has been an answer. */
	get bestLatency(): number | undefined {
		let best: number | undefined;
		for (const {latency, isUp} of this.replicas) {
			if (isUp && latency !== undefined) {
				best = Math.min(latency, best ?? latency);
			}
		}

		return best;
	}

	replicaAt(origin: string): Replica | undefined {
		return this.replicas[this.list.origins.indexOf(origin)];
	}

	/** The best of the candidates that are up. If the request may be a probe, one that is due for that goes first. */
	choose(candidates: readonly Replica[], mayProbe: boolean): Replica | undefined {
		if (this.list.order === 'listed') {
			return candidates.find(replica => replica.isUp || (mayProbe && this.#probeCostOf(replica) === 0)) ?? candidates.find(replica => mayProbe && replica.isDueForProbe);
		}

		const {bestLatency} = this;
		let best: Replica | undefined;
		let lowestCost = Number.POSITIVE_INFINITY;
		for (const replica of candidates) {
			const cost = this.#costOf(replica, bestLatency, mayProbe);
			if (cost !== undefined && (cost < lowestCost || (cost === lowestCost && replica.chosenInTurn < best!.chosenInTurn))) {
				best = replica;
				lowestCost = cost;
			}
		}

		return best;
	}

	noteChoice(replica: Replica): void {
		const isSlow = slownessOf(replica, this.bestLatency) >= slowFactor;
		replica.chances = isSlow ? replica.chances + 1 : 0;
		replica.chosenInTurn = ++this.#turn;
	}

	/** Has the hops that wait in the throttle for a replica choose again, if it is down and that could do them any good. */
	recallIfDown(replica: Replica): void {
		if (replica.isUp) {
			return;
		}

		const mayFindBetter = this.replicas.some(other => other !== replica && (!other.isEjected || replica.pauseLeft > 0));
		if (mayFindBetter || (replica.isEjected && this.list.failFast)) {
			replica.recall();
		}
	}

	/** Has the hops that wait in the throttle for the others choose again, if a replica has nothing left to do. */
	recallIfIdle(replica: Replica): void {
		if (replica.assigned === 0 && replica.isUp && this.list.order === 'load') {
			for (const other of this.replicas) {
				if (other.assigned > other.inFlight) {
					other.recall();
				}
			}
		}
	}

	#hasSatOut({chosenInTurn, lastSentAt, chances}: Replica): boolean {
		const {factor, most, afterOneSecond} = turnsToSitOut;
		const turns = this.#turn - chosenInTurn - this.replicas.length;
		return turns >= Math.min(factor ** (chances + 1), most) || (turns >= afterOneSecond && since(lastSentAt) >= 1000);
	}

	#probeCostOf(replica: Replica): number | undefined {
		if (!replica.isDueForProbe) {
			return undefined;
		}

		// The probes of one that hangs are overtaken one after another, and would use up the hedge budget.
		return replica.wasOvertaken && !this.#hasSatOut(replica) ? Number.MAX_VALUE : 0;
	}

	#costOf(replica: Replica, bestLatency: number | undefined, mayProbe: boolean): number | undefined {
		if (!replica.isUp) {
			return mayProbe ? this.#probeCostOf(replica) : undefined;
		}

		const slowness = slownessOf(replica, bestLatency);
		if (slowness < slowFactor) {
			return replica.load + 1;
		}

		return mayProbe && replica.assigned === 0 && this.#hasSatOut(replica) ? 0 : slowness * (replica.load + 1);
	}
}
