import {now} from '../../runtime/clock.js';
import {Countdown} from '../../runtime/countdown.js';
import type {ReplicaStats} from '../types.js';

const failuresToEject = 5;
const firstEjectionMs = 5000;
const longestEjectionMs = 60_000;

/** How much of the recent latency the newest answer makes up. */
const newestWeight = 0.3;

/** Why a hop is taken out of its throttle's queue, to choose a replica anew. It never reaches the caller. */
export const recalled = new Error('Another replica can take the request sooner');

/** What is known of the health and speed of one origin. */
export class Replica {
	/** The hops that have chosen it and are not over. Some may still be in the throttle. */
	assigned = 0;
	inFlight = 0;
	failuresInARow = 0;
	/** The successes whose body did not go on to run out of time. */
	successes = 0;
	latency: number | undefined;
	lastLatency: number | undefined;
	/** Its latest request was overtaken by a copy. */
	wasOvertaken = false;
	lastSentAt = 0;
	/** When it was last chosen, by the list's count of choices. */
	chosenInTurn = 0;
	/** How often in a row it has been given another chance while it was slow. */
	chances = 0;

	#ejection: Countdown | undefined;
	#lastEjectionMs = 0;
	#pause: Countdown | undefined;
	#probe: Countdown | undefined;
	#recall: AbortController | undefined;
	/** The moments until which quick failures still count as requests in flight. */
	#busyUntil: number[] = [];

	/** @param onAvailable - Is told when it may take a request that it could not take before. */
	constructor(readonly origin: string, private readonly onAvailable: () => void) {}

	get isEjected(): boolean {
		return this.#ejection !== undefined;
	}

	get pauseLeft(): number {
		return this.#pause?.left ?? 0;
	}

	/** The milliseconds until it is up again, or may be probed. */
	get dueIn(): number {
		return Math.max(this.#ejection?.left ?? 0, this.pauseLeft);
	}

	get isUp(): boolean {
		return !this.isEjected && this.pauseLeft === 0;
	}

	get isDueForProbe(): boolean {
		return this.isEjected && !this.#probe?.left && this.dueIn === 0;
	}

	get load(): number {
		return this.assigned + this.#stillBusy().length;
	}

	/** Aborts at the next `recall()`. */
	get recallSignal(): AbortSignal {
		this.#recall ??= new AbortController();
		return this.#recall.signal;
	}

	get stats(): ReplicaStats {
		const {origin, inFlight, latency} = this;
		return {
			origin, state: this.isEjected ? 'ejected' : (this.isUp ? 'up' : 'paused'), inFlight, latency,
		};
	}

	recall(): void {
		const controller = this.#recall;
		this.#recall = undefined;
		controller?.abort(recalled);
	}

	/** Takes the turn to probe, until the function that it gives is called. A probe that hangs loses the turn, or the replica would never come back. */
	beginProbe(): () => void {
		const probe = new Countdown(longestEjectionMs, this.onAvailable);
		this.#probe = probe;
		return () => {
			probe.cancel();
			this.onAvailable();
		};
	}

	pauseFor(milliseconds: number): void {
		if (milliseconds > this.pauseLeft) {
			this.#pause?.cancel();
			this.#pause = new Countdown(milliseconds, this.onAvailable);
		}
	}

	noteLatency(milliseconds: number): void {
		this.lastLatency = milliseconds;
		this.latency = this.latency === undefined ? milliseconds : this.latency + (newestWeight * (milliseconds - this.latency));
	}

	/** @param usualMs - How long an answer takes, if that is known. A failure or a refusal counts as no quicker, or it would draw traffic. */
	noteLatencyOfFailure(milliseconds: number, usualMs: number | undefined): void {
		if (usualMs !== undefined && milliseconds < usualMs) {
			this.#stillBusy().push(now() + usualMs - milliseconds);
		} else if (milliseconds > (this.latency ?? usualMs ?? milliseconds)) {
			this.noteLatency(milliseconds);
		}
	}

	/** @param wasEjected - When the request left. One from before an ejection says nothing about the time since. */
	noteSuccess(wasEjected: boolean): void {
		this.failuresInARow = 0;
		if (wasEjected && this.#ejection) {
			this.#ejection.cancel();
			this.#ejection = undefined;
			this.latency = undefined;
			this.lastLatency = undefined;
			this.onAvailable();
		}
	}

	noteFailure(isProbe: boolean): void {
		if (this.#ejection ? isProbe : ++this.failuresInARow >= failuresToEject) {
			this.#lastEjectionMs = isProbe ? Math.min(2 * this.#lastEjectionMs, longestEjectionMs) : firstEjectionMs;
			this.#ejection = new Countdown(this.#lastEjectionMs, this.onAvailable);
		}
	}

	#stillBusy(): number[] {
		if (this.#busyUntil.length > 0) {
			const time = now();
			this.#busyUntil = this.#busyUntil.filter(moment => moment > time);
		}

		return this.#busyUntil;
	}
}
