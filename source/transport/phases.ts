import type {Socket} from 'node:net';
import {isError} from '../formats/kinds.js';
import {connectsByName} from '../runtime/node-internals.js';
import {hostnameOf} from './target.js';
import type {Hop, Phase} from './types.js';

const {isIP} = process.getBuiltinModule('node:net');

/** `lookup` is for the name in the URL or in `proxy`. A name that only the caller's agent knows counts toward `connect`. */
const isLookingUp = ({url, proxy}: Hop, socket: Socket): boolean => connectsByName(socket) && (proxy !== undefined || isIP(hostnameOf(url)) === 0);

/** The phases of a new connection. */
export function phasesOf(needsLookup: boolean, isSecure: boolean): Phase[] {
	return [...(needsLookup ? ['lookup' as const] : []), 'connect', ...(isSecure ? ['secureConnect' as const] : [])];
}

/** Reports to the hop the phases that its socket has yet to go through. A pooled one has none. Gives a function that stops listening. */
export function watchPhases(hop: Hop, socket: Socket & {encrypted?: boolean; secureConnecting?: boolean}): (() => void) | undefined {
	if (!socket.connecting && !socket.secureConnecting) {
		hop.onPhase(undefined);
		return undefined;
	}

	const phases = socket.connecting ? phasesOf(isLookingUp(hop, socket), socket.encrypted === true) : ['secureConnect' as const];
	let reached = -1;
	const listeners = phases.map((phase, index) => (error?: unknown): void => {
		// A failed lookup is reported too, and agents may skip a phase.
		if (index > reached && !isError(error)) {
			reached = index;
			hop.onPhase(phases[index + 1], phase);
			if (index === phases.length - 1) {
				unwatch();
			}
		}
	});
	const unwatch = (): void => {
		for (const [index, phase] of phases.entries()) {
			socket.off(phase, listeners[index]!);
		}
	};

	for (const [index, phase] of phases.entries()) {
		socket.on(phase, listeners[index]!);
	}

	hop.onPhase(phases[0]);
	return unwatch;
}
