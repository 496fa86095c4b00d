import {assertAnyKind, assertKind, type Dictionary} from '../../formats/kinds.js';
import {originOf} from '../../formats/unix-socket.js';
import type {Values} from '../state.js';
import {converted, type Row} from './row.js';

/** A replica list as it was when it was first given. Its state belongs to this object, which belongs to the caller's. */
export type ReplicaList = {readonly origins: readonly string[]; readonly order: 'load' | 'listed'; readonly failFast: boolean};

const lists = new WeakMap<WeakKey, ReplicaList>();

function toOrigin(entry: unknown, index: number): string {
	assertAnyKind(entry, ['string', 'URL'], `replicas[${index}]`);
	const url = URL.canParse(String(entry)) ? new URL(entry as string) : undefined;
	// The entry stays out of the message, since it may hold a password.
	if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/` || url.hostname === 'unix') {
		throw new TypeError(`Entry ${index} of the \`replicas\` option must be an http: or https: origin, with no path, query or credentials`);
	}

	return url.origin;
}

function parseList(given: unknown): ReplicaList {
	const {origins: entries, order = 'load', failFast = false, ...unknown} = Array.isArray(given) ? {origins: given} : given as Dictionary;
	const [stranger] = Object.keys(unknown);
	if (stranger !== undefined) {
		throw new TypeError(`The \`replicas.${stranger}\` option does not exist`);
	}

	assertKind(entries, 'Array', 'replicas.origins');
	assertKind(failFast, 'boolean', 'replicas.failFast');
	if (order !== 'load' && order !== 'listed') {
		throw new TypeError('The `replicas.order` option must be `load` or `listed`');
	}

	const origins = [...new Set(Array.from(entries as unknown[], (entry, index) => toOrigin(entry, index)))];
	if (new Set(origins.map(origin => origin.startsWith('https:'))).size !== 1) {
		throw new TypeError(`The \`replicas\` option must ${origins.length === 0 ? 'list at least one origin' : 'not mix http: with https:'}`);
	}

	return {origins, order, failFast: failFast as boolean};
}

/** The object is kept as it is, never copied or merged, since the state belongs to it. */
export const replicasRow: Row = converted(undefined, (given, name) => {
	assertAnyKind(given, ['Array', 'plain object', 'false', 'undefined'], name);
	if (given && !lists.has(given)) {
		lists.set(given, parseList(given));
	}

	return given;
});

export const replicaListOf = ({replicas}: Values): ReplicaList | undefined => replicas ? lists.get(replicas) : undefined;

/** The origin by which secrets, cookies and the cache go. The first of a list of replicas stands for them all. */
export function logicalOriginOf(url: URL, values: Values): string {
	const origin = originOf(url);
	const origins = replicaListOf(values)?.origins;
	return origins?.includes(origin) ? origins[0]! : origin;
}

export const isSameOrigin = (one: URL, other: URL, values: Values): boolean => logicalOriginOf(one, values) === logicalOriginOf(other, values);

/** The listed origin that a URL without credentials is on, if any. Reading its `origin` would build a string each time. */
export const listedOriginOf = ({href}: URL, values: Values): string | undefined =>
	replicaListOf(values)?.origins.find(origin => href[origin.length] === '/' && href.startsWith(origin));

/** The same URL on another origin than the one that it is on. */
export const moveUrl = (url: URL, from: string, to: string): URL => from === to ? url : new URL(to + url.href.slice(from.length));

/** The URL by which the cache goes. It must have no credentials. */
export const logicalUrlOf = (url: URL, values: Values, listed = listedOriginOf(url, values)): URL =>
	listed === undefined ? url : moveUrl(url, listed, replicaListOf(values)!.origins[0]!);
