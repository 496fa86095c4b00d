import {assertAnyKind, assertKind, type Dictionary} from '../../formats/kinds.js';
import type {OptionState} from '../state.js';
import {copyGroup, openObject, type Row} from './row.js';

type Lists = Record<string, unknown[]>;

const addedEvents = ['beforeSend', 'afterCall'];

// The events that got lacks are not enumerable while unused, so that code which lists the hooks finds those that it knows.
function setList(hooks: Lists, event: string, list: unknown[]): void {
	Object.defineProperty(hooks, event, {
		value: list, enumerable: list.length > 0 || !addedEvents.includes(event), writable: true, configurable: true,
	});
}

function copy(hooks: Dictionary): Lists {
	const lists = copyGroup(hooks) as Lists;
	for (const event of addedEvents) {
		setList(lists, event, [...(hooks as Lists)[event] ?? []]);
	}

	return lists;
}

const initial = copy({
	init: [], beforeRequest: [], beforeError: [], beforeRedirect: [], beforeRetry: [], beforeCache: [], afterResponse: [],
});

export function assertHookList(list: unknown, event: string): asserts list is unknown[] | undefined {
	assertAnyKind(list, ['Array', 'undefined'], `hooks.${event}`);
	for (const hook of (list ?? []) as unknown[]) {
		assertKind(hook, 'Function', addedEvents.includes(event) ? `hooks.${event}` : undefined);
	}
}

function write(state: OptionState, value: unknown, append: boolean): void {
	const given = Object.entries(openObject(value)).filter(([event]) => event !== '__proto__');
	for (const [event, list] of given) {
		if (!Object.hasOwn(initial, event)) {
			throw new TypeError(`Unexpected hook event: ${event}`);
		}

		assertHookList(list, event);
	}

	const hooks = state.own('hooks') as Lists;
	for (const [event, list] of given as Array<[string, unknown[] | undefined]>) {
		if (list) {
			setList(hooks, event, append ? [...hooks[event]!, ...list] : [...list]);
		}
	}
}

export const hooksRow: Row = {
	initial,
	copy,
	assign(state, value) {
		write(state, value, false);
	},
	merge(state, value) {
		write(state, value, true);
	},
};
