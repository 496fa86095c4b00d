import {assertKind, type Kind} from '../../formats/kinds.js';
import type {RetryObject} from '../types/retry.js';
import {
	fields, group, openPlainObject, type Row,
} from './row.js';

const known = fields({
	limit: ['number'],
	methods: ['Array'],
	statusCodes: ['Array'],
	errorCodes: ['Array'],
	maxRetryAfter: ['number'],
	calculateDelay: ['Function'],
	backoffLimit: ['number'],
	noise: ['number'],
	enforceRetryRules: ['boolean'],
	shouldRetry: ['Function'],
	delay: ['Function'],
	jitter: ['boolean', 'Function'],
	afterStatusCodes: ['Array'],
	retryOnTimeout: ['boolean'],
	unsent: ['boolean'],
}, key => `Unexpected retry option: ${key}`);

const entryKinds: Record<string, Kind> = {
	methods: 'string', statusCodes: 'number', errorCodes: 'string', afterStatusCodes: 'number',
};

function acceptList(list: unknown[], key: string): unknown[] {
	for (const [index, entry] of list.entries()) {
		assertKind(entry, entryKinds[key]!, `retry.${key}[${index}]`);
	}

	return [...new Set(key === 'methods' ? list.map(method => (method as string).toUpperCase()) : list)];
}

export const retryRow: Row = group({
	initial: {
		...known.initial,
		limit: 2,
		methods: ['GET', 'PUT', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE', 'QUERY'],
		statusCodes: [408, 413, 429, 500, 502, 503, 504, 521, 522, 524],
		errorCodes: ['ETIMEDOUT', 'ECONNRESET', 'EADDRINUSE', 'ECONNREFUSED', 'EPIPE', 'ENOTFOUND', 'ENETUNREACH', 'EAI_AGAIN'],
		calculateDelay: ({computedValue}: RetryObject) => computedValue,
		backoffLimit: Number.POSITIVE_INFINITY,
		noise: 100,
		enforceRetryRules: true,
		retryOnTimeout: true,
		unsent: false,
	},
	open: (value, name) => typeof value === 'number' ? {limit: value} : openPlainObject(value, name),
	accept(given, key, name) {
		const value = known.accept(given, key, name);
		if (key === 'noise' && Math.abs(value as number) > 100) {
			throw new TypeError(`The maximum acceptable retry noise is +/- 100ms, got ${value as number}`);
		}

		return Array.isArray(value) ? acceptList(value, key) : value;
	},
	clears: key => key === 'maxRetryAfter',
});
