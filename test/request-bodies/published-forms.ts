import {createReadStream, readFileSync} from 'node:fs';
import {fileURLToPath} from 'node:url';
import {text} from 'node:stream/consumers';
import test from 'ava';
import LegacyFormData from 'form-data';
import {FormData as NodeFormData} from 'formdata-node';
import {fileFromPath} from 'formdata-node/file-from-path';
import got from '../../source/index.js';
import {quickRetry, serveRecording, type Recorded} from '../helpers/server.js';

const file = fileURLToPath(new URL('../../license', import.meta.url));
const expected = {title: 'Héllo', name: 'license', content: readFileSync(file, 'utf8')};

async function parse({headers, body}: Recorded) {
	// eslint-disable-next-line @typescript-eslint/no-deprecated -- Only discouraged for large bodies.
	const form = await new Response(new Uint8Array(body), {headers: {'content-type': headers['content-type']!}}).formData();
	const upload = form.get('file') as File;
	return {title: form.get('title'), name: upload.name, content: await upload.text()};
}

function legacyForm() {
	const form = new LegacyFormData();
	form.append('title', expected.title);
	form.append('file', createReadStream(file));
	return form;
}

test('form-data with a file is sent with its boundary and length', async t => {
	const {url, seen} = await serveRecording(t);
	await got.post(url, {body: legacyForm()});
	t.deepEqual(await parse(seen[0]), expected);
	t.is(seen[0].headers['content-length'], String(seen[0].body.length));
});

test('form-data is piped into a stream, with its own headers', async t => {
	const {url, seen} = await serveRecording(t);
	const form = legacyForm();
	t.is(await text(form.pipe(got.stream.post(url, {headers: form.getHeaders()}))), 'ok');
	t.deepEqual(await parse(seen[0]), expected);
});

test('form-data is replaced in beforeRetry', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead(index === 0 ? 503 : 200).end());
	await got.put(url, {
		...quickRetry,
		body: legacyForm(),
		hooks: {
			beforeRetry: [({options}) => {
				const form = legacyForm();
				options.body = form;
				options.headers['content-type'] = form.getHeaders()['content-type'];
			}],
		},
	});
	t.deepEqual(await parse(seen[1]), expected);
});

test('formdata-node with a file from disk is sent again after a 307 and a 503', async t => {
	const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead([307, 503, 200][index], {location: '/next'}).end());
	const body = new NodeFormData();
	body.set('title', expected.title);
	body.set('file', await fileFromPath(file));
	await got.put(url, {body, ...quickRetry});
	t.deepEqual(await Promise.all(seen.map(async request => parse(request))), [expected, expected, expected]);
	t.is(seen[2].headers['content-length'], String(seen[2].body.length));
});
