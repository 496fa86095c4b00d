import {once} from 'node:events';
import {IncomingMessage} from 'node:http';
import {type Socket} from 'node:net';
import {setImmediate} from 'node:timers/promises';
import test from 'ava';
import got, {HTTPError, Options, RequestError} from '../../source/index.js';
import {serveBody} from '../helpers/serve-body.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {
	noRetry, quickRetry, serve, serveRaw, testProtocols,
} from '../helpers/server.js';
import {until} from '../helpers/until.js';

testProtocols('the response describes the exchange', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [[201, {'x-team': 'blue'}]], protocol);
	const response = await client(`${url}/path?query`);
	t.like(response, {
		statusCode: 201,
		statusMessage: 'Created',
		httpVersion: protocol === 'http' ? '1.1' : '2.0',
		headers: {'x-team': 'blue'},
		ok: true,
		complete: true,
		url: `${url}/path?query`,
		retryCount: 0,
		isFromCache: false,
		ip: '127.0.0.1',
	});
	t.deepEqual(response.redirectUrls, []);
	t.deepEqual(response.requestUrl, new URL(`${url}/path?query`));
	t.true(response.request.options instanceof Options);
	t.is(response.request.response, response);
});

test('the response is an IncomingMessage whose headers survive spreading', async t => {
	const {url} = await serveBody(t, 'hello', {'x-team': 'blue'});
	const response = await got(url);
	t.true(response instanceof IncomingMessage);
	const copy = {...response};
	t.is(copy.headers['x-team'], 'blue');
});

test('ok covers 2xx and 304, and 3xx that are not to be followed', async t => {
	const {url} = await serve(t, (request, response) => response.writeHead(Number(request.url!.slice(1))).end());
	const okStatuses = async (options = {}) => {
		const responses = await Promise.all([200, 204, 299, 300, 302, 304, 399, 400, 500].map(status => got(`${url}/${status}`, {...options, ...noRetry, throwHttpErrors: false})));
		return responses.filter(({ok}) => ok).map(({statusCode}) => statusCode);
	};

	t.deepEqual(await okStatuses(), [200, 204, 299, 304]);
	t.deepEqual(await okStatuses({followRedirect: false}), [200, 204, 299, 300, 302, 304, 399]);
	t.deepEqual(await okStatuses({followRedirect: () => false}), [200, 204, 299, 300, 302, 304, 399]);
});

test('url has no credentials', async t => {
	const {url, port} = await serveBody(t, 'hello');
	t.is((await got(`http://user:secret@127.0.0.1:${port}/a`)).url, `${url}/a`);
	t.is((await got(`${url}/a`, {username: 'user', password: 'secret'})).url, `${url}/a`);
});

test('requestUrl is untouched by hooks, redirects and retries', async t => {
	const {url} = await serveStatuses(t, [[302, {location: '/moved'}], 503, [302, {location: '/final'}], 200]);
	const response = await got(`${url}/first`, {
		...quickRetry,
		hooks: {
			beforeRequest: [options => {
				options.url!.search = 'edited';
			}],
		},
	});
	t.is(response.requestUrl.href, `${url}/first`);
	t.is(response.url, `${url}/final?edited`);
	t.deepEqual(response.redirectUrls.map(({pathname}) => pathname), ['/moved', '/final']);
	t.is(response.request.options.url!.pathname, '/final');
	t.is(response.retryCount, 1);
});

test('statusMessage is the server\'s, else the standard phrase', async t => {
	const {url} = await serveRaw(t, (socket, head) => socket.end(`HTTP/1.1 200${head.startsWith('GET /own') ? ' Splendid' : ''}\r\nconnection: close\r\n\r\n`));
	t.is((await got(`${url}/own`)).statusMessage, 'Splendid');
	t.is((await got(url)).statusMessage, 'OK');
});

test('ip and timings are undefined when no connection was used', async t => {
	const {url, counts} = await serveBody(t, 'network');
	const response = await got(url, {hooks: {beforeRequest: [() => ({statusCode: 200, body: 'local'})]}});
	t.like(response, {body: 'local', ip: undefined, timings: undefined});
	t.is(counts.connections, 0);
});

