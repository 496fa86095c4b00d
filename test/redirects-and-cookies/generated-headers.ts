import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import {text} from 'node:stream/consumers';
import test, {type ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {quickRetry, serveRecording} from '../helpers/server.js';

const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`;
const jarWith = (...answers: string[]) => ({setCookie() {/* Nothing is stored. */}, getCookieString: () => answers.length > 1 ? answers.shift()! : answers[0]});

// Each makes two requests, given the status of the first, and lets `edit` change the options between them.
const followUps: Record<string, [number, (client, edit: (options) => void) => Promise<unknown>]> = {
	'a redirect': [302, (client, edit) => client({hooks: {beforeRedirect: [edit]}})],
	'a redirect of a stream': [302, async (client, edit) => text(client.stream({hooks: {beforeRedirect: [edit]}}))],
	'a retry': [503, (client, edit) => client({
		hooks: {
			beforeRetry: [({options}) => {
				edit(options);
			}],
		},
	})],
	'a retry of a stream': [503, async (client, edit) => {
		const [, error, createRetryStream] = await once(client.stream({}), 'retry');
		edit(error.options);
		return text(createRetryStream());
	}],
	'an afterResponse retry': [200, (client, edit) => client({
		hooks: {
			afterResponse: [({request: {options}}, retry) => {
				edit(options);
				return retry(options);
			}],
		},
	})],
	'the next page': [200, (client, edit) => client.paginate.all({
		pagination: {
			requestLimit: 2,
			paginate({response: {request: {options}}}) {
				edit(options);
				return options;
			},
		},
	})],
};

/** A `beforeRequest` hook that edits the first request only. */
function firstOnly(edit: (options) => void) {
	const edits = [edit];
	return {hooks: {beforeRequest: [options => edits.pop()?.(options)]}};
}

for (const [followUp, [status, run]] of Object.entries(followUps)) {
	const sent = async (t: ExecutionContext, name: string, defaults, edit = (_options): void => undefined) => {
		const {url, seen} = await serveRecording(t, (_request, response, index) => response.writeHead(index === 0 ? status : 200, {location: '/moved'}).end('[]'));
		await run(got.extend({prefixUrl: url, ...quickRetry, ...defaults}), edit);
		return seen.map(({headers}) => headers[name]);
	};

	test(`${followUp} has none of the cookies of a jar that was taken away`, async t => {
		const removeJar = options => {
			options.cookieJar = undefined;
		};

		t.deepEqual(await sent(t, 'cookie', {cookieJar: jarWith('jar=1')}, removeJar), ['jar=1', undefined]);
		t.deepEqual(await sent(t, 'cookie', {cookieJar: jarWith('jar=1'), headers: {cookie: 'own=1'}}, removeJar), ['jar=1', 'own=1']);
	});

	test(`${followUp} has the generated headers that beforeRequest left out of the request before`, async t => {
		const omit = (name: string) => firstOnly(({headers}) => {
			headers[name] = undefined;
		});
		t.deepEqual(await sent(t, 'authorization', {username: 'ada', password: 'lace', ...omit('authorization')}), [undefined, basic('ada:lace')]);
		t.deepEqual(await sent(t, 'cookie', {cookieJar: jarWith('jar=1'), ...omit('cookie')}), [undefined, 'jar=1']);
		t.deepEqual(await sent(t, 'cookie', {cookieJar: jarWith('', 'jar=1'), ...omit('cookie')}), [undefined, 'jar=1']);
		t.deepEqual(await sent(t, 'authorization', {username: 'ada', headers: {authorization: 'Bearer a'}, ...omit('authorization')}), [undefined, undefined]);
	});

	test(`${followUp} has no expired cookie that beforeRequest had added to`, async t => {
		const beforeRequest = [({headers}) => {
			headers.cookie = [headers.cookie, 'added=1'].filter(Boolean).join('; ');
		}];
		t.deepEqual(await sent(t, 'cookie', {cookieJar: jarWith('jar=1', ''), hooks: {beforeRequest}}), ['jar=1; added=1', 'added=1']);
	});

	test(`${followUp} has headers for the new credentials and jar, though the old ones were spread`, async t => {
		const edit = options => {
			options.headers = {...options.headers, 'x-added': '1'};
			options.password = 'new';
			options.cookieJar = jarWith('new=1');
		};

		const defaults = {username: 'ada', password: 'old', cookieJar: jarWith('old=1')};
		t.deepEqual(await sent(t, 'authorization', defaults, edit), [basic('ada:old'), basic('ada:new')]);
		t.deepEqual(await sent(t, 'cookie', defaults, edit), ['old=1', 'new=1']);
		t.deepEqual(await sent(t, 'cookie', {...defaults, ...firstOnly(edit)}), ['new=1', 'new=1']);
	});
}

test('when beforeRequest deletes the caller\'s authorization, none is generated in its place', async t => {
	const {url, seen} = await serveRecording(t);
	for (const change of [{}, {password: 'new'}, {url: `${url}/elsewhere`}]) {
		await got(url, {
			username: 'ada',
			headers: {authorization: 'Bearer a'},
			...firstOnly(options => {
				delete options.headers.authorization;
				Object.assign(options, change);
			}),
		});
	}

	t.deepEqual(seen.map(({headers}) => headers.authorization), [undefined, undefined, undefined]);
});
