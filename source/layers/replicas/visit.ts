import type {IncomingMessage} from 'node:http';
import {TimeoutError} from '../../errors.js';
import {parseQuotas, pauseOf} from '../../formats/parse-rate-limit.js';
import {now, since} from '../../runtime/clock.js';
import {isUnavailable, isRefusal, lostTheRace} from '../shared.js';
import type {HopContext} from '../types.js';
import type {Balancer} from './balancer.js';
import type {Replica} from './replica.js';

/** One hop on one replica, from the choice to the end of the body. It tells the replica how that went. */
export class Visit {
	readonly #wasEjected: boolean;
	readonly #endProbe: (() => void) | undefined;
	#sentAt: number | undefined;
	/** Set if the head counted as a success: the failures in a row that it wiped out. */
	#failuresBefore: number | undefined;
	#successesBefore = 0;
	#isOver = false;

	constructor(private readonly balancer: Balancer, private readonly replica: Replica, private readonly context: HopContext) {
		this.#wasEjected = replica.isEjected;
		this.#endProbe = replica.isDueForProbe ? replica.beginProbe() : undefined;
		balancer.noteChoice(replica);
		replica.assigned++;
		context.onSend(this.#onSend.bind(this));
		context.onRelease(this.#end.bind(this));
	}

	answered({statusCode = 0, headers}: IncomingMessage): void {
		const {replica} = this;
		const milliseconds = since(this.#sentAt!);
		if (statusCode >= 500) {
			replica.noteFailure(this.#endProbe !== undefined);
		} else {
			this.#failuresBefore = replica.failuresInARow;
			replica.noteSuccess(this.#wasEjected);
			this.#successesBefore = replica.successes;
		}

		if (isRefusal(statusCode)) {
			replica.noteLatencyOfFailure(milliseconds, this.balancer.bestLatency);
		} else {
			replica.noteLatency(milliseconds);
		}

		// The retry rules obey the `retry-after` of any 5xx.
		replica.pauseFor(pauseOf(parseQuotas(statusCode >= 500 ? 503 : statusCode, headers, Date.now())));
		this.#conclude(false);
	}

	failed(error: unknown): void {
		const {replica, balancer} = this;
		const wasOvertaken = this.#sentAt !== undefined && this.context.releaseReason === lostTheRace;
		this.#end(undefined);
		if (this.context.networkFailureOf(error) && isUnavailable(error)) {
			replica.noteLatencyOfFailure(since(this.#sentAt!), balancer.bestLatency);
			replica.noteFailure(this.#endProbe !== undefined);
		} else if (wasOvertaken) {
			// It would have taken longer than this, and no one knows by how much.
			replica.noteLatency(Math.max(2 * since(this.#sentAt!), replica.latency ?? balancer.bestLatency ?? 0));
		}

		this.#conclude(wasOvertaken);
	}

	#conclude(wasOvertaken: boolean): void {
		this.replica.wasOvertaken = wasOvertaken;
		this.#endProbe?.();
	}

	#onSend(): void {
		// After a move, the context tells of the request to the next replica too.
		if (!this.#isOver) {
			this.replica.inFlight += this.#sentAt === undefined ? 1 : 0;
			this.#sentAt = now();
			this.replica.lastSentAt = this.#sentAt;
		}
	}

	#end(reason: Error | undefined): void {
		const {replica} = this;
		if (this.#isOver) {
			return;
		}

		this.#isOver = true;
		replica.assigned--;
		replica.inFlight -= this.#sentAt === undefined ? 0 : 1;
		if (this.#failuresBefore === undefined) {
			return;
		}

		if (reason instanceof TimeoutError) {
			// The head was no success after all. What it wiped out counts again, unless there has been a real success since.
			const isStillFailing = this.#successesBefore === replica.successes;
			replica.failuresInARow = Math.max(replica.failuresInARow, isStillFailing ? this.#failuresBefore : 0);
			replica.noteFailure(isStillFailing && this.#endProbe !== undefined);
			return;
		}

		replica.successes++;
		// With a key of the caller's, the replicas share a queue, and a hop would only lose its place in it. A store would be paid twice.
		const {throttle} = this.context.settings;
		if (throttle && !throttle.key && !throttle.store) {
			this.balancer.recallIfIdle(replica);
		}
	}
}
