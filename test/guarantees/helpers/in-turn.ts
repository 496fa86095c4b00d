const waiting: Array<() => void> = [];
let free = 16;

/** Runs a few jobs at a time, since hundreds of handshakes at once would only make each other late. */
export async function inTurn(run: () => Promise<void>) {
	if (--free < 0) {
		await new Promise<void>(resolve => {
			waiting.push(resolve);
		});
	}

	try {
		await run();
	} finally {
		free++;
		waiting.shift()?.();
	}
}
