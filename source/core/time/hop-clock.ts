import type {IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import type {Delays} from '../../options/retry-types.js';
import {pendingStages, watchStages} from '../../transport/http1/connection-stages.js';
import {hasPhaseTimeouts, PhaseTimeouts} from './phase-timeouts.js';
import {
	createTimings, markConnecting, markEnd, markResponse, markReused, markSocket, markUpload, type Timings,
} from './timings.js';

/** Follows one hop through its stages: it records when each was reached, and holds each to its timeout. */
export class HopClock {
	readonly timings: Timings = createTimings(Date.now());
	readonly #timeouts: PhaseTimeouts | undefined;
	#unwatchStages: (() => void) | undefined;

	constructor(private readonly delays: Delays, owner: {phaseExpired(phase: string, limit: number): void}) {
		this.#timeouts = hasPhaseTimeouts(delays) ? new PhaseTimeouts(delays, owner.phaseExpired.bind(owner)) : undefined;
	}

	/** Takes the hop's socket, or one that it waits for. A transport may show it the set-up first and the connected socket later. */
	watchConnection(socket: Socket, url: URL, isUnixSocket: boolean): void {
		const {timings} = this;
		if (timings.socket === undefined) {
			markSocket(timings);
		}

		const stages = pendingStages(socket, url, isUnixSocket);
		this.#unwatchStages?.();
		this.#timeouts?.watchActivity(socket);
		this.#timeouts?.enter(stages?.[0] ?? this.#phaseOnceConnected());
		if (stages) {
			this.#unwatchStages = watchStages(socket, stages, (ended, next) => {
				markConnecting(timings, ended, socket);
				this.#timeouts?.enter(next ?? this.#phaseOnceConnected());
				if (!next) {
					this.#unwatchStages?.();
					this.#unwatchStages = undefined;
				}
			});
		} else if (timings.connect === undefined) {
			markReused(timings, socket, url.protocol === 'https:');
		}
	}

	bytesSent(): void {
		this.#timeouts?.noteActivity();
	}

	uploadEnded(): void {
		markUpload(this.timings);
		this.#timeouts?.enter('response');
	}

	responseStarted(response: IncomingMessage): void {
		markResponse(this.timings, response.httpVersionMajor === 2);
		this.#timeouts?.responseStarted();
		if (this.delays.socket !== undefined) {
			// Unlike `on`, this does not start the flow.
			response.prependListener('data', () => this.#timeouts?.noteActivity());
		}
	}

	responseEnded(): void {
		markEnd(this.timings);
		this.#timeouts?.responseEnded();
	}

	stop(): void {
		this.#timeouts?.stop();
		this.#unwatchStages?.();
	}

	#phaseOnceConnected(): 'send' | 'response' {
		return this.timings.upload === undefined ? 'send' : 'response';
	}
}
