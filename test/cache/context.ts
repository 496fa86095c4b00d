import {AsyncLocalStorage} from 'node:async_hooks';
import {once} from 'node:events';
import {Buffer} from 'node:buffer';
import test from 'ava';
import {serveRecording, testProtocols} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {Database} from './helpers/database.js';
import {fresh, gate, serveCached} from './helpers/serve-cached.js';

const storage = new AsyncLocalStorage<string>();

/** A store that notes in whose context each response was written. */
function witness() {
	const writes: string[] = [];
	const cache = new Database();
	const set = cache.set.bind(cache);
	cache.set = async (key, row) => {
		writes.push(`${JSON.parse(row).entries[0].headers['x-for']} in ${storage.getStore()}`);
		return set(key, row);
	};

	return {cache, writes};
}

for (const [title, vary] of Object.entries({'take the first one\'s response': 'x-other', 'go on by themselves': 'x-user'})) {
	testProtocols(`the hooks of requests that wait and then ${title} run in their own context`, async (t, protocol) => {
		const {client, url} = await serveCached(t, [{headers: {...fresh, vary}}], protocol);
		const strays: string[] = [];
		await Promise.all([...'abcd'].map(async user => storage.run(user, async () => {
			const check = (place: string) => (value: any) => {
				if (storage.getStore() !== user) {
					strays.push(`${place} of ${user} in ${storage.getStore()}`);
				}

				return place === 'afterResponse' ? value : undefined;
			};

			await client(url, {headers: {'x-user': user}, hooks: {beforeCache: [check('beforeCache')], afterResponse: [check('afterResponse')]}});
		})));
		t.deepEqual(strays, []);
	});
}

testProtocols('each response is written in its own request\'s context, on a connection that another opened', async (t, protocol) => {
	const {client, url} = await serveCached(t, request => ({headers: {...fresh, 'x-for': request.url.slice(1)}, body: Buffer.alloc(200_000)}), protocol);
	const {cache, writes} = witness();
	for (const user of 'abc') {
		await storage.run(user, async () => client(`${url}/${user}`, {cache}));
	}

	t.deepEqual(writes, ['a in a', 'b in b', 'c in c']);
});

testProtocols('a response that is read ahead for a follower is written in its own context', async (t, protocol) => {
	const {open, opened} = gate();
	const {client, url} = await serveRecording(t, async (_request, response) => {
		response.writeHead(200, {...fresh, 'x-for': 'a'}).write(Buffer.alloc(500_000));
		await opened;
		response.end();
	}, protocol);
	const {cache, writes} = witness();
	const stream = storage.run('a', () => client.stream(url, {cache}));
	await once(stream, 'response');
	const follower = storage.run('b', async () => client(url, {cache}));
	open();
	await follower;
	await until(() => writes.length > 0);
	stream.destroy();
	t.deepEqual(writes, ['a in a']);
});

test('an invalidation that is repeated runs in the context of its PUT', async t => {
	const {client, url} = await serveCached(t, [{}]);
	const contexts = new Set<string | undefined>();
	let deletions = 0;
	const cache = new Database(undefined, (apply, operation) => {
		if (operation === 'get') {
			return apply();
		}

		contexts.add(storage.getStore());
		deletions++;
		throw new Error('The store is read-only');
	});
	await t.throwsAsync(storage.run('writer', async () => client.put(url, {cache})), {name: 'CacheError'});
	const before = deletions;
	await until(async () => storage.run('reader', async () => await client(url, {cache}) && deletions > before));
	t.deepEqual([...contexts], ['writer']);
});
