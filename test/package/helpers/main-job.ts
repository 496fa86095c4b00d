import zlib from 'node:zlib';
import type {ExecutionContext} from 'ava';
import {authority} from '../../helpers/certificates.js';
import {serveProxy} from '../../helpers/proxy-servers.js';
import {serve, serveRecording} from '../../helpers/server.js';
import {node} from './workspace.js';

/** Runs an entry point of fixtures/job.cjs in plain Node, and checks its report and what the servers saw. */
export async function runMainJob(t: ExecutionContext, folder: string, entry: string) {
	const {url, seen} = await serveRecording(t, ({url, body, headers}, response, index) => {
		const routes: Record<string, () => unknown> = {
			'/users': () => response.writeHead(index === 0 ? 503 : 200).end(body),
			'/file': () => response.writeHead(200, {'content-encoding': 'gzip'}).end(zlib.gzipSync('file')),
			'/events': () => response.writeHead(200, {'content-type': 'text/event-stream'}).end('data: a\n\n'),
			'/upload': () => response.end(),
			'/form': () => response.end(headers['content-type']!.split(';')[0]),
			'/cached': () => response.writeHead(200, {'cache-control': 'max-age=600'}).end(),
			'/pages': () => response.writeHead(200, {link: '</pages?2>; rel="next"'}).end('[1]'),
			'/pages?2': () => response.end('[2]'),
		};
		return routes[url] ? routes[url]() : response.writeHead(404).end();
	});
	const secure = await serve(t, (_request, response) => response.end(), 'http2');
	const proxy = await serveProxy(t);

	const {stdout, stderr} = await node(folder, entry, JSON.stringify({
		url, secureUrl: secure.url, proxyUrl: proxy.url, authority,
	}));
	t.is(stderr, '');
	t.deepEqual(JSON.parse(stdout), {
		user: {name: 'a'}, download: 'file', saved: 'file', events: ['a'], isHttpError: true, form: 'multipart/form-data', isFromCache: true, pages: [1, 2], httpVersion: '2.0', proxied: 'file',
	});
	t.regex(seen[0].headers['user-agent']!, /^begot\//);
	t.is(seen.find(({url}) => url === '/upload')!.body.toString(), 'ab');
	t.deepEqual(proxy.lines(), [`GET ${url}/file`]);
}
