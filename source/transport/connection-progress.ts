import {EventEmitter} from 'node:events';
import type {Socket} from 'node:net';
import type {Hop} from './types.js';

const phases = ['lookup', 'connect', 'secureConnect'] as const;

export type Phase = typeof phases[number];

/** Looks like a connecting socket to a hop's timeouts. */
class Watcher extends EventEmitter {
	connecting = true;
	readonly encrypted: boolean;
	#passed = 0;

	constructor(encrypted: boolean) {
		super();
		this.encrypted = encrypted;
	}

	advance(passed: number): void {
		while (this.#passed < passed) {
			const phase = phases[this.#passed++]!;
			this.connecting = phase === 'lookup';
			this.emit(phase);
		}
	}
}

/**
How far a connection has come. Hops cannot watch its socket directly:
they may join a handshake halfway, and through a proxy `connect` lasts until the tunnel is open.
*/
export class ConnectionProgress {
	readonly #watchers = new Set<Watcher>();
	#passed = 0;

	/** Reports a phase as over, and with it all earlier ones. */
	pass(phase: Phase): void {
		this.#passed = Math.max(this.#passed, phases.indexOf(phase) + 1);
		for (const watcher of this.#watchers) {
			watcher.advance(this.#passed);
		}
	}

	/** Puts the remaining phases under the hop's timeouts, until the returned function is called. */
	watch(hop: Hop): () => void {
		const watcher = new Watcher(hop.url.protocol === 'https:');
		hop.watchConnection(watcher as unknown as Socket);
		watcher.advance(this.#passed);
		this.#watchers.add(watcher);
		return () => {
			this.#watchers.delete(watcher);
		};
	}
}
