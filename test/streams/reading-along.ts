import {Buffer} from 'node:buffer';
import {subscribe, unsubscribe} from 'node:diagnostics_channel';
import http from 'node:http';
import {PassThrough} from 'node:stream';
import {text} from 'node:stream/consumers';
import {setImmediate} from 'node:timers/promises';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import v11 from '../../source/editions/v11/index.js';
import got from '../../source/index.js';
import {serve, testProtocols} from '../helpers/server.js';

const compressed = gzipSync('payload');

/** Redirects, then answers without a length, so that nothing but the text shows a loss. */
function answer({url}: http.IncomingMessage, response: http.ServerResponse) {
	if (url === '/moved') {
		response.writeHead(302, {location: '/'}).end('moved');
	} else {
		response.writeHead(200, {'set-cookie': 'a=1', ...(url === '/gzip' && {'content-encoding': 'gzip'})});
		response.end(url === '/gzip' ? compressed : 'payload');
	}
}

/** A `request` listener, and what it has read of each hop. */
function eavesdropper() {
	const heard: Array<Promise<{bytes: Buffer; isTimed: boolean}>> = [];
	const listener = (request: http.ClientRequest) => request.on('response', (response: any) => {
		const chunks: Buffer[] = [];
		const isTimed = typeof response.timings?.phases.firstByte === 'number';
		heard.push(new Promise(resolve => {
			response.on('data', (chunk: Buffer) => chunks.push(chunk)).on('end', () => {
				resolve({bytes: Buffer.concat(chunks), isTimed});
			});
		}));
	});
	return {listener, heard};
}

const slowJar = {getCookieString: async () => '', setCookie: async () => setImmediate()};

testProtocols('a listener on the native request reads along, and takes nothing from the body', async (t, protocol) => {
	const {url, client} = await serve(t, answer, protocol);
	const {listener, heard} = eavesdropper();
	const bodies = [
		await client(`${url}/moved`).on('request', listener).text(),
		await client(`${url}/gzip`).on('request', listener).text(),
		await client(url, {cookieJar: slowJar}).on('request', listener).text(),
		await client(url, {cache: new Map()}).on('request', listener).text(),
		await text(client.stream(url).once('request', listener)),
	];

	t.deepEqual(bodies, ['payload', 'payload', 'payload', 'payload', 'payload']);
	const expected = ['moved', 'payload', compressed, 'payload', 'payload', 'payload'];
	t.deepEqual(await Promise.all(heard), expected.map(body => ({bytes: Buffer.from(body), isTimed: true})));
});

testProtocols('so does a pipe from its response', async (t, protocol) => {
	const {url, client} = await serve(t, answer, protocol);
	const copy = new PassThrough();
	const body = client(url).on('request', request => request.on('response', response => response.pipe(copy))).text();
	t.deepEqual(await Promise.all([body, text(copy)]), ['payload', 'payload']);
});

test('so does a wrapper around http.request()', async t => {
	const {url} = await serve(t, answer);
	const {listener, heard} = eavesdropper();
	const request: any = (...parameters: Parameters<typeof http.request>) => listener(http.request(...parameters));
	t.is(await got(url, {request}).text(), 'payload');
	t.is(await v11(`${url}/moved`, {request, cookieJar: slowJar}).text(), 'payload');
	const copies = await Promise.all(heard);
	t.deepEqual(copies.map(({bytes}) => String(bytes)), ['payload', 'moved', 'payload']);
});

test.serial('so does a subscriber to the diagnostics of node:http', async t => {
	const {url} = await serve(t, answer);
	let copy = '';
	const subscriber = ({response}: any) => response.on('data', (chunk: Buffer) => {
		copy += String(chunk);
	});

	subscribe('http.client.response.finish', subscriber);
	t.teardown(() => unsubscribe('http.client.response.finish', subscriber));
	t.deepEqual([await got(url, {request: http.request as any}).text(), copy], ['payload', 'payload']);
});
