import {originOf} from '../../formats/unix-socket.js';
import {replicaListOf, type ReplicaList} from '../../options/rows/replicas.js';
import {Timer} from '../../runtime/clock.js';
import {oncePerObject} from '../../runtime/maps.js';
import {Budget} from '../budget.js';
import {isRefusal, lostTheRace} from '../shared.js';
import type {
	HopContext, HopFork, HopRequest, HopResponse, Layer, Send,
} from '../types.js';

const safeMethods = new Set(['GET', 'HEAD', 'OPTIONS', 'QUERY']);

/** The copies that are allowed at first, and at most. Each call earns a tenth of one. */
const budgetSize = 10;
const budgetOfOrigins = new Budget();
const budgetOfList = oncePerObject((_list: ReplicaList) => new Budget());

const flagsOfCall = (): {hasEarned: boolean} => ({hasEarned: false});

/** A hop, and the copy of it that goes if it is slow. The first good response wins. Without one, the hop that ends last has the last word. */
class Race {
	/** Each is set while it runs. */
	#original: HopFork | undefined;
	#copy: HopFork | undefined;
	#hasCopyLeft = false;
	#timer: Timer | undefined;
	#resolve!: (response: HopResponse) => void;
	#reject!: (error: unknown) => void;

	constructor(private readonly request: HopRequest, private readonly context: HopContext, private readonly next: Send, private readonly budget: Budget) {}

	run(): Promise<HopResponse> {
		return new Promise((resolve, reject) => {
			this.#resolve = resolve;
			this.#reject = reject;
			this.#original = this.context.fork('original');
			this.#original.onSend(() => {
				this.#timer ??= new Timer(this.context.settings.hedgeAfter as number, this.#sendCopy.bind(this));
			});
			void this.#send(this.#original);
		});
	}

	async #sendCopy(): Promise<void> {
		const key = originOf(this.request.url);
		if (this.context.releaseReason !== undefined || !this.budget.spend(key, budgetSize)) {
			return;
		}

		this.#copy = this.context.fork('copy');
		this.#copy.onSend(() => {
			this.#hasCopyLeft = true;
		});
		await this.#send(this.#copy);
		if (!this.#hasCopyLeft) {
			this.budget.refund(key);
		}
	}

	#send(fork: HopFork): Promise<void> {
		return this.next(this.request, fork).then(response => {
			if (this.#finish(fork, !isRefusal(response.message.statusCode!))) {
				this.#resolve(response);
			}
		}, (error: unknown) => {
			if (this.#finish(fork, false)) {
				this.#reject(error);
			}
		});
	}

	/** Gives whether this hop's outcome is the result. Whichever hop is not wanted is let go at once, with its connection and its slot. */
	#finish(fork: HopFork, isGood: boolean): boolean {
		const isCopy = fork === this.#copy;
		if (!isCopy && fork !== this.#original) {
			return false;
		}

		const other = isCopy ? this.#original : this.#copy;
		// A copy that has not left may yet be refused a turn, which is nothing to report.
		const isResult = isGood || !other || !(isCopy || this.#hasCopyLeft);
		this.#original = isResult || !isCopy ? undefined : other;
		this.#copy = isResult || isCopy ? undefined : other;
		this.#timer?.clear();
		(isResult ? other : fork)?.release(lostTheRace);
		return isResult;
	}
}

/** Sends one copy of a safe request that is slow to be answered. */
export const layer: Layer = {
	send(request, context, next) {
		if (!safeMethods.has(request.method) || request.hasOneShotBody || request.headers.upgrade !== undefined || context.role !== 'original') {
			return next(request, context);
		}

		const budget = request.replica === undefined ? budgetOfOrigins : budgetOfList(replicaListOf(context.settings)!);
		// Not for each hop, or the retries of an outage would pay for more copies.
		if (!budget.isFull && !context.stateOf(flagsOfCall).hasEarned) {
			context.stateOf(flagsOfCall).hasEarned = true;
			budget.earn(originOf(request.url));
		}

		return new Race(request, context, next, budget).run();
	},
};
