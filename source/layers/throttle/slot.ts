import type {IncomingMessage} from 'node:http';
import {messageOf} from '../../error-text.js';
import {ThrottleError} from '../../errors.js';
import {afterNextPoll, now, since} from '../../runtime/clock.js';
import {isOnBehalf} from '../../runtime/on-behalf.js';
import {Tether} from '../../runtime/tether.js';
import {watchSignal} from '../../runtime/watch-signal.js';
import type {HopContext, HopResponse} from '../types.js';
import type {Queue, Queues} from './queue.js';

/** How long a hop has waited in the queues that it has left. It may be in several, as when it moves to another replica. */
const earlierWaits = new WeakMap<HopContext, number>();

/** A hop in a queue, first among those that wait and then among those that run. Unless it leaves first, it is either started or refused, once. */
export class Slot {
	queue!: Queue;
	/** It counts against `concurrency`. Only the queue sets this. */
	isRunning = false;
	/** Which of its key's starts it was, until it has an answer. Only the quota sets this. */
	startNumber: number | undefined;
	/** Its response is a redirect or a challenge, so its call is about to ask for another slot. */
	leadsToAnotherHop = false;
	/** The store let it go once already, and it did not leave. */
	hasStoreApproval = false;
	hasStreamedBody = false;
	waitSignal: AbortSignal | undefined;
	/** Whether another call's hop for the same URL would be in its queue. */
	holdsUp: ((other: HopContext) => boolean) | undefined;
	/** A hook of a hop that holds a slot has made it, and waits for it. So it runs on that slot. */
	readonly isBorrowing: boolean;

	readonly #tether = new Tether<Slot>(this);
	#task!: (queuedMs: number) => Promise<HopResponse>;
	#resolve!: (response: HopResponse) => void;
	#reject!: (error: unknown) => void;
	#endWait: (() => void) | undefined;
	#isReleased = false;

	/** @param continuesFrom - The key under which the call has had its turn, if this hop continues it. */
	constructor(private readonly queues: Queues, private readonly key: string, readonly context: HopContext, readonly continuesFrom: string | undefined) {
		this.isBorrowing = isOnBehalf(context.settings.throttle);
	}

	/** Its lane in the waiting line. The lowest goes first. */
	get lane(): 0 | 1 | 2 {
		return this.isBorrowing ? 0 : (this.continuesFrom === undefined ? 2 : 1);
	}

	get waitedMs(): number {
		return (this.context.hasWaited ? earlierWaits.get(this.context) : undefined) ?? 0;
	}

	get isWaiting(): boolean {
		return this.#endWait !== undefined;
	}

	/** Runs the task when the hop's turn comes, which may be at once. */
	run(task: (queuedMs: number) => Promise<HopResponse>): Promise<HopResponse> {
		return new Promise((resolve, reject) => {
			this.#task = task;
			this.#resolve = resolve;
			this.#reject = reject;
			this.queue = this.queues.get(this.key);
			this.context.onRelease(this.#giveUp.bind(this));
			// The `key` function may have ended the call.
			if (!this.#isReleased) {
				this.queue.enter(this);
			}
		});
	}

	release(): void {
		if (!this.#isReleased) {
			this.#isReleased = true;
			this.#tether.cut();
			this.queue.leave(this);
			this.#stopWaiting();
		}
	}

	/** Holds the slot until a body has arrived or been dropped. */
	releaseAfter(message: IncomingMessage): void {
		const release = this.#tether.to<void>(this.release);
		message.on('end', release).on('close', release);

		// A body that has arrived may lie unread, behind a slow cookie jar or a full decoder. One that is read frees its connection first.
		void afterNextPoll().then(() => {
			if (message.complete || message.destroyed) {
				this.release();
			}
		});
	}

	/** It cannot start at once. */
	onWait(): void {
		const endWait = this.context.beginWait('throttle', this.holdsUp);
		const letGo = (this.continuesFrom ?? this.key) === this.key ? undefined : this.queues.get(this.continuesFrom!).holdBack();
		const unwatch = this.waitSignal && watchSignal(this.waitSignal, () => {
			this.#giveUp(this.waitSignal!.reason as Error);
		});
		const startedAt = now();
		this.queues.waiting++;
		this.#endWait = () => {
			earlierWaits.set(this.context, this.waitedMs + since(startedAt));
			this.queues.waiting--;
			unwatch?.();
			letGo?.();
			endWait();
		};
	}

	start(): void {
		this.#stopWaiting();
		this.context.inContext(() => {
			this.#task(Math.round(this.waitedMs)).then(this.#resolve, this.#reject);
		});
	}

	/** It may not wait any longer. `pauseLeft` is in milliseconds, and 0 if there is no pause. */
	refuse(message: string, pauseLeft: number): void {
		this.#giveUp(new ThrottleError(message, {retryAfter: pauseLeft || undefined}, this.context.request));
	}

	onStoreError(cause: unknown): void {
		const isForEver = (cause as {msBeforeNext?: unknown} | undefined)?.msBeforeNext === -1;
		const message = isForEver ? 'The throttle\'s store has blocked the key for ever' : `The throttle's store failed: ${messageOf(cause)}`;
		this.#giveUp(new ThrottleError(message, {cause}, this.context.request));
	}

	#giveUp(reason: Error): void {
		this.release();
		this.#reject(reason);
	}

	#stopWaiting(): void {
		const endWait = this.#endWait;
		this.#endWait = undefined;
		endWait?.();
	}
}
