import {Readable} from 'node:stream';
import {text} from 'node:stream/consumers';
import {testClients} from '../fetch/helpers/every-client.js';
import {passwords, serveDigest} from './helpers/serve-digest.js';

const ada = {digestAuth: true, username: 'ada', password: passwords.ada};

testClients('one challenge serves an instance\'s promises, streams, pages and `fetch`', async (t, base) => {
	const {url, sent} = await serveDigest(t, {reply: (request, response, user) => response.writeHead(request.url === '/moved' ? 307 : 200, {location: '/?a=b'}).end(`["${user}"]`)});
	const client = base.extend(ada, {hooks: {beforeRequest: [() => undefined]}});
	t.deepEqual(await client.post(`${url}/moved`, {json: {a: 1}}).json(), ['ada']);
	t.is(await text(client.stream(url)), '["ada"]');
	t.deepEqual(await client.paginate.all(url), ['ada']);
	t.deepEqual(await (await client.fetch(url)).json(), ['ada']);
	t.deepEqual(sent('nc').map(Number), [Number.NaN, 1, 2, 3, 4, 5]);

	await base.extend(ada)(url);
	t.deepEqual(sent('nc').slice(6), [undefined, '00000001']);
});

testClients('a payload is sent again, and a stream is not', async (t, base) => {
	const {url, seen} = await serveDigest(t, {challenge: 'Digest realm="a", nonce="n", qop="auth-int"'});
	t.is(await base.extend(ada).post(url, {form: {a: 'é'}}).text(), 'ada');
	t.deepEqual(seen.map(({body}) => body.toString()), ['a=%C3%A9', 'a=%C3%A9']);

	const other = await serveDigest(t);
	await t.throwsAsync(base.extend(ada).put(other.url, {body: Readable.from(['text'])}), {message: 'Cannot answer a Digest challenge with a non-replayable body'});
	t.is(other.seen.length, 1);
});

testClients('a hook can turn it on once Basic has been refused', async (t, base) => {
	const {url, seen} = await serveDigest(t);
	const client = base.extend({...ada, digestAuth: false, hooks: {afterResponse: [(response, retry) => response.statusCode === 401 ? retry({digestAuth: true}) : response]}});
	t.is(await client(url).text(), 'ada');
	t.deepEqual(seen.map(({headers}) => headers.authorization?.split(' ')[0]), ['Basic', undefined, 'Digest']);
});
