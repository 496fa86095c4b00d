/*
All that the client knows of time. There are two kinds:

- The caller's: time limits and waits. They use the globals of the moment, so a test's fake clock drives them.
- The client's own: turns of the event loop and housekeeping. They stay clear of whatever a fake clock holds back.

`Date.now()` is only for what is really a date, such as the age of a cache entry.
*/
import {isDeno} from './other-runtimes.js';

const {setTimeout: setRealTimeout, clearTimeout: clearRealTimeout, promises: {scheduler}} = process.getBuiltinModule('node:timers');

/** The longest delay that `setTimeout` takes. */
export const longestDelay = 2_147_483_647;

/** Milliseconds on a clock that is never set. Only differences mean anything. */
export const now = (): number => performance.now();

/** The milliseconds that have passed since a moment of `now()`. A fake clock that was installed meanwhile starts from 0. */
export const since = (moment: number): number => Math.max(now() - moment, 0);

/** Resolves in the event loop's next turn. Fake clocks replace every `setImmediate`, but not this. */
export const nextTurn = (): Promise<void> => scheduler.yield();

let turnEnd: Promise<void> | undefined;

function forgetTurn(): void {
	turnEnd = undefined;
}

/** Resolves once the I/O that is ready in this turn has been handled. Callers share the promise, so they go on together. */
export function turnEnded(): Promise<void> {
	turnEnd ??= nextTurn().then(forgetTurn);
	return turnEnd;
}

let nextPoll: Promise<void> | undefined;

function closeBatch(): Promise<void> {
	nextPoll = undefined;
	return isDeno ? makeDenoPoll() : nextTurn();
}

let lastDenoPoll = 0;

/** While it has other work, Deno looks for I/O only in every sixty-first turn. */
async function makeDenoPoll(): Promise<void> {
	for (let turn = 0; turn < 64; turn++) {
		await nextTurn();
	}

	lastDenoPoll = now();
}

/**
Resolves once the event loop has looked for I/O again, so that whatever had already reached the process is known.

One turn is not enough, since it comes without a new poll when it is asked for from an I/O callback.
Even after a poll, the close of a tunnel takes another turn to reach the socket inside it.
Callers in one turn share the promise, and each goes on in its own async context.
*/
export function afterNextPoll(): Promise<void> {
	nextPoll ??= nextTurn().then(closeBatch);
	return nextPoll;
}

/** Waits until a close that has reached a pooled connection is known. A poll takes Deno a millisecond or more, so there a recent one has to do. */
export const beforeReuse = (): Promise<void> => isDeno && since(lastDenoPoll) < 25 ? nextTurn() : afterNextPoll();

/** One of the caller's time limits or waits. It does not run out on work that had finished while the event loop was busy. */
export class Timer {
	/** A number in jsdom and Electron. */
	#handle: NodeJS.Timeout | number | undefined;
	/** A fake clock may be installed or removed while the timer runs. */
	#clearTimeout = clearTimeout;

	/** @param expire - Is told if a fake clock ran the timer out. Where timers are numbers, that cannot be known. */
	constructor(private readonly milliseconds: number, private readonly expire: (isFaked: boolean) => void, private readonly holdsProcess = false) {
		this.restart();
	}

	/** Sets a new timer, since `refresh()` does nothing under some fake clocks. */
	restart(): void {
		this.clear();
		const delay = Math.min(Math.max(this.milliseconds, 0), longestDelay);
		const expire = (isFaked: boolean): void => {
			if (this.#handle === handle) {
				this.#handle = undefined;
				this.expire(isFaked);
			}
		};

		const handle: NodeJS.Timeout | number = setTimeout(function (this: unknown) {
			// The event loop calls a timer as a method, and may have been blocked. A fake clock has passed the limit by decree.
			if (this === handle || (due !== undefined && now() > due + 1)) {
				void afterNextPoll().then(expire.bind(undefined, false));
			} else {
				expire(due === undefined);
			}
		}, delay);
		const due = typeof handle === 'number' ? now() + delay : undefined;

		this.#handle = handle;
		this.#clearTimeout = clearTimeout;
		if (!this.holdsProcess) {
			(handle as Partial<NodeJS.Timeout>).unref?.();
		}
	}

	clear(): void {
		const clear = this.#clearTimeout;
		if (this.#handle !== undefined) {
			clear(this.#handle);
			this.#handle = undefined;
		}
	}
}

/** A timer for the client's own housekeeping, which runs on real time. It holds the process until `unref()`. */
export const startInternalTimer = (milliseconds: number, callback: () => void): NodeJS.Timeout => setRealTimeout(callback, milliseconds);

export const clearInternalTimer = (timer: NodeJS.Timeout | undefined): void => {
	clearRealTimeout(timer);
};
