import {ReadStream} from 'node:fs';
import {isObject, isPlainObject} from '../../formats/kinds.js';
import {
	assignPayload, clearPayload, hasPayload, payloadNames,
} from '../../options/rows/payload.js';
import {ledgerOf, stateBehind, type Plain} from './plain.js';

type PayloadName = typeof payloadNames[number];

function assign(options: Plain, name: PayloadName): void {
	const state = stateBehind(options);
	const value = options[name] as unknown;
	if (name === 'form' && !isObject(value)) {
		throw new TypeError('The `form` option must be an Object');
	}

	const payload = name === 'form' && !isPlainObject(value) ? new URLSearchParams(value as Record<string, string>) : value;
	try {
		assignPayload(state, payload, name);
	} catch (error) {
		throw name === 'body' ? new TypeError('The `body` option must be a stream.Readable, string or Buffer', {cause: error}) : error as Error;
	}
}

function replace(options: Plain, changed: PayloadName[], isSending: boolean): void {
	const state = stateBehind(options);
	const ledger = ledgerOf(options);
	const given = payloadNames.filter(name => options[name] !== undefined);
	if (given.length > 1 && !ledger.wasSent) {
		throw new TypeError('The `body`, `json` and `form` options are mutually exclusive');
	}

	// After a first attempt, the latest payload takes the place of the others.
	const name = given.find(name => changed.includes(name)) ?? given[0];
	for (const other of isSending ? [] : given.filter(other => other !== name)) {
		options[other] = undefined;
	}

	if (!isSending && ledger.seen[name ?? 'body'] === undefined) {
		state.own('headers').deleteAutomatic('content-type');
	}

	clearPayload(state);
	if (name) {
		assign(options, name);
	}
}

/** Hands the core a payload that has changed. `json` and `form` stay readable after the core has serialised them. */
export function commitPayload(options: Plain, isSending: boolean): void {
	const ledger = ledgerOf(options);
	const names = isSending ? ['body'] as const : payloadNames;
	const changed = names.filter(name => options[name] !== ledger.seen[name]);
	if (changed.length === 0) {
		return;
	}

	ledger.payloadProblem = undefined;
	try {
		replace(options, changed, isSending);
	} catch (error) {
		ledger.payloadProblem = error;
	}

	for (const name of names) {
		ledger.seen[name] = options[name];
	}
}

export function assertPayload(options: Plain): void {
	const {payloadProblem} = ledgerOf(options);
	if (payloadProblem) {
		throw payloadProblem as Error;
	}
}

/** Makes the next commit serialise `json` or `form` again, since a hook may have edited it in place. */
export function reconsiderPayload(options: Plain): void {
	const {seen} = ledgerOf(options);
	for (const name of ['json', 'form'] as const) {
		seen[name] &&= {};
	}
}

/** Clears the data once a redirect has dropped the body. */
export function followDroppedPayload(options: Plain): void {
	for (const name of hasPayload(stateBehind(options).values) ? [] : payloadNames) {
		options[name] = undefined;
		ledgerOf(options).seen[name] = undefined;
	}
}

type FileStream = ReadStream & {start?: number; end?: number};

export const isUnreadFile = (body: unknown): body is FileStream =>
	body instanceof ReadStream && body.path !== undefined && !body.readableDidRead && (body.readableEncoding ?? 'utf8') === 'utf8';

/** Declares the length of a file stream. Devices, pipes and the likes of /proc have none to go by. */
export async function declareFileLength(options: Plain, {path, start = 0, end = Number.POSITIVE_INFINITY}: FileStream): Promise<void> {
	const headers = stateBehind(options).own('headers');
	// The stream itself reports a file that cannot be opened.
	const stats = await process.getBuiltinModule('node:fs/promises').stat(path).catch(() => undefined);
	if (stats?.isFile() && stats.size > 0 && headers.get('transfer-encoding') === undefined) {
		headers.setAutomatic('content-length', String(Math.max(Math.min(stats.size, end + 1) - start, 0)));
	}
}