testProtocols('without throwHttpErrors, the last retry resolves and beforeError does not run', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [503], protocol);
	const beforeError = [error => {
		t.fail();
		return error;
	}];
	t.like(await client(url, {...quickRetry, throwHttpErrors: false, hooks: {beforeError}}), {
		statusCode: 503, ok: false, body: 'answer 3', retryCount: 2,
	});
});

test('on, once and off chain, and listeners hear every attempt', async t => {
	const {url} = await serveStatuses(t, [503, [302, {location: '/moved'}], 200]);
	const heard: string[] = [];
	const removed = () => heard.push('removed');
	const promise = got(url, quickRetry);
	t.is(promise.on('request', request => heard.push(`request ${request.path}`)), promise);
	t.is(promise.once('request', () => heard.push('once')), promise);
	t.is(promise.on('request', removed).once('response', removed).off('request', removed).off('response', removed), promise);
	await promise.on('redirect', (options, response) => heard.push(`${response.statusCode} to ${options.url!.pathname}`));
	t.deepEqual(heard, ['request /', 'once', 'request /', '302 to /moved', 'request /moved']);
});

test('a listener added later hears what is still to come', async t => {
	const {url} = await serveStatuses(t, [[302, {location: '/moved'}], 200]);
	const paths: string[] = [];
	const promise = got(url);
	await promise.once('redirect', () => {
		void promise.on('request', request => paths.push(request.path));
	});
	t.deepEqual(paths, ['/moved']);
});

test('response fires for each attempt and any status, after afterResponse', async t => {
	const {url} = await serveStatuses(t, [503, [302, {location: '/moved'}], 404]);
	const heard: string[] = [];
	const afterResponse = [async response => {
		await setImmediate();
		heard.push(`hook ${response.statusCode}`);
		return response;
	}];
	const promise = got(url, {...quickRetry, hooks: {afterResponse}}).on('response', ({statusCode, body}) => heard.push(`event ${statusCode} ${body as string}`));
	await t.throwsAsync(promise, {instanceOf: HTTPError});
	t.deepEqual(heard, ['hook 503', 'event 503 answer 1', 'hook 404', 'event 404 answer 3']);
});

for (const event of ['request', 'redirect', 'uploadProgress', 'downloadProgress', 'response']) {
	testProtocols(`a ${event} listener that throws rejects the promise`, async (t, protocol) => {
		const {url, client} = await serveStatuses(t, [[307, {location: '/moved'}], 200], protocol);
		await t.throwsAsync(client.post(url, {body: 'payload'}).on(event as any, () => {
			throw new Error('listener failed');
		}), {message: 'listener failed'});
	});
}

test('socket errors after settling are ignored', async t => {
	const {url} = await serveBody(t, 'hello');
	let socket!: Socket;
	const promise = got(url).on('request', request => request.once('socket', assigned => {
		socket = assigned;
	}));
	await promise;
	socket.destroy(new Error('late failure'));
	await until(() => socket.closed);
	t.is(await promise.text(), 'hello');
});

test('garbage after a whole response does not undo it', async t => {
	const {url, sockets} = await serveRaw(t, socket => socket.write('HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok'));
	const promise = got(url, noRetry);
	await promise;
	const [socket] = sockets;
	await once(socket.end('not HTTP'), 'close');
	t.is(await promise.text(), 'ok');
});

for (const [name, headers] of [['an upgrade', 'connection: upgrade\r\nupgrade: websocket\r\n'], ['no upgrade', '']]) {
	test(`a 101 with ${name} header that nothing takes over fails and closes the socket`, async t => {
		const {url, sockets} = await serveRaw(t, socket => socket.write(`HTTP/1.1 101 Switching Protocols\r\n${headers}\r\n`));
		await t.throwsAsync(got(url, noRetry), {instanceOf: RequestError});
		const [error] = await once(got.stream(url).resume(), 'error');
		t.true(error instanceof RequestError);
		await until(() => sockets.size === 0);
	});
}
