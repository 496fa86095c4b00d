import {Buffer} from 'node:buffer';
import {
	hasMethod, isArrayBuffer, isBlob, isFormData, isSearchParameters,
} from '../../formats/kinds.js';
import type {HeaderStore} from '../../options/header-store.js';
import {encodeForm, hasPayload} from '../../options/rows/payload.js';
import type {OptionState, Values} from '../../options/state.js';

/** The `form-data` package. */
type FormStream = {getBoundary(): string; getLength(callback: (error: Error | string | null, length: number) => void): void};

const knownLengths = new WeakMap<WeakKey, number | undefined>();

export const allowsBody = ({method, allowGetBody}: Values): boolean => method !== 'HEAD' && (method !== 'GET' || allowGetBody);

export const bodyNotAllowed = ({method}: Values): Error => new TypeError(`The \`${method}\` method cannot be used with a body`);

export function assertBodyAllowed(values: Values): void {
	if (hasPayload(values) && !allowsBody(values)) {
		throw bodyNotAllowed(values);
	}
}

function setLength(headers: HeaderStore, length: number | undefined): void {
	if (length === undefined || headers.get('transfer-encoding') !== undefined) {
		headers.deleteAutomatic('content-length');
	} else {
		headers.setAutomatic('content-length', String(length));
	}
}

/** A multipart type of the caller's own is kept, but no server could read the body without the form's boundary. */
function setMultipartType(headers: HeaderStore, type: string): void {
	const own = headers.isExplicit('content-type') ? String(headers.get('content-type')) : '';
	const boundary = type.slice(type.indexOf('boundary=') + 'boundary='.length);
	if (!/^\s*multipart\//i.test(own)) {
		headers.setAutomatic('content-type', type);
	} else if (!own.includes(boundary)) {
		headers.values['content-type'] = `${own.replaceAll(/;\s*boundary=(?:"[^"]*"|[^;]*)/gi, '').trimEnd().replace(/;$/, '')}; boundary=${boundary}`;
	}
}

async function encodeFormData(state: OptionState, form: FormData): Promise<void> {
	const {MultipartBody} = await import('../../formats/multipart.js');
	const body = new MultipartBody(form);
	const headers = state.own('headers');
	state.values.body = body;
	knownLengths.set(body, body.byteLength);
	setMultipartType(headers, body.contentType);
	setLength(headers, body.byteLength);
}

async function describeFormStream(headers: HeaderStore, form: FormStream): Promise<void> {
	setMultipartType(headers, `multipart/form-data; boundary=${form.getBoundary()}`);
	if (headers.isExplicit('content-length') || headers.get('transfer-encoding') !== undefined) {
		return;
	}

	setLength(headers, await new Promise((resolve, reject) => {
		form.getLength((error, length) => {
			if (error) {
				const advice = 'Pass `knownLength` when appending each stream, or set the `transfer-encoding: chunked` header.';
				const original = typeof error === 'string' ? error : error.message;
				reject(new Error(`Cannot determine content-length for form-data with stream(s) of unknown length. ${advice} Original error: ${original}`, {cause: error}));
			} else {
				resolve(length);
			}
		});
	}));
}

/** Turns `json`, `form` or `URLSearchParams` into a `body` with its `content-type`. Any other payload stays as it is. */
export function serializeText(state: OptionState): void {
	const {values} = state;
	if (values.json !== undefined) {
		const {stringifyJson} = values;
		const text: unknown = stringifyJson(values.json);
		if (typeof text !== 'string' && !ArrayBuffer.isView(text)) {
			throw new TypeError(`The \`json\` option, of type \`${typeof values.json}\`, did not serialise to text`);
		}

		values.body = text;
		values.json = undefined;
		state.own('headers').setAutomatic('content-type', 'application/json');
	} else if (values.form !== undefined || isSearchParameters(values.body)) {
		values.body = encodeForm(values.form ?? values.body as URLSearchParams, values);
		values.form = undefined;
		state.own('headers').setAutomatic('content-type', 'application/x-www-form-urlencoded');
	}
}

/** Turns the payload into a `body`, and sets the headers that describe it. Only multipart forms need waiting for. */
export function serializePayload(state: OptionState): Promise<void> | undefined {
	const {values} = state;
	if (!hasPayload(values)) {
		return undefined;
	}

	assertBodyAllowed(values);
	serializeText(state);
	const headers = state.own('headers');
	const body = values.body!;
	if (typeof body === 'string') {
		setLength(headers, Buffer.byteLength(body));
	} else if (ArrayBuffer.isView(body) || isArrayBuffer(body)) {
		setLength(headers, body.byteLength);
	} else if (isBlob(body)) {
		setLength(headers, body.size);
		if (body.type) {
			headers.setAutomatic('content-type', body.type);
		}
	} else if (isFormData(body)) {
		return encodeFormData(state, body);
	} else if (hasMethod(body, 'getBoundary')) {
		return describeFormStream(headers, body as unknown as FormStream);
	} else {
		setLength(headers, knownLengths.get(body));
	}

	return undefined;
}
