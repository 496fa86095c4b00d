import {assertAnyKind, isPlainObject, type Dictionary} from '../../formats/kinds.js';
import {warnOnce} from '../../runtime/warn-once.js';
import type {OptionState, Values} from '../state.js';

type Edit = {names: Iterable<string>; entries: Iterable<[string, string]>};

function toEdit(value: unknown): Edit {
	assertAnyKind(value, ['string', 'URLSearchParams', 'plain object', 'undefined'], 'searchParams');
	if (!isPlainObject(value)) {
		const entries = new URLSearchParams(value as string | undefined);
		return {names: entries.keys(), entries};
	}

	const names = Object.keys(value).filter(name => name !== '__proto__');
	const entries: Array<[string, string]> = [];
	for (const name of names) {
		const given = value[name];
		for (const item of Array.isArray(given) ? given as unknown[] : [given]) {
			assertAnyKind(item, ['string', 'number', 'boolean', 'null', 'undefined'], `searchParams.${name}`);
			if (item !== undefined) {
				entries.push([name, (item as string | number | boolean | null)?.toString() ?? '']);
			}
		}
	}

	return {names, entries};
}

/** The URL's own parameters once there is a URL, and until then a set that waits for one. */
export function readSearchParameters(state: OptionState): URLSearchParams {
	const {values} = state;
	if (state.isFrozen) {
		return new URLSearchParams(values.url?.search ?? values.searchParams);
	}

	return values.url ? state.own('url')!.searchParams : state.own('searchParams')!;
}

function apply(state: OptionState, {names, entries}: Edit): void {
	const target = readSearchParameters(state);
	for (const name of names) {
		target.delete(name);
	}

	for (const [name, value] of entries) {
		target.append(name, value);
	}

	state.values.replacesQuery = state.values.url === undefined;
}

export function assignSearchParameters(state: OptionState, value: unknown): void {
	const edit = toEdit(value);
	state.share('searchParams', undefined);
	state.values.replacesQuery = false;
	if (state.values.url) {
		state.own('url')!.search = '';
	}

	if (value !== undefined) {
		apply(state, edit);
	}
}

export function mergeSearchParameters(state: OptionState, value: unknown): void {
	if (value === undefined) {
		assignSearchParameters(state, value);
	} else {
		apply(state, toEdit(value));
	}
}

/** A call that only inherits `searchParams` does not show that they take the place of its URL's query. */
export function warnOfLostQuery({searchParams, conventions}: Values, url: unknown, firstLayer: Dictionary | undefined, layer: Dictionary | undefined): void {
	if (!searchParams?.size || (layer?.searchParams ?? firstLayer?.searchParams) !== undefined || conventions.discardsQuerySilently) {
		return;
	}

	const query = /^[^#?]*\?([^#]*)/.exec(typeof url === 'string' ? url : (url as Partial<URL> | undefined)?.search ?? '')?.[1];
	if (query && [...new URLSearchParams(query).keys()].some(name => !searchParams.has(name))) {
		warnOnce('BEGOT_QUERY_DISCARDED', 'The query in a request\'s URL was not sent, because the instance has `searchParams`. '
		+ 'Give it in the call\'s `searchParams`, which are merged with the instance\'s.');
	}
}
