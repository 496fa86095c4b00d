import {assertAnyKind, assertKind, type Dictionary} from '../../formats/kinds.js';
import {warnOnce} from '../../runtime/warn-once.js';
import {optional, type Row} from './row.js';

type Check = (value: unknown, path: string) => void;

const numberThatIs = (expected: string, isValid: (value: number) => boolean): Check => (value, path) => {
	assertKind(value, 'number', path);
	if (!isValid(value as number)) {
		throw new TypeError(`The \`${path}\` option must be ${expected}, got ${value as number}`);
	}
};

const count = numberThatIs('a whole number of 1 or more', value => value >= 1 && Math.floor(value) === value);
const amount = numberThatIs('0 or more', value => value >= 0);

const checks: Record<string, Check> = {
	concurrency: count,
	limit: count,
	interval: numberThatIs('a finite number above 0', value => value > 0 && Number.isFinite(value)),
	maxWait: amount,
	retryBudget: amount,
	key(value, path) {
		assertKind(value, 'Function', path);
	},
	store(value, path) {
		assertKind(value, 'Object', path);
		assertKind((value as Dictionary).consume, 'Function', `${path}.consume`);
		assertAnyKind((value as Dictionary).block, ['Function', 'undefined'], `${path}.block`);
	},
};

const limitKeys = ['concurrency', 'limit', 'store'];

const {assign} = optional(['plain object', 'false'], (throttle: Dictionary, name) => {
	for (const [key, value] of Object.entries(throttle)) {
		if (!Object.hasOwn(checks, key)) {
			throw new TypeError(`The \`${name}.${key}\` option does not exist`);
		}

		if (value !== undefined) {
			checks[key]!(value, `${name}.${key}`);
		}
	}
});

/** The object is kept as it is, never copied or merged, since the counts belong to it. */
export const throttleRow: Row = {
	assign,
	merge(state, value, name) {
		const inherited = state.values.throttle as Dictionary | false | undefined;
		assign(state, value, name);
		// Something like `{maxWait: 100}` was meant to be added. `false`, `{}` and limits of its own are meant to replace.
		const keys = inherited && value && value !== inherited && limitKeys.some(key => inherited[key] !== undefined) ? Object.keys(value) : [];
		if (keys.length > 0 && !keys.some(key => limitKeys.includes(key))) {
			warnOnce('BEGOT_THROTTLE_REPLACED', `A \`throttle\` with only \`${keys.join('`, `')}\` replaces the instance's whole, so the instance's limits do not apply. `
			+ 'Put these keys in the instance\'s `throttle`, or add `limit: undefined` if no limit is what you want.');
		}
	},
};
