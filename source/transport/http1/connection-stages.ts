import type {Socket} from 'node:net';

const {isIP} = process.getBuiltinModule('node:net');

export type Stage = 'lookup' | 'connect' | 'secureConnect';

type MaybeSecure = Socket & {encrypted?: boolean; secureConnecting?: boolean};

/** The stages that a socket has yet to go through. A pooled one has none. */
export function pendingStages(socket: MaybeSecure, url: URL, isUnixSocket: boolean): Stage[] | undefined {
	if (!socket.connecting) {
		return socket.secureConnecting ? ['secureConnect'] : undefined;
	}

	const needsLookup = !isUnixSocket && !url.hostname.startsWith('[') && isIP(url.hostname) === 0;
	return [...(needsLookup ? ['lookup' as const] : []), 'connect', ...(socket.encrypted ? ['secureConnect' as const] : [])];
}

/** Reports each stage as it ends, with the one that follows. Gives a function that takes the listeners off again. */
export function watchStages(socket: Socket, stages: Stage[], onStage: (ended: Stage, next: Stage | undefined) => void): () => void {
	let reached = -1;
	const listeners = stages.map((stage, index) => (error?: unknown): void => {
		// A failed lookup is reported too, and agents may skip a stage.
		if (index > reached && !(error instanceof Error)) {
			reached = index;
			onStage(stage, stages[index + 1]);
		}
	});

	for (const [index, stage] of stages.entries()) {
		socket.on(stage, listeners[index]!);
	}

	return () => {
		for (const [index, stage] of stages.entries()) {
			socket.off(stage, listeners[index]!);
		}
	};
}
