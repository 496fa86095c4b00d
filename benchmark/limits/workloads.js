import assert from 'node:assert/strict';
import {Buffer} from 'node:buffer';
import {setImmediate} from 'node:timers/promises';
import zlib from 'node:zlib';
import {parseLinkHeader} from 'begot';

const megabyte = 1_000_000;
const list = (count, item) => Array.from({length: count}, (_, index) => item(index));
const fields = count => Object.fromEntries(list(count, index => [`field-${index}`, 'value']));
const content = size => Buffer.alloc(size, list(2000, index => (index * 7919) % 10_007).join(' '));

const serving = (headers, body = 'ok') => response => response.writeHead(200, headers).end(body);

async function count(iterable, weigh = () => 1) {
	let total = 0;
	for await (const item of iterable) {
		total += weigh(item);
	}

	return total;
}

async function buffered(client, size) {
	const body = await client('').buffer();
	assert.equal(body.length, size);
}

const bufferedMegabytes = async (client, size) => {
	const {body} = await client('', {responseType: 'buffer'});
	assert.equal(body.length, size * megabyte);
};

const streamedMegabytes = async (client, size) => assert.equal(await count(client.stream(''), chunk => chunk.length), size * megabyte);
const gzipped = size => serving({'content-encoding': 'gzip'}, zlib.gzipSync(content(size * megabyte), {level: 1}));
const withHeaders = headers => ({repeats: 100, prepare: size => serving(headers(size)), run: client => buffered(client, 2)});

/** Makes `size` calls behind one that has a throttle's only place until `release()`. No socket is used, so the queue's cost is not lost in the network's. */
async function queueUp(client, size, limits) {
	const answer = {statusCode: 200, headers: {}, body: 'ok'};
	const throttled = client.extend({throttle: {concurrency: 1, maxWait: 600_000, ...limits}, request: () => answer});
	let release;
	await new Promise(started => { // eslint-disable-line promise/param-names
		throttled('', {
			request: () => new Promise(resolve => {
				release = () => resolve(answer);
				started();
			}),
		});
	});

	const calls = list(size, () => throttled(''));
	await setImmediate();
	return {calls, release};
}

async function canceling(client, size, inOrder) {
	const {calls, release} = await queueUp(client, size);
	for (const call of inOrder(calls)) {
		call.cancel();
	}

	release();
	const outcomes = await Promise.allSettled(calls);
	assert.ok(outcomes.every(({reason}) => reason?.name === 'CancelError'));
}

