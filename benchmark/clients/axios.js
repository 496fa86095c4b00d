import axios from 'axios';

// Following redirects costs axios CPU on every request, and a copy of every upload.
const settings = {maxRedirects: 0, proxy: false};
const client = axios.create(settings);

const data = response => response.data;
const get = async url => data(await client.get(url));

export const operations = {
	get,
	getGzipped: get,
	getHttp2: async url => data(await client.get(url, {httpVersion: 2})),
	stream: async url => data(await client.get(url, {responseType: 'stream'})),
	buffer: async url => data(await client.get(url, {responseType: 'arraybuffer'})),
	upload: async (url, source, size) => data(await client.put(url, source, {headers: {'content-length': size}})),

	createPost({prefixUrl, headers, timeout, sign}) {
		const api = axios.create({
			...settings,
			baseURL: prefixUrl,
			headers,
			timeout,
		});

		api.interceptors.request.use(config => {
			config.headers.set('x-signature', sign());
			return config;
		}, undefined, {synchronous: true});

		return async (path, json) => data(await api.post(path, json));
	},
};
