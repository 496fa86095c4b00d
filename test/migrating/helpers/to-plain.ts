import {Buffer} from 'node:buffer';

export const pick = (source: any, keys: string[]) => Object.fromEntries(keys.map(key => [key, toPlain(source[key])]));

const responseFields = ['statusCode', 'statusMessage', 'ok', 'url', 'requestUrl', 'redirectUrls', 'retryCount', 'isFromCache', 'headers', 'body'];

/** Reduces responses, errors, URLs and bytes to JSON, keeping the fields that programs read and the types that they get. */
export function toPlain(value: any): unknown {
	if (value === null || typeof value !== 'object') {
		return typeof value === 'function' ? '[function]' : (typeof value === 'number' && !Number.isFinite(value) ? String(value) : value);
	}

	if (value instanceof Error) {
		const {response, options} = value as any;
		return {...pick(value, ['name', 'code', 'message', 'event']), response: toPlain(response), method: options?.method};
	}

	if (value instanceof URL || value instanceof URLSearchParams) {
		return `${value.constructor.name} ${value.toString()}`;
	}

	if (value instanceof Uint8Array) {
		return `${value.constructor.name} ${Buffer.from(value).toString('hex')}`;
	}

	if (Array.isArray(value)) {
		return value.map(item => toPlain(item));
	}

	return pick(value, 'statusCode' in value && 'requestUrl' in value ? responseFields : Object.keys(value));
}
