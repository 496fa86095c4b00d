import type {Socket} from 'node:net';
import {isError} from '../formats/is-error.js';
import type {Phase, Requester} from './types.js';

const {isIP} = process.getBuiltinModule('node:net');

/** The phases of a new connection for this hop. */
export function phasesOf({url: {hostname}, options}: Requester, isSecure: boolean): Phase[] {
	const needsLookup = options.socketPath === undefined && !hostname.startsWith('[') && isIP(hostname) === 0;
	return [...(needsLookup ? ['lookup' as const] : []), 'connect', ...(isSecure ? ['secureConnect' as const] : [])];
}

/** Reports to the hop the phases that its socket has yet to go through. A pooled one has none. Gives a function that stops listening. */
export function watchPhases(hop: Requester, socket: Socket & {encrypted?: boolean; secureConnecting?: boolean}): (() => void) | undefined {
	if (!socket.connecting && !socket.secureConnecting) {
		hop.onPhase(undefined);
		return undefined;
	}

	const phases = socket.connecting ? phasesOf(hop, socket.encrypted === true) : ['secureConnect' as const];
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
