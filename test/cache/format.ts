import {readFile} from 'node:fs/promises';
import {Readable} from 'node:stream';
import test from 'ava';
import got from '../../source/index.js';
import {Database} from './helpers/database.js';

const read = async (name: string) => readFile(new URL(`../fixtures/cache/${name}.json`, import.meta.url), 'utf8');
const origin = 'http://127.0.0.1:8080';
const secure = 'https://127.0.0.1:8443/secure';
const as = (user: string) => ({headers: {authorization: `Bearer ${user}`}});

/** Stands in for a server that answers with the word `new`. */
const answering = {
	headers: {'cache-control': undefined},
	request: (): any => Object.assign(Readable.from(['new']), {statusCode: 200, headers: {'cache-control': 'max-age=60'}}),
};

/** A client that answers from the rows alone, however old they are. */
const offline = (cache: any) => got.extend({
	cache, cacheOptions: {shared: false}, headers: {'cache-control': 'only-if-cached, max-stale'}, throwHttpErrors: false, retry: {limit: 0},
});

const rowsOf = async (name: string) => new Map(Object.entries<string>(JSON.parse(await read(name))));

test('a record with several variants opens', async t => {
	const client = offline(new Map([[`begot:GET:${origin}/greeting`, await read('version-1')]]));
	for (const [language, body] of [['en', 'Hello'], ['de', 'Grüß dich']]) {
		t.like(await client(`${origin}/greeting`, {headers: {'accept-language': language}}), {statusCode: 200, body, isFromCache: true});
	}
});

test('the record in the manual opens', async t => {
	const page = await readFile(new URL('../../documentation/cache-format.md', import.meta.url), 'utf8');
	const row = /```json\n([^`]+)/.exec(page)![1];
	const client = offline(new Map([[JSON.parse(row).key, row]]));
	t.like(await client(`${origin}/greeting`, {headers: {'accept-language': 'en'}}), {body: 'Hello', isFromCache: true});
});

for (const sample of ['store-0.1', 'store-with-variants']) {
	for (const [kind, wrap] of Object.entries({'a Map': (rows: Map<string, string>) => rows, 'a database': (rows: Map<string, string>) => new Database(rows)})) {
		test(`${sample} in ${kind} is served, and kept beside new entries`, async t => {
			const client = offline(wrap(await rowsOf(sample)));
			const bodies = async () => Promise.all(['ann', 'bob', 'eve'].map(async user => client(`${origin}/me`, as(user)).text()));
			const fetchAs = async (user: string) => client.extend(answering)(`${origin}/me`, {headers: {...as(user).headers, 'cache-control': 'no-cache'}});
			t.deepEqual(await bodies(), ['ann', 'bob', '']);
			t.like(await client.head(`${origin}/me`), {statusCode: 200, isFromCache: true});
			t.is(await client.post(`${origin}/search`, {json: {q: 1}}).text(), 'found');

			await fetchAs('eve');
			t.deepEqual(await bodies(), ['ann', 'bob', 'new']);
			await fetchAs('ann');
			t.deepEqual(await bodies(), ['new', 'bob', 'new']);
		});

		test(`${sample} in ${kind} is invalidated`, async t => {
			const client = offline(wrap(await rowsOf(sample)));
			await client.put(`${origin}/me`, answering);
			const responses = await Promise.all([client(`${origin}/me`, as('ann')), client(`${origin}/me`, as('bob')), client.head(`${origin}/me`)]);
			t.deepEqual(responses.map(({statusCode}) => statusCode), [504, 504, 504]);
		});
	}
}

test('an entry with no partition goes only to requests that present no certificate and pin no server', async t => {
	const client = offline(await rowsOf('store-0.1'));
	const settings = [{}, {certificateAuthority: 'authority'}, {rejectUnauthorized: false}, {certificate: 'certificate'}, {checkServerIdentity() {}}];
	t.deepEqual(await Promise.all(settings.map(async https => (await client(secure, {https})).statusCode)), [200, 200, 200, 504, 504]);
});

test('a stored partition is found by the same settings', async t => {
	const client = offline(await rowsOf('store-with-variants'));
	t.is(await client(secure, {https: {certificateAuthority: 'authority'}, cacheOptions: {connectionName: 'gateway'}}).text(), 'anyone');
	t.is((await client(secure)).statusCode, 504);
});
