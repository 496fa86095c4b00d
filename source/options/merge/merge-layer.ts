import {messageOf} from '../../error-text.js';
import {
	isFetchHeaders, isPlainObject, isSearchParameters, isThenable, type Dictionary,
} from '../../formats/kinds.js';
import {toPlainHeaders} from '../header-store.js';
import type {Options} from '../options.js';
import {assertHookList} from '../rows/hooks.js';
import {copyGroup} from '../rows/row.js';
import type {OptionState} from '../state.js';
import {table} from '../table.js';
import type {OptionsInit} from '../types/options.js';
import {withLayer} from './history.js';
import {unexpectedOption} from './unexpected-option.js';

const rows = new Map(Object.entries(table));

/** Keys that mean something to `extend()` or to a retry, and nothing to a request. */
const tolerated = new Set(['handlers', 'mutableDefaults', 'preserveHooks', '__proto__']);

/** An object's keys, and the options that it hides from enumeration, as a `context` with secrets may be. */
function namesIn(layer: Dictionary): string[] {
	const keys = Object.keys(layer);
	const names = Object.getOwnPropertyNames(layer);
	return names.length === keys.length ? keys : names.filter(name => rows.has(name) || keys.includes(name));
}

/** A copy of an options object that is safe from edits to the original's groups, and the other way round. */
export function copyLayer(layer: Dictionary): Dictionary {
	const copy = {...layer};
	for (const name of namesIn(layer)) {
		if (!Object.hasOwn(copy, name)) {
			copy[name] = layer[name];
		}

		const value = copy[name];
		if (name === 'searchParams' && isSearchParameters(value)) {
			copy[name] = new URLSearchParams(value);
		} else if (name === 'headers' && isFetchHeaders(value)) {
			copy[name] = toPlainHeaders(value);
		} else if ((rows.get(name)?.copy !== undefined || name === 'addressGuard' || name === 'pathParams') && isPlainObject(value)) {
			copy[name] = name === 'context' ? {...value} : copyGroup(value);
		}
	}

	return copy;
}

function runInitHooks(options: Options, state: OptionState, layer: Dictionary): Dictionary {
	const plain = copyLayer(layer) as OptionsInit;
	const run = (hooks: Array<(plain: OptionsInit, options: Options) => unknown>): void => {
		for (const hook of hooks) {
			const result = hook(plain, options);
			// An `async` hook is not awaited, so by the time it rejects there is no one to tell.
			if (isThenable(result)) {
				result.then(undefined, (error: unknown) => {
					process.emitWarning(`An \`init\` hook must be synchronous, but one returned a promise that rejected: ${messageOf(error)}`);
				});
			}
		}
	};

	run(state.values.hooks.init);
	const ownHooks = plain.hooks?.init;
	assertHookList(ownHooks, 'init');
	run(ownHooks ?? []);
	return plain;
}

/** Runs the `init` hooks on one options object, then checks and merges each of its keys. */
export function mergeLayer(options: Options, state: OptionState, given: Dictionary): void {
	const hasInitHooks = state.values.hooks.init.length > 0 || (given as OptionsInit).hooks?.init !== undefined;
	const layer = hasInitHooks ? runInitHooks(options, state, given) : given;
	let failure: unknown;

	for (const name of namesIn(layer)) {
		// The other keys are still merged, so that a bad option's error meets this layer's `beforeError` hooks.
		try {
			mergeKey(state, name, layer[name]);
		} catch (error) {
			failure ??= error;
		}
	}

	if (failure) {
		throw failure as Error;
	}

	state.history = withLayer(state.history, given);
}

function mergeKey(state: OptionState, name: string, value: unknown): void {
	const row = state.values.conventions.rows?.get(name) ?? rows.get(name);
	if (!row) {
		if (!tolerated.has(name)) {
			throw unexpectedOption(name, [...rows.keys()]);
		}
	} else if (value !== undefined || row.mergesUndefined) {
		(row.merge ?? row.assign)(state, value, name);
	}
}
