import type {Socket} from 'node:net';
import type {Delays} from '../../options/retry-types.js';
import {Timer} from '../../clock.js';
import {isLimit} from './timer.js';

export type Phase = 'lookup' | 'connect' | 'secureConnect' | 'send' | 'response';

export const hasPhaseTimeouts = (delays: Delays): boolean =>
	(delays.lookup ?? delays.connect ?? delays.secureConnect ?? delays.socket ?? delays.send ?? delays.response ?? delays.read) !== undefined;

/** The limits on the stages of one hop. Those up to `response` follow one another; `read` and `socket` run beside them. */
export class PhaseTimeouts {
	#phase: Phase | undefined;
	#phaseTimer: Timer | undefined;
	#readTimer: Timer | undefined;
	#idleTimer: Timer | undefined;
	#hasResponse = false;
	#isStopped = false;
	#socket: Socket | undefined;
	#bytesRead: number | undefined;

	constructor(private readonly delays: Delays, private readonly expire: (phase: string, limit: number) => void) {}

	/** Starts the idle limit. The socket is only asked how much it has read, since headers that trickle in raise no event. */
	watchActivity(socket: Socket): void {
		this.#socket = socket;
		this.#bytesRead = socket.bytesRead;
		const limit = this.delays.socket;
		if (isLimit(limit) && !this.#idleTimer && !this.#isStopped) {
			this.#idleTimer = new Timer(limit, () => {
				if (this.#isReceivingHeaders()) {
					this.noteActivity();
				} else {
					this.expire('socket', limit);
				}
			});
		}
	}

	noteActivity(): void {
		if (this.#idleTimer && !this.#isStopped) {
			this.#bytesRead = this.#hasResponse ? undefined : this.#socket?.bytesRead;
			this.#idleTimer.restart();
		}
	}

	enter(phase: Phase): void {
		this.noteActivity();
		if (phase === this.#phase) {
			return;
		}

		this.#phase = phase;
		this.#phaseTimer?.clear();
		this.#phaseTimer = phase === 'response' && this.#hasResponse ? undefined : this.#start(phase);
	}

	responseStarted(): void {
		this.#hasResponse = true;
		this.noteActivity();
		if (this.#phase !== 'send') {
			this.#phaseTimer?.clear();
		}

		this.#readTimer = this.#start('read');
	}

	responseEnded(): void {
		this.#readTimer?.clear();
	}

	stop(): void {
		this.#isStopped = true;
		this.#phaseTimer?.clear();
		this.#readTimer?.clear();
		this.#idleTimer?.clear();
	}

	#isReceivingHeaders(): boolean {
		const socket: (Socket & {alpnProtocol?: string}) | undefined = this.#socket;
		// On HTTP/2 the bytes may be another request's.
		return !this.#hasResponse && socket?.alpnProtocol !== 'h2' && socket?.bytesRead !== this.#bytesRead;
	}

	#start(phase: Phase | 'read'): Timer | undefined {
		const limit = this.delays[phase];
		return isLimit(limit) && !this.#isStopped
			? new Timer(limit, () => {
				this.expire(phase, limit);
			})
			: undefined;
	}
}
