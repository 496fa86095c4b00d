import {isPlainObject} from '../../formats/kinds.js';
import {nextTurn} from '../../runtime/clock.js';
import type {ThrottleStore} from './types.js';

export type StoreAnswer = {kind: 'go'} | {kind: 'wait'; milliseconds: number} | {kind: 'error'; cause: unknown};

/** A limiter's `block` replaces a key's count, which then expires with the block. So a pause has a key of its own, if it can be read back. */
const pauseKeyOf = (store: ThrottleStore, key: string): string => store.get ? `${key}:pause` : key;

/** `NaN` for what is not a limiter's result. */
function waitOf(result: unknown): number {
	const milliseconds = (result as {msBeforeNext?: unknown} | undefined)?.msBeforeNext;
	return typeof milliseconds === 'number' ? milliseconds : Number.NaN;
}

/** A union of limiters rejects with an object that has the result, or the error, of each that refused. */
function readRejection(rejection: unknown): StoreAnswer {
	const parts = isPlainObject(rejection) && !('msBeforeNext' in rejection) ? Object.values(rejection) : [];
	const results = parts.some(part => part instanceof Error || !Number.isNaN(waitOf(part))) ? parts : [rejection];
	const failures = results.filter(result => Number.isNaN(waitOf(result)) || waitOf(result) < 0);
	return failures.length > 0 ? {kind: 'error', cause: failures[0]} : {kind: 'wait', milliseconds: Math.max(...results.map(result => waitOf(result)))};
}

/** What is left of a pause that a process has shared. If the store is failing, `consume` says so. */
async function sharedPauseLeft(store: ThrottleStore, key: string): Promise<number> {
	try {
		return waitOf(await store.get!(pauseKeyOf(store, key)));
	} catch {
		return 0;
	}
}

/** Asks whether a hop may start. It never rejects. */
export async function askStore(store: ThrottleStore, key: string): Promise<StoreAnswer> {
	// First, so that a hop which has to wait spends no point.
	const pauseLeft = store.get && store.block ? await sharedPauseLeft(store, key) : 0;
	if (pauseLeft >= 1) {
		return {kind: 'wait', milliseconds: pauseLeft};
	}

	try {
		await store.consume(key);
		return {kind: 'go'};
	} catch (error) {
		const answer = readRejection(error);
		if (answer.kind === 'wait' && answer.milliseconds < 1) {
			// A store in memory that is asked again at once would starve the event loop.
			await nextTurn();
		}

		return answer;
	}
}

/** Tells other processes of a pause. It never rejects, since the pause holds here either way. */
export async function sharePause(store: ThrottleStore, key: string, milliseconds: number): Promise<void> {
	try {
		// To the store, 0 seconds would mean for ever.
		await store.block?.(pauseKeyOf(store, key), Math.max(Math.ceil(milliseconds / 1000), 1));
	} catch {}
}
