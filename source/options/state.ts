/* eslint-disable no-bitwise */
import type {Dictionary} from '../formats/kinds.js';
import {hasCredentials} from '../formats/url-credentials.js';
import type {Conventions} from './conventions.js';
import {HeaderStore} from './header-store.js';
import {InstanceState} from './instance-state.js';
import type {History} from './merge/history.js';
import {table} from './table.js';
import type {InternalsType} from './types/options.js';

/** The options as stored. Credentials and search parameters are here only until there is a URL to hold them. */
export type Values = Omit<InternalsType, 'headers' | 'username' | 'password'> & {
	headers: HeaderStore;
	username: string | undefined;
	password: string | undefined;
	/** `searchParams` was given, so even an empty one discards the URL's query. */
	replacesQuery: boolean;
	/** Options under Node's names, which win over the ones worked out from the rest. */
	nativeOverrides: Dictionary | undefined;
	/** User code has moved the request to another origin, and has yet to say whether the payload may go there. */
	leftPayloadBehind: boolean;
	/** The URL that the caller chose, while redirects have led to another origin. */
	redirectedFrom: URL | undefined;
	/** The call had credentials of its own for its home origin, and lost them when it left that. */
	hasLostCredentials: boolean;
	conventions: Conventions;
	/** The `prefixUrl`, or else the URL, that the call began with. Tokens and idempotency keys count only on its origin. */
	home: string | URL | undefined;
	/** The path that the caller gave, with its `{names}`, if `pathParams` was in use. */
	pathTemplate: {template: string; pathname: string} | undefined;
	/** The instance that has decided whether to let the call in. */
	calledOn: InstanceState | undefined;
	/** The same one, unless it refused: then one that is closed. */
	instance: InstanceState;
};

export type GroupName = 'url' | 'searchParams' | 'headers' | 'timeout' | 'retry' | 'hooks' | 'context' | 'pagination' | 'agent' | 'https' | 'cacheOptions';

const groups = Object.entries(table).filter(([, row]) => row.copy).map(([name, row], index) => ({name: name as GroupName, copy: row.copy!, bit: 2 ** index}));
const groupByName = new Map(groups.map(group => [group.name, group]));

/** What options learn on a call's way, and forget when they are given a URL for another. */
export const beforeAnyCall = {
	leftPayloadBehind: false, redirectedFrom: undefined, hasLostCredentials: false, home: undefined, pathTemplate: undefined,
};

// Spread, since V8 copies an object fastest when it was made in one piece.
export const initialValues: Values = {
	...Object.fromEntries([
		...Object.entries(table).map(([name, row]) => [name, row.initial]),
		...Object.entries({
			replacesQuery: false, nativeOverrides: undefined, ...beforeAnyCall, calledOn: undefined, instance: new InstanceState(), conventions: {},
		}),
	]) as Values,
};

function freezeGroup(group: unknown): void {
	if (group instanceof HeaderStore) {
		group.freeze();
		return;
	}

	for (const {value} of Object.values(Object.getOwnPropertyDescriptors(group as Dictionary))) {
		if (Array.isArray(value)) {
			Object.freeze(value);
		}
	}

	Object.freeze(group);
}

const checksum = (bytes: ArrayBufferView): number => process.getBuiltinModule('node:zlib').crc32(bytes as Uint8Array);

/**
What is behind an `Options`.

A copy shares its groups with the original, and takes its own only when it is about to change one or hand it out.
So a request pays for the groups that it touches, and no others. Read `values` freely; change a group only through `own()`.
*/
export class OptionState {
	readonly values: Values;
	history: History | undefined;
	isFrozen = false;
	/** The payload came from an earlier layer or attempt, so one of another kind may replace it. */
	payloadIsInherited = true;
	/** These options have been used for an attempt, and are shaping a retry. */
	hasBeenSent = false;
	/** While set, it collects the names of the credentials, headers and payloads that user code assigns. */
	assigned: string[] | undefined;
	/** The URL had credentials when the collecting began. */
	watchesCredentials = false;
	#ownedGroups = 0;
	#bodyChecksum: number | undefined;

	constructor(source?: OptionState) {
		this.values = {...source?.values ?? initialValues};
		this.history = source?.history;

		// The source may still change the groups that it owns.
		if (source && source.#ownedGroups !== 0) {
			for (const {name, bit} of groups) {
				if (source.#ownedGroups & bit) {
					this.own(name);
				}
			}
		}
	}

	/** The group, safe to change or to give to user code. */
	own<Name extends GroupName>(name: Name): Values[Name] {
		const {bit, copy} = groupByName.get(name)!;
		const {values} = this;
		if (this.#ownedGroups & bit) {
			return values[name];
		}

		if (this.isFrozen && name !== 'context') {
			return name === 'url' ? copy(values.url) as Values[Name] : values[name];
		}

		this.#ownedGroups |= bit;
		values[name] = copy(values[name]) as Values[Name];
		if (name === 'headers') {
			values.headers.assigned = this.assigned;
		}

		return values[name];
	}

	/** Stores a group that no one will change in place. */
	share(name: GroupName, value: unknown): void {
		this.#ownedGroups &= ~groupByName.get(name)!.bit;
		(this.values as Dictionary)[name] = value;
	}

	/** The URL as it is now, safe from later edits. */
	snapshotUrl(): URL | undefined {
		const {url} = this.values;
		return url && this.#ownedGroups & groupByName.get('url')!.bit ? new URL(url) : url;
	}

	/** Starts or stops collecting what user code assigns. */
	watch(assigned: string[] | undefined): void {
		const {url} = this.values;
		this.assigned = assigned;
		this.watchesCredentials = assigned !== undefined && url !== undefined && hasCredentials(url);
		this.#bodyChecksum = undefined;
		this.own('headers').assigned = assigned;
	}

	readBody(): Values['body'] {
		const {body} = this.values;
		if (this.assigned && ArrayBuffer.isView(body)) {
			this.#bodyChecksum ??= checksum(body);
		}

		return body;
	}

	/** Whether user code changed the body's bytes in place since `watch()`. */
	bodyWasModified(): boolean {
		const {body} = this.values;
		return this.#bodyChecksum !== undefined && ArrayBuffer.isView(body) && this.#bodyChecksum !== checksum(body);
	}

	freeze(): void {
		for (const {name, copy} of groups) {
			if (name === 'url' || name === 'searchParams') {
				this.share(name, this.values[name] && copy(this.values[name]));
			} else if (name !== 'context') {
				// An untouched group stays the initial one, which tells a request that it can skip it.
				freezeGroup(this.values[name] === initialValues[name] ? this.values[name] : this.own(name));
				this.share(name, this.values[name]);
			}
		}

		this.isFrozen = true;
	}
}
