import {setImmediate} from 'node:timers';

let waiting: Array<() => void> = [];

function runAll(callbacks: Array<() => void>): void {
	for (const callback of callbacks) {
		callback();
	}
}

function closeBatch(): void {
	setImmediate(runAll, waiting);
	waiting = [];
}

/**
Calls back once the event loop has looked for I/O again, so that whatever had already reached the process is known.

One immediate is not enough, since it runs without a new poll when it is set from an I/O callback. Callers in one turn share the pair.
*/
export function afterPoll(callback: () => void): void {
	if (waiting.push(callback) === 1) {
		setImmediate(closeBatch);
	}
}
