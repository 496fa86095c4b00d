import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {readFileSync} from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import process from 'node:process';
import {gzipSync} from 'node:zlib';
import {bodyFor} from './body.js';

const fixture = name => readFileSync(new URL(`../../test/fixtures/tls/${name}`, import.meta.url));
const gzip = {'content-encoding': 'gzip'};
const half = bytes => bytes.subarray(0, bytes.length / 2);
const cut = response => response.destroy(new Error('Cut on purpose'));
const halves = bytes => [half(bytes), bytes.subarray(half(bytes).length)];
const eventStream = {'content-type': 'text/event-stream'};
const eventsOf = body => halves(body).map((data, index) => `id: ${index}\ndata: ${data}\n\n`);

/** Cuts the first answer, and gives the rest to a request for a range. */
function ranged(body, response, {headers}) {
	const etag = '"1"';
	const start = Number(/\d+/.exec(headers.range)?.[0] ?? 0);
	if (start > 0) {
		response.writeHead(206, {etag, 'content-range': `bytes ${start}-${body.length - 1}/${body.length}`}).end(body.subarray(start));
	} else {
		cutAfter(response.writeHead(200, {etag, 'content-length': body.length}), half(body));
	}
}

/** On HTTP/2 a reset could overtake the bytes, so the stream is ended short of its length instead. */
function cutAfter(response, bytes) {
	response.write(bytes, () => response.stream ? response.end() : response.destroy());
}

function cutEvents(body, response, {headers}) {
	const [first, second] = eventsOf(body);
	if (headers['last-event-id'] === '0') {
		response.writeHead(200, eventStream).end(second);
	} else {
		cutAfter(response.writeHead(200, {...eventStream, 'content-length': first.length + second.length}), first + second.slice(0, -3));
	}
}

const routes = {
	plain: (body, response) => response.end(body),
	gzip: (body, response) => response.writeHead(200, gzip).end(gzipSync(body)),
	cacheable: (body, response) => response.writeHead(200, {'cache-control': 'max-age=1'}).end(body),
	redirect: (body, response, request) => response.writeHead(302, {location: request.url.replace('redirect', 'plain')}).end(body),
	echo: (_body, response, request) => request.pipe(response),
	error: (body, response) => response.writeHead(500).end(body),
	loop: (_body, response, request) => response.writeHead(302, {location: request.url}).end(),
	reset: (_body, response) => cut(response),
	'reset-once': (body, response, request) => request.headers['x-retry'] ? response.end(body) : cut(response),
	'reset-upload': (_body, response, request) => request.once('data', () => cut(response)),
	cut: (body, response) => response.writeHead(200, {'cache-control': 'max-age=60'}).write(half(body), () => cut(response)),
	'cut-gzip': (body, response) => response.writeHead(200, gzip).end(half(gzipSync(body))),
	ranged,
	events: (body, response) => response.writeHead(200, eventStream).end(eventsOf(body).join('')),
	'open-events': (body, response) => response.writeHead(200, eventStream).write(eventsOf(body).join('')),
	'cut-events': cutEvents,
	lines: (body, response) => response.end(halves(body).map(data => `{"data":"${data}"}\n`).join('')),
	silent() {},
	unfinished: (body, response) => response.write(half(body)),
};

function answer(request, response) {
	const [, route, id] = request.url.split('/');
	routes[route](Buffer.from(bodyFor(Number(id))), response, request);
}

const sockets = new Set();

async function listen(server, scheme) {
	server.on('connection', socket => sockets.add(socket.on('close', () => sockets.delete(socket))));
	await once(server.listen(0, '127.0.0.1'), 'listening');
	return `${scheme}://127.0.0.1:${server.address().port}`;
}

const http2Options = {key: fixture('server.key'), cert: fixture('server.crt'), maxSessionMemory: 1000};

process.on('disconnect', () => process.exit()).on('message', () => {
	for (const socket of sockets) {
		socket.destroy();
	}
});

const httpOrigin = await listen(http.createServer({keepAliveTimeout: 0}, answer), 'http');

// Node closes an HTTP/2 connection after a burst of 1,000 resets, and sound requests with it. A port for each round stays below that.
process.send(await Promise.all(Array.from({length: Number(process.argv[2])}, async () => ({
	http: httpOrigin,
	http2: await listen(http2.createSecureServer(http2Options, answer), 'https'),
}))));
