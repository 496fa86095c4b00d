import {isPlainObject, isSearchParameters, type Dictionary} from '../../formats/kinds.js';

/** The option objects that were merged, latest first, so that an `Options` can be merged into another. */
export type History = {readonly layer: Dictionary; readonly previous: History | undefined; readonly length: number};

/** These are merged key by key. */
const groups = new Set(['headers', 'searchParams', 'pathParams', 'timeout', 'retry', 'context', 'pagination', 'agent', 'https', 'cacheOptions']);

/** Earliest first. */
export function layersIn(history: History | undefined): Dictionary[] {
	const layers: Dictionary[] = [];
	for (let link = history; link; link = link.previous) {
		layers.push(link.layer);
	}

	return layers.reverse();
}

/** What a layer sets, and to what. Hooks add up, so nothing ever replaces them. */
function settingsOf(layer: Dictionary): Array<[name: unknown, value: unknown]> {
	return Object.entries(layer).flatMap(([name, value]): Array<[unknown, unknown]> => {
		const isQuery = name === 'searchParams' && (typeof value === 'string' || isSearchParameters(value));
		if (isQuery || (groups.has(name) && isPlainObject(value))) {
			return [...isQuery ? new URLSearchParams(value) : Object.entries(value)].map(([key, each]) => [`${name}.${key}`, each]);
		}

		return [[name === 'hooks' ? Symbol(name) : name.replace(/^(?:json|form)$/, 'body'), value]];
	});
}

function withoutReplacedLayers(history: History): History | undefined {
	const replaced = new Set<unknown>();
	const cleared = new Set<unknown>();
	const kept = layersIn(history).reverse().filter(layer => {
		const settings = settingsOf(layer);
		const matters = settings.some(([name, value]) => !replaced.has(name) && !(value === undefined && cleared.has(name)));
		for (const [name, value] of settings) {
			(value === undefined ? cleared : replaced).add(name);
		}

		return matters;
	});

	let compact: History | undefined;
	for (const layer of kept.reverse()) {
		compact = {layer, previous: compact, length: (compact?.length ?? 0) + 1};
	}

	return compact;
}

/** Adds a layer. Pages, retries and mutable defaults may add them without end, so now and then those that later ones have replaced are let go. */
export function withLayer(previous: History | undefined, layer: Dictionary): History | undefined {
	const length = (previous?.length ?? 0) + 1;
	const history = {layer, previous, length};
	return length >= 8 && Number.isInteger(Math.log2(length)) ? withoutReplacedLayers(history) : history;
}
