import {Buffer} from 'node:buffer';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import {pipeline} from 'node:stream';
import {createGunzip} from 'node:zlib';

function collect(body, resolve, reject) {
	const chunks = [];
	body.on('data', chunk => chunks.push(chunk));
	body.on('end', () => resolve(Buffer.concat(chunks)));
	body.on('error', reject);
}

const collectJson = (body, resolve, reject) => collect(body, bytes => resolve(JSON.parse(bytes.toString())), reject);

const sessions = {};

export const operations = {
	get: url => new Promise((resolve, reject) => {
		(url.startsWith('https:') ? https : http).get(url, response => collectJson(response, resolve, reject)).on('error', reject);
	}),

	getGzipped: url => new Promise((resolve, reject) => {
		http.get(url, {headers: {'accept-encoding': 'gzip'}}, response => {
			collectJson(response.on('error', reject).pipe(createGunzip()), resolve, reject);
		}).on('error', reject);
	}),

	getHttp2: url => new Promise((resolve, reject) => {
		const {origin, pathname, search} = new URL(url);
		sessions[origin] ??= http2.connect(origin);
		collectJson(sessions[origin].request({':path': pathname + search}), resolve, reject);
	}),

	stream: url => new Promise((resolve, reject) => {
		http.get(url, resolve).on('error', reject);
	}),

	buffer: url => new Promise((resolve, reject) => {
		http.get(url, response => collect(response, resolve, reject)).on('error', reject);
	}),

	createPost: ({prefixUrl, headers, timeout, sign}) => (path, json) => new Promise((resolve, reject) => {
		const options = {method: 'POST', timeout, headers: {...headers, 'content-type': 'application/json', 'x-signature': sign()}};
		const request = http.request(prefixUrl + path, options, response => collectJson(response, resolve, reject));
		request.on('timeout', () => request.destroy(new Error('Timed out')));
		request.on('error', reject);
		request.end(JSON.stringify(json));
	}),

	upload: (url, source, size) => new Promise((resolve, reject) => {
		const request = http.request(url, {method: 'PUT', headers: {'content-length': size}}, response => collectJson(response, resolve, reject));
		pipeline(source, request, error => error && reject(error));
	}),
};
