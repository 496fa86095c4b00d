import test from 'ava';
import aws4 from 'aws4';
import got from '../../source/index.js';
import {quickRetry, serveRecording, type Recorded} from '../helpers/server.js';

const credentials = {accessKeyId: 'example', secretAccessKey: 'example'};
const scope = {service: 'execute-api', region: 'eu-west-1'};

const signing = got.extend({
	...quickRetry,
	hooks: {
		beforeRequest: [options => {
			const {host, pathname, search} = options.url!;
			const {method, headers, body} = options;
			options.headers = aws4.sign({
				...scope, host, path: pathname + search, method, headers, body,
			}, credentials).headers;
		}],
	},
});

/** Signs what arrived, as the service would. */
function expectedSignature({method, url, headers, body}: Recorded) {
	const names = /SignedHeaders=([^,]+)/.exec(headers.authorization!)![1].split(';');
	return aws4.sign({
		...scope, path: url, method, headers: Object.fromEntries(names.map(name => [name, headers[name]])), body: body.toString(),
	}, credentials).headers.Authorization;
}

for (const [name, options] of Object.entries({
	'a GET with a query': {searchParams: {b: 'x y', a: 'é/+'}},
	'a JSON body': {method: 'POST', json: {name: 'é'}},
	'a form': {method: 'POST', form: {Action: 'List'}},
})) {
	test(`the signature holds for ${name}`, async t => {
		const {url, seen} = await serveRecording(t);
		await signing(`${url}/items/a b`, options);
		t.is(seen[0].headers.authorization, expectedSignature(seen[0]));
	});
}

test('each redirect and retry is signed afresh, for another origin too', async t => {
	const mirror = await serveRecording(t, (_request, response, index) => response.writeHead(index === 0 ? 503 : 200).end());
	const {url, seen} = await serveRecording(t, (_request, response) => response.writeHead(307, {location: `${mirror.url}/moved`}).end());
	await signing.put(url, {json: {a: 1}});
	const requests = [...seen, ...mirror.seen];
	t.is(requests.length, 3);
	t.deepEqual(requests.map(({headers}) => headers.authorization), requests.map(request => expectedSignature(request)));
});
