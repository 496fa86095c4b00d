import type {Phase, Requester} from './types.js';

const order: Phase[] = ['lookup', 'connect', 'secureConnect'];

/**
How far a connection has come. Hops cannot watch its socket directly:
they may join a handshake halfway, and through a proxy `connect` lasts until the tunnel is open.
*/
export class ConnectionProgress {
	/** Each hop, with the phases that it has yet to hear the end of. */
	readonly #watchers = new Map<Requester, Phase[]>();
	#passed = -1;

	constructor(private readonly phases: readonly Phase[]) {}

	/** Reports a phase as over, and with it all earlier ones. */
	pass(phase: Phase): void {
		this.#passed = Math.max(this.#passed, order.indexOf(phase));
		for (const [hop, phases] of this.#watchers) {
			this.#advance(hop, phases);
		}
	}

	/** Reports the remaining phases to the hop, until the returned function is called. */
	watch(hop: Requester): () => void {
		const phases = [...this.phases];
		hop.onPhase(phases[0]);
		this.#advance(hop, phases);
		this.#watchers.set(hop, phases);
		return () => {
			this.#watchers.delete(hop);
		};
	}

	#advance(hop: Requester, phases: Phase[]): void {
		while (phases.length > 0 && order.indexOf(phases[0]!) <= this.#passed) {
			const ended = phases.shift();
			hop.onPhase(phases[0], ended);
		}
	}
}
