import {
	assertAnyKind, assertKind, type Dictionary, type Kind,
} from '../../formats/kinds.js';
import type {GroupName, OptionState} from '../state.js';

type Write = (state: OptionState, value: unknown, name: string) => void;

/** All that there is to know about one option. */
export type Row = {
	initial?: unknown;
	/** Checks and stores `options.name = value`. */
	assign: Write;
	/** Checks and stores a later layer's value. Without it, merging is assigning. */
	merge?: Write;
	/** Whether a layer's `undefined` is merged, rather than skipped. */
	mergesUndefined?: boolean;
	read?: (state: OptionState, name: string) => unknown;
	/** Present for values that can be edited in place. They are shared until they are touched, and then copied. */
	copy?: (value: any) => unknown;
};

/** An option that holds whatever `accept` makes of the given value. */
export function converted(initial: unknown, accept: (value: unknown, name: string) => unknown): Row {
	return {
		initial,
		assign(state, value, name) {
			(state.values as Dictionary)[name] = accept(value, name);
		},
	};
}

export const required = (kind: Kind, initial: unknown): Row => converted(initial, value => {
	assertKind(value, kind);
	return value;
});

export const oneOf = (kinds: Kind[], initial: unknown): Row => converted(initial, (value, name) => {
	assertAnyKind(value, kinds, name);
	return value;
});

/** An option that is unset at first. `check` sees any value but `undefined` and `false`, and throws if it will not do. */
export function optional(kinds: Kind[], check?: (value: any, name: string) => void): Row {
	const allowed: Kind[] = [...kinds, 'undefined'];
	return converted(undefined, (value, name) => {
		assertAnyKind(value, allowed, name);
		if (value !== undefined && value !== false) {
			check?.(value, name);
		}

		return value;
	});
}

/** Copies a group and the lists in it. */
export function copyGroup(group: Dictionary): Dictionary {
	const copy = {...group};
	for (const key of Object.keys(copy)) {
		const value = copy[key];
		if (Array.isArray(value)) {
			copy[key] = [...value as unknown[]];
		}
	}

	return copy;
}

export type Group = {
	initial: Dictionary;
	/** Checks the group as a whole, and expands a short form. */
	open: (value: unknown, name: string) => Dictionary;
	/** Checks one key's value and gives what to store. */
	accept: (value: unknown, key: string, name: string) => unknown;
	/** Whether an `undefined` clears this key. If given, other keys ignore it, and assigning merges too. */
	clears?: (key: string) => boolean;
	copy?: Row['copy'];
};

/** An option whose layers merge key by key. Nothing is stored unless every key is valid. */
export function group({initial, open, accept, clears, copy = copyGroup}: Group): Row {
	const write = (state: OptionState, value: unknown, name: string, base: Dictionary | undefined): void => {
		const given = open(value, name);
		const keys = Object.keys(given).filter(key => key !== '__proto__');
		const accepted = keys.map(key => accept(given[key], key, name));
		if (base) {
			state.share(name as GroupName, base);
		}

		const target = state.own(name as GroupName) as Dictionary;
		for (const [index, key] of keys.entries()) {
			if (accepted[index] !== undefined || (clears?.(key) ?? true)) {
				target[key] = accepted[index];
			}
		}
	};

	const merge: Write = (state, value, name) => {
		write(state, value, name, undefined);
	};

	const replace: Write = (state, value, name) => {
		write(state, value, name, {});
	};

	return {
		initial, copy, merge, assign: clears ? merge : replace,
	};
}

export function openPlainObject(value: unknown, name: string): Dictionary {
	assertKind(value, 'plain object', name);
	return value as Dictionary;
}

export function openObject(value: unknown): Dictionary {
	assertKind(value, 'Object');
	return value as Dictionary;
}

/** The `initial` and `accept` of a group whose keys are known, and all optional. */
export function fields(known: Record<string, Kind[]>, unknownKey: (key: string) => string): Pick<Group, 'initial' | 'accept'> {
	const allowed = new Map(Object.entries(known).map(([key, kinds]): [string, Kind[]] => [key, [...kinds, 'undefined']]));
	return {
		initial: Object.fromEntries(Object.keys(known).map(key => [key, undefined])),
		accept(value, key, name) {
			const kinds = allowed.get(key);
			if (!kinds) {
				throw new TypeError(unknownKey(key));
			}

			assertAnyKind(value, kinds, `${name}.${key}`);
			return Array.isArray(value) ? [...value as unknown[]] : value;
		},
	};
}