/** `prepare(size)` gives the server's handler, and `run(client, size)` is what is measured, `repeats` times. */
export const workloads = {
	'Buffered body of known length, MB': {size: 20, prepare: size => serving({'content-length': size * megabyte}, content(size * megabyte)), run: bufferedMegabytes},
	'Buffered body of unknown length, MB': {size: 20, prepare: size => serving({}, content(size * megabyte)), run: bufferedMegabytes},
	'Streamed body, MB': {size: 50, prepare: size => serving({}, content(size * megabyte)), run: streamedMegabytes},
	'Body in chunks of one byte': {
		size: 100_000,
		prepare: size => response => response.socket.end(`HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n${'1\r\na\r\n'.repeat(size)}0\r\n\r\n`),
		run: buffered,
	},
	'Buffered gzip, MB': {size: 20, prepare: gzipped, run: bufferedMegabytes},
	'Streamed gzip, MB': {size: 20, prepare: gzipped, run: streamedMegabytes},
	'Streamed Brotli, MB': {
		size: 20,
		prepare: size => serving({'content-encoding': 'br'}, zlib.brotliCompressSync(content(size * megabyte), {params: {[zlib.constants.BROTLI_PARAM_QUALITY]: 1}})),
		run: streamedMegabytes,
	},
	'Members of a gzip body': {size: 2000, prepare: size => serving({'content-encoding': 'gzip'}, Buffer.concat(Array.from({length: size}).fill(zlib.gzipSync('a')))), run: buffered},
	'Windows-1252 text, MB': {
		size: 2,
		prepare: size => serving({'content-type': 'text/plain; charset=windows-1252'}, Buffer.alloc(size * megabyte, 'caf\u00E9 \u0093au lait\u0094 ', 'latin1')),
		run: (client, size) => client('').then(({body}) => assert.equal(body.length, size * megabyte)),
	},
	'Body stored and read from the cache, MB': {
		size: 3,
		prepare: size => serving({'cache-control': 'max-age=600'}, content(size * megabyte)),
		async run(client) {
			const options = {cache: new Map(), responseType: 'buffer'};
			await client('', options);
			const {isFromCache} = await client('', options);
			assert.ok(isFromCache);
		},
	},
	'Streamed upload, MB': {size: 20, run: (client, size) => client.put('', {body: Array.from({length: size * 20}).fill(content(megabyte / 20)).values()})},
	'One line of JSON, MB': {
		size: 1,
		prepare: size => serving({}, `"${'a'.repeat(size * megabyte)}"\n`),
		run: async client => assert.equal(await count(client.jsonLines('')), 1),
	},
	'Server-sent events': {
		size: 20_000,
		prepare: size => serving({'content-type': 'text/event-stream'}, 'data: message\n\n'.repeat(size)),
		run: async (client, size) => assert.equal(await count(client.events('')), size),
	},
	'Response headers': {size: 100, ...withHeaders(fields)},
	'Request headers': {size: 100, repeats: 100, run: (client, size) => client('', {headers: fields(size)})},
	'Search parameters': {size: 200, repeats: 100, run: (client, size) => client('', {searchParams: fields(size)})},
	'Multipart fields': {
		size: 500,
		run(client, size) {
			const body = new FormData();
			for (const [name, value] of Object.entries(fields(size))) {
				body.append(name, value);
			}

			return client.post('', {body});
		},
	},
	// Each request has a type of its own, since the last one is remembered.
	'Parameters in `content-type`': {
		size: 500,
		repeats: 100,
		prepare: size => response => serving({'content-type': `text/plain${String.raw`; a="b\"c"; ;  d`.repeat(size)}; unique=${Math.random()}; charset=latin1`})(response),
		run: client => client(''),
	},
	'Directives in `cache-control`': {
		size: 500,
		repeats: 100,
		prepare: size => serving({'cache-control': `${list(size, index => `d${index}="a, b"`).join(', ')}, max-age=600`}),
		run: client => client('', {cache: new Map()}),
	},
	'Members of `link`': {
		size: 1000,
		repeats: 50,
		run: (_client, size) => assert.equal(parseLinkHeader(String.raw`</items?a=1,2>; rel="next"; title="a, \"b\"",`.repeat(size)).length, size),
	},
	'Quotas in `ratelimit`': {
		size: 500,
		repeats: 100,
		prepare: size => serving({ratelimit: list(size, index => String.raw`"a, \"${index}";r=1;t=5`).join(', ')}),
		run: client => client('', {throttle: {}}),
	},
	'Hops queued by a throttle, then sent': {
		size: 10_000,
		async run(client, size) {
			const {calls, release} = await queueUp(client, size, {limit: size + 1});
			release();
			await Promise.all(calls);
		},
	},
	'Hops queued by a throttle, then canceled first to last': {size: 10_000, run: (client, size) => canceling(client, size, calls => calls)},
	'Hops queued by a throttle, then canceled last to first': {size: 10_000, run: (client, size) => canceling(client, size, calls => calls.toReversed())},
	Redirects: {
		size: 200,
		prepare: size => (response, {url}) => response.writeHead(Number(url.slice(1)) < size ? 302 : 200, {location: Number(url.slice(1)) + 1}).end(),
		run: (client, size) => client('0', {maxRedirects: size}),
	},
	Pages: {
		size: 500,
		prepare: () => (response, {url}) => serving({link: `</${Number(url.slice(1)) + 1}>; rel="next"`}, '[1]')(response),
		run: async (client, size) => assert.equal(await count(client.paginate('0', {pagination: {countLimit: size}})), size),
	},
};
