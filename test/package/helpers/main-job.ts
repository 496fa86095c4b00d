import {Buffer} from 'node:buffer';
import type {ServerResponse} from 'node:http';
import zlib from 'node:zlib';
import type {ExecutionContext} from 'ava';
import {authority} from '../../helpers/certificates.js';
import {serveProxy, serveSocks} from '../../helpers/proxy-servers.js';
import {serve, serveRecording, type Recorded} from '../../helpers/server.js';
import {node} from './workspace.js';

function answer({url, body, headers}: Recorded, response: ServerResponse) {
	const routes: Record<string, () => unknown> = {
		'/users': () => response.writeHead(headers['x-attempt'] === '1' ? 503 : 200).end(body),
		'/echo': () => response.end(body),
		'/agent': () => response.end(headers['user-agent']!.split('/')[0]),
		'/file': () => response.writeHead(200, {'content-encoding': 'gzip'}).end(zlib.gzipSync('file')),
		'/legacy': () => response.writeHead(200, {'content-type': 'text/plain; charset=shift_jis'}).end(Buffer.of(0x82, 0xA0)),
		'/events': () => response.writeHead(200, {'content-type': 'text/event-stream'}).end('data: a\n\n'),
		'/lines': () => response.end('1\n2\n'),
		'/form': () => response.end(`${headers['content-type']!.split(';')[0]} ${body.includes('\r\n\r\ntext\r\n')}`),
		'/cached': () => response.writeHead(200, {'cache-control': 'max-age=600'}).end(),
		'/pages': () => response.writeHead(200, {link: '</pages?2>; rel="next"'}).end('[1]'),
		'/pages?2': () => response.end('[2]'),
		'/digest': () => headers.authorization
			? response.end(headers.authorization.split(' ')[0])
			: response.writeHead(401, {'www-authenticate': 'Digest realm="a", nonce="b", qop="auth"'}).end(),
		'/silent': () => undefined,
	};
	return routes[url] ? routes[url]() : response.writeHead(404).end();
}

const report = {
	user: {name: 'a'},
	agent: 'begot',
	piped: 'ab',
	download: 'file',
	saved: 'file',
	resumed: 'file',
	legacyText: 'あ',
	events: ['a'],
	lines: [1, 2],
	isHttpError: true,
	form: 'multipart/form-data true',
	isFromCache: true,
	pages: [1, 2],
	httpVersion: '2.0',
	digest: 'Digest',
	fetched: 'file',
	throttled: 'file',
	guarded: 'ERR_ADDRESS_REFUSED',
	proxied: 'file',
};

/** Starts the servers of fixtures/job.cjs. With `env`, the job finds them and checks its own report. */
export async function serveMainJob(t: ExecutionContext, {hasSocks = false} = {}) {
	const {url} = await serveRecording(t, answer);
	const secure = await serve(t, (_request, response) => response.end(), 'http2');
	const proxy = await serveProxy(t);
	const socks = hasSocks ? await serveSocks(t) : undefined;
	const expected = hasSocks ? {...report, socks: 'file'} : report;
	return {
		expected,
		env: {
			JOB: JSON.stringify({
				url, secureUrl: secure.url, proxyUrl: proxy.url, socksUrl: socks?.url, authority, expected,
			}),
		},
		checkProxies() {
			t.deepEqual([...new Set(proxy.lines())], [`GET ${url}/file`]);
			t.is(Boolean(socks?.targets.length), hasSocks);
		},
	};
}

/** Runs an entry point of fixtures/job.cjs, in plain Node unless `start` is given, and checks its report and what the proxies saw. */
export async function runMainJob(t: ExecutionContext, cwd: string, entry: string, {hasSocks = false, start = node} = {}) {
	const {env, expected, checkProxies} = await serveMainJob(t, {hasSocks});
	const {stdout, stderr} = await start({cwd, env}, entry);
	t.is(stderr, '');
	t.deepEqual(JSON.parse(stdout), expected);
	checkProxies();
}
