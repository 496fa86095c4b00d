import {promisify} from 'node:util';
import {gunzip} from 'node:zlib';
import {Agent, interceptors, request} from 'undici';

const decompress = promisify(gunzip);

// Without a dispatcher of its own, undici may borrow the older one that is built into Node.
const dispatcher = new Agent();
const multiplexed = new Agent({allowH2: true, connections: 1, pipelining: 100});

async function requestJson(url, options) {
	const {body} = await request(url, options);
	return body.json();
}

export const operations = {
	get: url => requestJson(url, {dispatcher}),
	getHttp2: url => requestJson(url, {dispatcher: multiplexed}),

	async getGzipped(url) {
		const {body} = await request(url, {dispatcher, headers: {'accept-encoding': 'gzip'}});
		return JSON.parse(await decompress(await body.bytes()));
	},

	async stream(url) {
		const {body} = await request(url, {dispatcher});
		return body;
	},

	async buffer(url) {
		const {body} = await request(url, {dispatcher});
		return body.bytes();
	},

	createPost: ({prefixUrl, headers, timeout, sign}) => (path, json) => requestJson(prefixUrl + path, {
		dispatcher,
		method: 'POST',
		headers: {...headers, 'content-type': 'application/json', 'x-signature': sign()},
		body: JSON.stringify(json),
		headersTimeout: timeout,
		bodyTimeout: timeout,
	}),

	createCachedGet() {
		const cached = dispatcher.compose(interceptors.cache());
		return url => requestJson(url, {dispatcher: cached});
	},

	upload: (url, source, size) => requestJson(url, {
		dispatcher,
		method: 'PUT',
		headers: {'content-length': String(size)},
		body: source,
	}),
};
