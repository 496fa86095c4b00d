import {type OutgoingHttpHeaders} from 'node:http';
import type {ExecutionContext} from 'ava';
import {
	noRetry, type Protocol, type Recorded, serveRecording,
} from '../../helpers/server.js';

export type Reply = {status?: number; headers?: OutgoingHttpHeaders; body?: string | Uint8Array} | 'reset';

export const fresh = {'cache-control': 'max-age=60'};
export const stale = {'cache-control': 'max-age=60', age: '100'};

export const httpDate = (secondsFromNow: number) => new Date(Date.now() + (secondsFromNow * 1000)).toUTCString();

/**
A server, and a client for it with an empty `Map` as its cache. The last reply of a list repeats.
Unless a reply says otherwise, its body is the number of the request, from 1.
*/
export async function serveCached(t: ExecutionContext, replies: Reply[] | ((request: Recorded, index: number) => Reply | Promise<Reply>), protocol: Protocol = 'http') {
	const server = await serveRecording(t, async (request, response, index) => {
		const reply = Array.isArray(replies) ? replies[Math.min(index, replies.length - 1)] : await replies(request, index);
		if (reply === 'reset') {
			response.destroy();
			return;
		}

		response.writeHead(reply.status ?? 200, reply.headers).end(reply.body ?? String(index + 1));
	}, protocol);
	const cache = new Map<string, string>();
	const client = server.client.extend({cache, throwHttpErrors: false, ...noRetry});
	return {...server, cache, client};
}

/** Makes every entry older, as if time had passed. */
export function passTime(cache: Map<string, string>, seconds: number) {
	for (const [key, text] of cache) {
		const record = JSON.parse(text);
		for (const entry of record.entries) {
			entry.receivedAt -= seconds * 1000;
		}

		cache.set(key, JSON.stringify(record));
	}
}

/** A promise to resolve by hand. `after(value)` resolves to the value once it is open. */
export function gate() {
	let open!: () => void;
	const opened = new Promise<void>(resolve => {
		open = resolve;
	});
	const after = async <Value>(value: Value) => {
		await opened;
		return value;
	};

	return {open, opened, after};
}

/** A `Map` that counts look-ups, which shows that requests have reached the cache. */
export class CountingMap extends Map<string, string> {
	reads = 0;

	override get(key: string) {
		this.reads++;
		return super.get(key);
	}
}

/** Serves a resource whose version, from 1, goes up with each PUT. The body is the version when the request came, then any `x-user`. */
export async function serveVersions(t: ExecutionContext, headers: OutgoingHttpHeaders = {}, hold: (request: Recorded) => unknown = () => undefined) {
	let version = 1;
	return serveCached(t, async request => {
		const current = request.method === 'PUT' ? ++version : version;
		await hold(request);
		return {headers: {...fresh, 'x-version': current, ...headers}, body: `${current}${String(request.headers['x-user'] ?? '')}`};
	});
}
