import {once} from 'node:events';
import {pipeline} from 'node:stream/promises';
import zlib from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import express from 'express';
import got from '../../source/index.js';
import {closedPort} from '../helpers/closed-port.js';
import {noRetry, serve, serveRecording} from '../helpers/server.js';

/** An Express app whose one route is `route`, and a client for it. */
async function gateway(t: ExecutionContext, route: (request: any, response: any) => unknown) {
	const {url} = await serve(t, express().disable('x-powered-by').all('/{*path}', route));
	return got.extend({prefixUrl: url, throwHttpErrors: false, ...noRetry});
}

test('a route passes on the request and the answer', async t => {
	const {url, port, seen} = await serveRecording(t, (_request, response) => response.writeHead(201, {'x-id': '1', 'set-cookie': ['a=1', 'b=2']}).end('made'));
	const client = await gateway(t, async (request, response) => pipeline(request, got.stream(`${url}${request.url}`, {method: request.method, copyPipedHeaders: true}), response));
	t.like(await client.post('items?a=1', {json: {b: 2}, headers: {'x-trace': '3'}}), {statusCode: 201, body: 'made', headers: {'x-id': '1', 'set-cookie': ['a=1', 'b=2']}});
	t.like(seen[0], {url: '/items?a=1', headers: {host: `127.0.0.1:${port}`, 'x-trace': '3', 'content-type': 'application/json'}});
	t.is(seen[0].body.toString(), '{"b":2}');
});

test('a GET is piped through as well', async t => {
	const {url, seen} = await serveRecording(t);
	const client = await gateway(t, (request, response) => request.pipe(got.stream(url, {copyPipedHeaders: true})).pipe(response));
	t.is(await client('', {headers: {'x-trace': '3'}}).text(), 'ok');
	t.is(seen[0].headers['x-trace'], '3');
});

for (const decompress of [true, false]) {
	test(`a compressed answer arrives whole with decompress: ${decompress}`, async t => {
		const body = zlib.gzipSync('text'.repeat(100));
		const {url} = await serve(t, (_request, response) => response.writeHead(200, {'content-encoding': 'gzip', 'content-length': body.length}).end(body));
		const client = await gateway(t, async (_request, response) => pipeline(got.stream(url, {decompress}), response));
		const answer = await client('');
		t.is(answer.body, 'text'.repeat(100));
		t.is(answer.rawHeaders.includes('gzip'), !decompress);
	});
}

test('an error status passes through with throwHttpErrors off', async t => {
	const {url} = await serve(t, (_request, response) => response.writeHead(404).end('None'));
	const client = await gateway(t, async (_request, response) => pipeline(got.stream(url, {throwHttpErrors: false}), response));
	t.like(await client(''), {statusCode: 404, body: 'None'});
});

test('an error listener can answer for a server that is down', async t => {
	const url = `http://127.0.0.1:${await closedPort(t)}`;
	const client = await gateway(t, (_request, response) => got.stream(url).on('error', (error: any) => response.status(502).send(error.code)).pipe(response));
	t.like(await client(''), {statusCode: 502, body: 'ECONNREFUSED'});
});

test('a visitor who leaves closes the upstream connection', async t => {
	let upstreamClosed: Promise<unknown>;
	const {url} = await serve(t, (_request, response) => {
		upstreamClosed = once(response, 'close');
		response.write('endless');
	});
	const client = await gateway(t, async (_request, response) => pipeline(got.stream(url), response).catch(() => {}));
	const visitor = client.stream('');
	await once(visitor, 'data');
	visitor.destroy();
	await t.notThrowsAsync(upstreamClosed!);
});
