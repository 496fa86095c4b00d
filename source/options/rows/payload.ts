import type {Readable} from 'node:stream';
import {
	assertAnyKind, isNodeStream, isSearchParameters, mismatch, type Kind,
} from '../../formats/kinds.js';
import type {OptionState, Values} from '../state.js';

type PayloadName = typeof payloadNames[number];

export const payloadNames = ['body', 'json', 'form'] as const;

const bodyKinds: Kind[] = ['string', 'Buffer', 'Node.js Stream', 'Iterable', 'AsyncIterable', 'FormData', 'Blob', 'ArrayBuffer', 'undefined'];

const bodyHeaders = [
	'content-length',
	'content-type',
	'content-encoding',
	'content-language',
	'content-location',
	'transfer-encoding',
	'digest',
	'content-digest',
	'repr-digest',
	'last-modified',
];

const streamFailures = new WeakMap<Readable, unknown>();

export function rememberFailure(this: Readable, error: unknown): void {
	streamFailures.set(this, error);
}

/** What a body stream emitted as `error` since it was given, perhaps while a handler or hook was still running. */
export const failureOf = (stream: Readable): unknown => streamFailures.get(stream);

export const hasPayload = (values: Values): boolean => values.body !== undefined || values.json !== undefined || values.form !== undefined;

export function clearPayload({values}: OptionState): void {
	values.body = undefined;
	values.json = undefined;
	values.form = undefined;
}

/** Clears the payload and the headers that describe it, except headers named in `keep`. */
export function dropBody(state: OptionState, keep?: string[]): void {
	clearPayload(state);
	state.assigned?.push('body');
	state.values.leftPayloadBehind = false;
	const headers = state.own('headers');
	for (const name of bodyHeaders) {
		if (!keep?.includes(name)) {
			headers.delete(name);
		}
	}
}

function checkBody(body: unknown, current: unknown): void {
	assertAnyKind(body, bodyKinds, 'body');
	if (isNodeStream(body) && body !== current && !body.listeners('error').includes(rememberFailure)) {
		body.on('error', rememberFailure);
	}
}

export function assignPayload(state: OptionState, value: unknown, name: string): void {
	const {values} = state;
	if (name === 'body') {
		checkBody(value, values.body);
		if (isNodeStream(value) && !value.readable && !state.hasBeenSent) {
			throw new TypeError(mismatch('truthy', false));
		}
	} else if (name === 'form' && !isSearchParameters(value)) {
		assertAnyKind(value, ['plain object', 'undefined'], name);
	}

	if (value !== undefined) {
		const other = payloadNames.find(other => other !== name && values[other] !== undefined);
		if (other && !state.payloadIsInherited) {
			throw new TypeError(mismatch('undefined', values[other]));
		}

		if (other) {
			values[other] = undefined;
			state.own('headers').deleteAutomatic('content-type');
		}

		state.payloadIsInherited = false;
	}

	state.assigned?.push('body');
	values.leftPayloadBehind = false;
	(values as Record<PayloadName, unknown>)[name as PayloadName] = value;
}

/** The text of a form. A field that is `undefined` is left out, as it is from `json` and `searchParams`. */
export function encodeForm(form: Record<string, unknown> | URLSearchParams, {conventions}: Values): string {
	const fields = isSearchParameters(form) || conventions.sendsUndefinedFields ? form : Object.entries(form).filter(([, value]) => value !== undefined);
	return new URLSearchParams(fields as URLSearchParams).toString();
}
