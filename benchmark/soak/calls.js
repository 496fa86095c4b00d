import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {bodyFor} from './body.js';
import {faultySeries, soundSeries} from './series-calls.js';

const cache = new Map();
const cachedKeys = 50;

async function * endless() {
	for (;;) {
		yield 'x'.repeat(16_384);
	}
}

function onData(request, stop) {
	return request.on('downloadProgress', ({transferred}) => {
		if (transferred > 0) {
			stop(request);
		}
	});
}

/** Each gives the body for `id`. */
export const soundCalls = {
	...soundSeries,
	promise: (client, id) => client(`plain/${id}`).text(),
	stream: (client, id) => text(client.stream(`plain/${id}`)),
	gzip: (client, id) => client(`gzip/${id}`).text(),
	'gzip stream': (client, id) => text(client.stream(`gzip/${id}`)),
	redirect: (client, id) => client(`redirect/${id}`).text(),
	upload: (client, id) => client.post(`echo/${id}`, {body: bodyFor(id)}).text(),
	'streamed upload': (client, id) => text(Readable.from([bodyFor(id)]).pipe(client.stream.post(`echo/${id}`))),
	async cache(client, id) {
		const body = await client(`cacheable/${id % cachedKeys}`, {cache}).text();
		return body === bodyFor(id % cachedKeys) ? bodyFor(id) : body;
	},
};

/** Each fails with one of `errors`, or without those gives the body after all. */
export const faultyCalls = {
	...faultySeries,
	'reset, then retried': {
		run: (client, id) => client(`reset-once/${id}`, {
			retry: {limit: 1, delay: () => 0, shouldRetry: () => true},
			hooks: {beforeRetry: [error => error.options.setHeader('x-retry', '1')]},
		}).text(),
	},
	reset: {errors: ['RequestError'], run: (client, id) => client(`reset/${id}`)},
	'reset upload': {errors: ['RequestError'], run: (client, id) => client.put(`reset-upload/${id}`, {body: endless()})},
	// The reset may overtake the headers.
	'cut body': {errors: ['ReadError', 'RequestError'], run: (client, id) => client(`cut/${id}`, {cache})},
	'cut stream': {errors: ['ReadError', 'RequestError'], run: (client, id) => text(client.stream(`cut/${id}`))},
	'cut gzip': {errors: ['ReadError'], run: (client, id) => client(`cut-gzip/${id}`)},
	'error status': {errors: ['HTTPError'], run: (client, id) => client(`error/${id}`)},
	'redirect loop': {errors: ['MaxRedirectsError'], run: (client, id) => client(`loop/${id}`, {maxRedirects: 3})},
	'too large': {errors: ['ResponseSizeError'], run: (client, id) => client(`gzip/${id}`, {maxResponseSize: 10})},
	'no answer': {errors: ['TimeoutError'], run: (client, id) => client(`silent/${id}`, {timeout: {response: 10}})},
	'stalled body': {errors: ['TimeoutError'], run: (client, id) => text(client.stream(`unfinished/${id}`, {timeout: {read: 10}}))},
	cancel: {errors: ['CancelError'], run: (client, id) => onData(client(`unfinished/${id}`), promise => promise.cancel())},
	destroy: {errors: ['RequestError'], run: (client, id) => text(onData(client.stream(`unfinished/${id}`), stream => stream.destroy(new Error('Enough'))))},
	abort: {
		errors: ['AbortError'],
		run(client, id) {
			const controller = new AbortController();
			return onData(client(`unfinished/${id}`, {signal: controller.signal}), () => controller.abort());
		},
	},
	// Under the throttle, the hop is then often still in the queue.
	'early cancel': {
		errors: ['CancelError'],
		run(client, id) {
			const promise = client(`silent/${id}`);
			setImmediate(() => promise.cancel());
			return promise;
		},
	},
	'failing hook': {
		errors: ['RequestError'],
		run: (client, id) => client(`redirect/${id}`, {hooks: {beforeRedirect: [() => Promise.reject(new Error('Broken'))]}}),
	},
};
