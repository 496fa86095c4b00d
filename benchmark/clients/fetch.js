async function fetchJson(url, options) {
	const response = await fetch(url, options);
	return response.json();
}

export const operations = {
	get: fetchJson,
	getGzipped: fetchJson,

	async stream(url) {
		const response = await fetch(url);
		return response.body;
	},

	async buffer(url) {
		const response = await fetch(url);
		return new Uint8Array(await response.arrayBuffer());
	},

	createPost: ({prefixUrl, headers, timeout, sign}) => (path, json) => fetchJson(prefixUrl + path, {
		method: 'POST',
		headers: {...headers, 'content-type': 'application/json', 'x-signature': sign()},
		body: JSON.stringify(json),
		signal: AbortSignal.timeout(timeout),
	}),

	// Unless `redirect` and `window` rule out a second send, fetch keeps a copy of the whole body.
	upload: (url, source, size) => fetchJson(url, {
		method: 'PUT',
		headers: {'content-length': String(size)},
		body: source,
		duplex: 'half',
		redirect: 'error',
		window: null,
	}),
};
