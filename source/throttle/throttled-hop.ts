import type {IncomingMessage} from 'node:http';
import {now, since} from '../clock.js';
import type {Exchange, Sender} from '../core/send/exchange.js';
import {messageOf} from '../error-text.js';
import {ThrottleError} from '../errors.js';
import type {Queue} from './queue.js';
import type {QueuedHop} from './types.js';

/** An exchange's place in a queue, first among those that wait and then among those that run. */
export class ThrottledHop implements QueuedHop {
	#wait: {startedAt: number; restartClock: () => void} | undefined;
	#hasLeft = false;

	constructor(private readonly queue: Queue, private readonly sender: Sender, private readonly exchange: Exchange, private readonly open: () => void) {}

	get key(): string {
		return this.queue.key;
	}

	get isInBackground(): boolean {
		return this.sender.call === undefined;
	}

	/** Gives the place back. */
	readonly leave = (): void => {
		if (!this.#hasLeft) {
			this.#hasLeft = true;
			this.queue.leave(this);
			this.#endWait();
		}
	};

	onResponse(response: IncomingMessage): void {
		this.queue.heed(this, response);
		response.on('end', this.leave).on('close', this.leave);
	}

	run(task: () => void): void {
		this.exchange.run(task);
	}

	onWait(): void {
		this.#wait = {startedAt: now(), restartClock: this.sender.holdClock()};
		this.sender.log?.note('throttle wait begins');
	}

	start(): void {
		this.#endWait();
		this.run(this.open);
	}

	refuse(message: string, pauseLeft: number): void {
		this.exchange.fail(new ThrottleError(message, {retryAfter: pauseLeft || undefined}, this.sender.request));
	}

	onStoreError(cause: unknown): void {
		const isForEver = (cause as {msBeforeNext?: unknown} | undefined)?.msBeforeNext === -1;
		const message = isForEver ? 'The throttle\'s store has blocked the key for ever' : `The throttle's store failed: ${messageOf(cause)}`;
		this.exchange.fail(new ThrottleError(message, {cause}, this.sender.request));
	}

	#endWait(): void {
		const wait = this.#wait;
		if (wait) {
			this.#wait = undefined;
			this.sender.log?.note(`throttle wait ends after ${Math.round(since(wait.startedAt))} ms`);
			this.run(wait.restartClock);
		}
	}
}
