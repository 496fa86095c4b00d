import {isThenable} from '../formats/kinds.js';
import type {CallerTrail} from '../runtime/caller-trail.js';
import {isOnBehalf, runOnBehalf} from '../runtime/on-behalf.js';
import type {Values} from './state.js';

/**
- `calls` are requests.
- `starting` are calls that have no request just now, such as a `fetch` whose code is loading, or one whose handler is at work.
- `other` is work that may go on between calls, such as a pagination.
- `hooks` is user code whose async context is not being followed.
*/
type Work = 'calls' | 'starting' | 'other' | 'hooks';

/** Until the first, no one need look. */
let closes = 0;

/** How many hooks are on the stack. */
let hookDepth = 0;

export const isInsideHook = (): boolean => hookDepth > 0;

/** Each is called whenever an instance has closed. */
const closeWatchers = new Set<() => void>();

/** What is in progress on an instance and its descendants. It is also the key to whatever else an instance remembers. */
export class InstanceState {
	calls = 0;
	starting = 0;
	other = 0;
	hooks = 0;
	stage: 'open' | 'closing' | 'closed' = 'open';
	/** While it is closing, this hears of each piece of work that ends. */
	onProgress: (() => void) | undefined;
	/** Follows the code that asked for the close. */
	closer: CallerTrail | undefined;

	constructor(readonly parent?: InstanceState) {}

	/** Whether it or an ancestor has begun to close. */
	get isClosing(): boolean {
		let state: InstanceState | undefined = closes > 0 ? this : undefined;
		while (state?.stage === 'open') {
			state = state.parent;
		}

		return state !== undefined;
	}

	get isClosed(): boolean {
		return this.isClosing && [...this.lineage()].some(({stage}) => stage === 'closed');
	}

	beginClosing(): void {
		closes++;
		this.stage = 'closing';
	}

	finishClosing(): void {
		this.stage = 'closed';
		for (const check of closeWatchers) {
			check();
		}
	}

	/** Calls back once it or an ancestor has closed, unless the function that it gives is called first. */
	whenClosed(callback: () => void): () => void {
		const check = (): void => {
			if (this.isClosed && closeWatchers.delete(check)) {
				callback();
			}
		};

		closeWatchers.add(check);
		check();
		return () => closeWatchers.delete(check);
	}

	/** Itself, and then its ancestors. */
	* lineage(): Generator<InstanceState> {
		for (let state: InstanceState | undefined = this; state; state = state.parent) { // eslint-disable-line unicorn/no-this-assignment, @typescript-eslint/no-this-alias
			yield state;
		}
	}

	count(work: Work, change: 1 | -1): void {
		for (let state: InstanceState | undefined = this; state; state = state.parent) { // eslint-disable-line unicorn/no-this-assignment, @typescript-eslint/no-this-alias
			state[work] += change;
			state.onProgress?.();
		}
	}

	/** Counts some work until the function that it gives is first called. */
	begin(work: Work): () => void {
		let isOver = false;
		this.count(work, 1);
		return () => {
			if (!isOver) {
				isOver = true;
				this.count(work, -1);
			}
		};
	}

	/** Runs user code for a call in progress. If the instance is closing, the requests that it makes are known by their async context. */
	runOnBehalf<Result>(task: () => Result): Result {
		return this.isClosing && !this.isClosed ? runOnBehalf(this, task) : task();
	}

	/** The same, and a close that begins meanwhile lets those requests in too. */
	runHooks<Result>(task: () => Result): Result {
		if (this.isClosing) {
			return this.runOnBehalf(task);
		}

		const end = this.begin('hooks');
		let result: Result | undefined;
		hookDepth++;
		try {
			result = task();
			return result;
		} finally {
			hookDepth--;
			if (isThenable(result)) {
				result.then(end, end);
			} else {
				end();
			}
		}
	}
}

/** Takes the calls that are refused, so that they fail, and neither they nor their hooks count as work of the instance that is closing. */
const closed: InstanceState = Object.assign(new InstanceState(), {stage: 'closed'});

/**
A hook that began before the close cannot be followed, since following async contexts has a cost and was not on.
So while one is pending, a new call is taken to be the hook's, unless it comes from the code that closed.
*/
const letsIn = (instance: InstanceState): boolean =>
	instance.stage === 'open' || (instance.stage === 'closing' && (isOnBehalf() || (instance.hooks > 0 && !instance.closer?.isCurrent)));

/** Decides, as a call is made on an instance, whether it may run. Its pages and its later requests keep the verdict. */
export function admit(values: Values, instance: InstanceState): void {
	if (values.calledOn !== instance) {
		values.calledOn = instance;
		values.instance = !instance.isClosing || [...instance.lineage()].every(each => letsIn(each)) ? instance : closed;
	}
}
