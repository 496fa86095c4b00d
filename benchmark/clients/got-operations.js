import {json} from 'node:stream/consumers';
import {pipeline} from 'node:stream/promises';

/** The same calls serve begot and both versions of got. */
export function gotOperations(got) {
	const get = url => got(url).json();
	const overHttp2 = got.extend({http2: true});

	return {
		get,
		getGzipped: get,
		getHttp2: url => overHttp2(url).json(),
		stream: url => got.stream(url),
		buffer: url => got(url).buffer(),

		createPost({prefixUrl, headers, timeout, sign}) {
			const api = got.extend({
				prefixUrl,
				headers,
				timeout: {request: timeout},
				hooks: {
					beforeRequest: [options => {
						options.headers['x-signature'] = sign();
					}],
				},
			});

			return (path, json) => api.post(path, {json}).json();
		},

		createCachedGet() {
			const cached = got.extend({cache: new Map()});
			return url => cached(url).json();
		},

		async upload(url, source, size) {
			const request = got.stream.put(url, {headers: {'content-length': String(size)}});
			const [answer] = await Promise.all([json(request), pipeline(source, request)]);
			return answer;
		},
	};
}
