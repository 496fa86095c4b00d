import {readFile} from 'node:fs/promises';
import {buffer} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test from 'ava';
import v11 from '../../source/editions/v11/index.js';
import v14 from '../../source/editions/v14/index.js';
import {serve} from '../helpers/server.js';
import {drain, eventStream} from '../streamed-messages/helpers/messages.js';
import {
	content, makeTarget, serveFile, type Answer,
} from './helpers/files.js';

const archive = gzipSync(content);
const headers = {'content-encoding': 'gzip'};
const redirect = (location: string): Answer => ({status: 302, headers: {location}, ignores: 'range'});

for (const [name, edition] of Object.entries<any>({v11, v14})) {
	const client = edition.extend({retry: {calculateDelay: ({computedValue}: any) => Math.min(computedValue, 1)}});

	test(`${name} saves and streams a stored file as it is, and decodes an error page in its place`, async t => {
		const {url} = await serveFile(t, (path, index) => path === '/gone.gz' && index > 4 ? {status: 404, body: gzipSync('Gone'), headers} : {body: archive, headers, cut: 300});
		const {file} = await makeTarget(t);
		await client.download(`${url}/a.tar.gz`, file);
		t.deepEqual(await readFile(file), archive);
		t.deepEqual(await buffer(client.stream(`${url}/a.tar.gz`, {resume: true})), archive);
		t.like(await t.throwsAsync(client.download(`${url}/gone.gz`, file)), {response: {body: 'Gone'}});
	});

	test(`${name} goes back through the URL of a download when a link has expired`, async t => {
		const {url, seen} = await serveFile(t, [redirect('/file?old'), {cut: 300}, {status: 403}, redirect('/file?new'), {}]);
		const {file, read} = await makeTarget(t);
		await client.download(url, file);
		t.is(await read(), content);
		t.like(seen.at(-1), {url: '/file?new', headers: {range: 'bytes=300-'}});
	});

	test(`${name} reconnects a feed from its last ID, and holds each event to maxResponseSize`, async t => {
		const {url} = await serve(t, ({headers: {'last-event-id': id = 0}}, response) => {
			response.writeHead(200, eventStream).end(Number(id) < 2 ? `id: ${Number(id) + 1}\nretry: 0\n\n${'data: a\n\n'.repeat(10)}` : `data: ${'a'.repeat(40)}\n\n`);
		});
		const {messages, error} = await drain(client.events(url, {reconnect: true, maxResponseSize: 30}));
		t.is(messages.length, 20);
		t.is(error.name, 'ResponseSizeError');
	});
}
