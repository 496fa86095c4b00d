import ky from 'ky';

// The other clients have no timeout unless asked, so ky need not pay for its default one.
const client = ky.create({timeout: false});

const get = url => client(url).json();

export const operations = {
	get,
	getGzipped: get,

	async stream(url) {
		const response = await client(url);
		return response.body;
	},

	buffer: async url => new Uint8Array(await client(url).arrayBuffer()),

	createPost({prefixUrl, headers, timeout, sign}) {
		const api = ky.create({
			prefixUrl,
			headers,
			timeout,
			hooks: {
				beforeRequest: [request => {
					request.headers.set('x-signature', sign());
				}],
			},
		});

		return (path, json) => api.post(path, {json}).json();
	},

	// A retry or a redirect would need a copy of the whole body.
	upload: (url, source, size) => client.put(url, {
		headers: {'content-length': String(size)},
		body: source,
		retry: 0,
		redirect: 'error',
		window: null,
	}).json(),
};
