import {pauseOf, type Quota} from '../../formats/parse-rate-limit.js';
import {nextTurn} from '../../runtime/clock.js';
import {Countdown} from '../../runtime/countdown.js';
import {longestPauseMs} from '../shared.js';
import {warnOfDeadlock} from './deadlock.js';
import {ServerQuota} from './server-quota.js';
import {SlidingWindow} from './sliding-window.js';
import type {Slot} from './slot.js';
import {askStore, sharePause, type StoreAnswer} from './store.js';
import type {ThrottleOptions, ThrottleStore} from './types.js';
import {WaitingLine} from './waiting-line.js';

const defaultInterval = 1000;

/** Starts the hops of one key in their order, each as soon as the limits, the server's pause and the store allow. */
export class Queue {
	/** A count, since the tables that a busy `Set` leaves behind keep finished requests from being collected young. */
	#running = 0;
	#line: WaitingLine | undefined;
	/** The hops, waiting or running, whose body may be another hop's response. */
	#uploads: Set<Slot> | undefined;
	#window: SlidingWindow | undefined;
	#pause: Countdown | undefined;
	readonly #quota = new ServerQuota(() => {
		this.#advance();
	});

	/** Runs until the store is to be asked again. */
	#storeWait: Countdown | undefined;
	/** The hop that the store is being asked about. One at a time, since answers may overtake each other. */
	#asking: Slot | undefined;
	#willAdvance = false;
	/** Calls that began here and now wait in another queue, after a redirect. */
	#waitingElsewhere = 0;
	/** How many of those no longer hold new calls back. */
	#excused = 0;
	#stalledSeconds = 0;

	constructor(private readonly throttle: ThrottleOptions, readonly key: string, private readonly siblings: Map<string, Queue>) {}

	get #pauseLeft(): number {
		return Math.max(this.#pause?.left ?? 0, this.#quota.spentForMs);
	}

	get #storeWaitLeft(): number {
		return this.#storeWait?.left ?? 0;
	}

	enter(slot: Slot): void {
		if (slot.hasStreamedBody) {
			(this.#uploads ??= new Set()).add(slot);
		}

		const maxWait = this.throttle.maxWait && Math.max(this.throttle.maxWait - slot.waitedMs, 0);
		const store = this.#storeFor(slot);
		const isItsTurn = !this.#line?.hasAnyAheadOf(slot) && this.#hasRoomFor(slot);
		if (isItsTurn && !store) {
			this.#start(slot);
		} else if (this.#facesLongPause(maxWait) || (maxWait === 0 && !store) || (slot.context.role === 'copy' && !isItsTurn)) {
			this.#refuse(slot);
		} else {
			this.#line ??= new WaitingLine(this.#check.bind(this));
			this.#line.add(slot, maxWait, () => {
				this.#refuse(slot);
			});
			slot.onWait();
			this.#advanceSoon();
		}
	}

	/** Takes a hop out, whether it waits or runs. It may be called again. */
	leave(slot: Slot): void {
		if (slot.isRunning) {
			slot.isRunning = false;
			this.#running--;
			this.#quota.onEnd(slot, []);
		}

		this.#line?.delete(slot);
		this.#uploads?.delete(slot);
		if (this.#asking === slot) {
			this.#asking = undefined;
		}

		if (!this.#line) {
			this.#dropIfIdle();
		} else if (slot.leadsToAnotherHop) {
			// Unless hooks hold it up, that hop is in line by then.
			void nextTurn().then(this.#advance);
		} else {
			this.#advanceSoon();
		}
	}

	/**
	Counts a call that was redirected to another queue and waits there, until the function that it gives is called.
	Such calls hold new ones back, or else each would be given its signed link long before it could use it.
	*/
	holdBack(): () => void {
		this.#waitingElsewhere++;
		return () => {
			this.#waitingElsewhere--;
			this.#excused = Math.max(this.#excused - 1, 0);
			this.#stalledSeconds = 0;
			this.#advanceSoon();
		};
	}

	/** Takes back the start of a hop that did not leave after all. */
	uncount(slot: Slot): void {
		this.#window?.removeNewest();
		this.#quota.onUnsent(slot);
	}

	/** Takes note of how much more a running hop's response says may be sent. */
	applyQuotas(slot: Slot, quotas: Quota[]): void {
		const hadRoom = this.#quota.hasRoom;
		this.#quota.onEnd(slot, quotas);
		this.#pauseFor(pauseOf(quotas), slot);
		this.#refuseHopeless();
		if (!hadRoom) {
			this.#advanceSoon();
		}
	}

	#pauseFor(length: number, slot: Slot): void {
		if (length <= (this.#pause?.left ?? 0)) {
			return;
		}

		this.#pause?.cancel();
		this.#pause = new Countdown(length, this.#advance);
		const {store} = this.throttle;
		if (store) {
			slot.context.inContext(() => {
				void sharePause(store, this.key, length);
			});
		}
	}

	readonly #advance = (): void => {
		for (let slot = this.#line?.first; slot && !this.#asking && this.#hasRoomFor(slot); slot = this.#line?.first) {
			const store = this.#storeFor(slot);
			if (store) {
				this.#ask(store, slot);
			} else {
				this.#start(slot);
			}
		}

		// A hop that failed may have used up the quota.
		this.#refuseHopeless();
		if (!this.#line?.first) {
			this.#storeWait?.cancel();
			this.#dropIfIdle();
		}
	};

	#storeFor(slot: Slot): ThrottleStore | undefined {
		return slot.hasStoreApproval ? undefined : this.throttle.store;
	}

	#hasRoomFor(slot: Slot): boolean {
		const {concurrency = Number.POSITIVE_INFINITY, limit = Number.POSITIVE_INFINITY} = this.throttle;
		const inUse = this.#running + (slot.continuesFrom === undefined ? this.#waitingElsewhere - this.#excused : 0);
		return (inUse < concurrency || slot.isBorrowing) && (this.#window?.size ?? 0) < limit && this.#quota.hasRoom && this.#pauseLeft === 0 && this.#storeWaitLeft === 0;
	}

	/** The other queue may be waiting for this one, so holding back gives way: by one call after a second, by another after two more, and so on. */
	#check(): void {
		if (this.#running === 0 && this.#waitingElsewhere > this.#excused && ++this.#stalledSeconds >= 2 ** this.#excused) {
			this.#stalledSeconds = 0;
			this.#excused++;
		}

		if (this.#uploads && this.#running >= (this.throttle.concurrency ?? Number.POSITIVE_INFINITY)) {
			warnOfDeadlock(this.#uploads, this.#running);
		}

		this.#advance();
	}

	/** Not at once: a signal ends its hops one by one, and the first must not make room for the second. */
	#advanceSoon(): void {
		if (!this.#willAdvance) {
			this.#willAdvance = true;
			void Promise.resolve().then(() => {
				this.#willAdvance = false;
				this.#advance();
			});
		}
	}

	#start(slot: Slot): void {
		const {limit = Number.POSITIVE_INFINITY, interval = defaultInterval} = this.throttle;
		this.#line?.delete(slot);
		slot.isRunning = true;
		this.#running++;
		this.#quota.onStart(slot);
		slot.start();
		// Afterwards, so that the time it takes to start a hop does not shorten the window.
		if (limit !== Number.POSITIVE_INFINITY) {
			this.#window ??= new SlidingWindow(this.#advance);
			this.#window.add(limit, interval);
		}
	}

	#ask(store: ThrottleStore, slot: Slot): void {
		this.#asking = slot;
		slot.context.inContext(async () => {
			const answer = await askStore(store, this.key);
			if (this.#asking === slot) {
				this.#asking = undefined;
				this.#onStoreAnswer(answer, slot);
				this.#advance();
			}
		});
	}

	#onStoreAnswer(answer: StoreAnswer, slot: Slot): void {
		if (answer.kind === 'error') {
			slot.onStoreError(answer.cause);
		} else if (answer.kind === 'wait') {
			this.#storeWait?.cancel();
			this.#storeWait = new Countdown(answer.milliseconds, this.#advance);
			if (slot.context.role === 'copy') {
				this.#refuse(slot);
			}

			this.#refuseHopeless();
		} else if (this.#hasRoomFor(slot)) {
			// Else a pause has begun meanwhile, after which the store is asked anew.
			this.#start(slot);
		}
	}

	/** The store's wait may be another process's pause or just its rate, so only `maxWait` is held against it. */
	#facesLongPause(timeLeft: number | undefined): boolean {
		return timeLeft === undefined ? this.#pauseLeft > longestPauseMs : Math.max(this.#pauseLeft, this.#storeWaitLeft) > timeLeft;
	}

	/** Those in front have the least time left, so the first that can stay ends the search. */
	#refuseHopeless(): void {
		for (const lane of this.#line?.lanes ?? []) {
			while (lane.first && this.#facesLongPause(this.#line!.timeLeftOf(lane.first))) {
				this.#refuse(lane.first);
			}
		}
	}

	#refuse(slot: Slot): void {
		const {maxWait} = this.throttle;
		const pauseLeft = Math.ceil(Math.max(this.#pauseLeft, this.#storeWaitLeft));
		const allowed = maxWait === undefined ? 'five minutes, which is the limit without `throttle.maxWait`' : `the ${maxWait} ms of \`throttle.maxWait\``;
		// The key stays out of the message, since it may be a secret.
		slot.refuse(`${pauseLeft > 0 ? `Requests are paused for another ${pauseLeft} ms, so this one` : 'The request'} cannot start within ${allowed}`, pauseLeft);
	}

	#dropIfIdle(): void {
		if (this.#running + this.#waitingElsewhere === 0 && !this.#window?.size && this.#pauseLeft === 0 && !this.#quota.isKnown && this.siblings.get(this.key) === this) {
			this.#pause?.cancel();
			this.siblings.delete(this.key);
		}
	}
}

/** The queues of one throttle, by key. */
export class Queues {
	/** The hops that wait in any of them. */
	waiting = 0;
	readonly #byKey = new Map<string, Queue>();

	constructor(private readonly throttle: ThrottleOptions) {}

	/** A queue takes itself off the list when it has nothing to remember, so use it at once. */
	get(key: string): Queue {
		let queue = this.#byKey.get(key);
		if (!queue) {
			queue = new Queue(this.throttle, key, this.#byKey);
			this.#byKey.set(key, queue);
		}

		return queue;
	}
}
