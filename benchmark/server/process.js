import {once} from 'node:events';
import {readFileSync} from 'node:fs';
import http2 from 'node:http2';
import net from 'node:net';
import tls from 'node:tls';
import {answerCalls} from '../harness/calls.js';
import {cpuMicroseconds} from '../workloads/meters.js';
import {serveHttp1} from './serve-http1.js';
import {serveHttp2} from './serve-http2.js';

const fixture = name => readFileSync(new URL(`../../test/fixtures/tls/${name}`, import.meta.url));
const secure = {key: fixture('server.key'), cert: fixture('server.crt'), noDelay: true};

// Each server speaks one protocol only, so a client cannot fall back to another unnoticed.
const servers = {
	http: () => net.createServer({noDelay: true}, serveHttp1),
	https: () => tls.createServer({...secure, ALPNProtocols: ['http/1.1']}, serveHttp1),
	http2: () => http2.createSecureServer(secure).on('stream', serveHttp2),
};

answerCalls({
	// A port for each client process, so that none runs short of local ports because of those before it.
	async listen(protocol) {
		const server = servers[protocol]().listen(0, '127.0.0.1');
		await once(server, 'listening');
		return `${protocol === 'http' ? 'http' : 'https'}://127.0.0.1:${server.address().port}`;
	},
	cpuMicroseconds,
});
