import {text} from 'node:stream/consumers';
import test from 'ava';
import got, {HTTPError} from '../../source/index.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {temporaryFile} from '../replicas/helpers/kinds.js';
import {
	content, makeTarget, serveFile, type Answer,
} from './helpers/files.js';

const redirect = (location: string, status = 302): Answer => ({status, headers: {location}, ignores: 'range'});
const page: Answer = {body: 'Expired', headers: {'content-type': 'text/html'}, ignores: 'range'};

const firstAnswers: Record<string, Answer> = {
	'with bytes to continue': {cut: 300},
	'before the first byte': {cut: 0},
	'with no validator': {cut: 300, headers: {etag: undefined}},
};

const expiries: Record<string, Answer> = {
	'is refused': {status: 403},
	'has an unusual status': {status: 498},
	'is overloaded': {status: 503},
	'answers with a page': page,
	'leads to a page': redirect('/login'),
};

for (const [when, first] of Object.entries(firstAnswers)) {
	for (const [how, expired] of Object.entries(expiries)) {
		test(`a download goes back through its URL when the target ${how}, ${when}`, async t => {
			const {client, url} = await serveFile(t, (path, index) => {
				const answers: Record<string, Answer> = {'/': redirect(index === 0 ? '/file?old' : '/file?new'), '/file?old': index === 1 ? first : expired, '/login': page};
				return answers[path] ?? {};
			});
			const {file, read} = await makeTarget(t);
			await client.download(url, file);
			t.is(await read(), content);
		});
	}
}

test('a resumed stream goes back through its URL', async t => {
	const {client, url, ranges} = await serveFile(t, [redirect('/file?old'), {cut: 300}, {status: 410}, redirect('/file?new'), {}]);
	t.is(await text(client.stream(url, {resume: true})), content);
	t.is(ranges().at(-1), 'bytes=300-');
});

test('a mirror that has died is left for the one that the URL now leads to', async t => {
	const dying = await serveFile(t, () => {
		dying.server.close();
		return {cut: 300};
	});
	const {client, url, seen} = await serveFile(t, [redirect(dying.url), redirect('/here'), {}]);
	const {file, read} = await makeTarget(t);
	await client.download(url, file, {retry: {limit: 1000}});
	t.is(await read(), content);
	t.deepEqual(seen.slice(0, 3).map(({url}) => url), ['/', '/', '/here']);
});

test('credentials go to the first URL again, and still not to the target', async t => {
	const store = await serveFile(t, [{cut: 300}, {status: 403}, {}]);
	const {client, url, seen} = await serveFile(t, [redirect(store.url)]);
	await client.download(url, (await makeTarget(t)).file, {headers: {authorization: 'secret'}});
	t.deepEqual(seen.map(({headers}) => headers.authorization), ['secret', 'secret']);
	t.deepEqual(store.seen.map(({headers}) => headers.authorization), [undefined, undefined, undefined]);
});

test('a header that beforeRetry renews reaches the target', async t => {
	const {client, url, seen} = await serveFile(t, [redirect('/file'), {cut: 300}, {status: 401}, {}]);
	const renew = ({response, options}: any) => {
		if (response.statusCode === 401) {
			options.headers.authorization = 'renewed';
		}
	};

	await client.download(url, (await makeTarget(t)).file, {retry: {statusCodes: [401]}, hooks: {beforeRetry: [renew]}});
	t.like(seen[3], {url: '/file', headers: {authorization: 'renewed'}});
});

test('a POST that led to its result is not made again', async t => {
	const {client, url, seen} = await serveFile(t, [redirect('/result', 303), {cut: 300}, {status: 403}]);
	await t.throwsAsync(client.download(url, (await makeTarget(t)).file, {method: 'POST', json: {}}), {instanceOf: HTTPError});
	t.deepEqual(seen.map(({method}) => method), ['POST', 'GET', 'GET']);
});

test('the file that follows a 202 at a redirect\'s target is not taken for the page of an expired link', async t => {
	const {url, seen} = await serveStatuses(t, [[302, {location: '/job'}], [202, {'content-type': 'application/json'}], [200, {'content-type': 'text/csv'}]]);
	await got.download(url, await temporaryFile(t), {retry: {statusCodes: [202], delay: () => 0}});
	t.deepEqual(seen.map(({url}) => url), ['/', '/job', '/job']);
});

test('but a page that follows a 202 is', async t => {
	const {url, seen} = await serveStatuses(t, [[302, {location: '/job'}], [202, {'content-type': 'application/json'}], [200, {'content-type': 'text/html'}], 200]);
	await got.download(url, await temporaryFile(t), {retry: {statusCodes: [202], delay: () => 0}});
	t.deepEqual(seen.map(({url}) => url), ['/', '/job', '/job', '/']);
});
