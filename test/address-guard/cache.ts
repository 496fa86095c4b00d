import net from 'node:net';
import test from 'ava';
import {
	CountingMap, fresh, gate, serveCached, stale,
} from '../cache/helpers/serve-cached.js';
import {runScript} from '../helpers/run-script.js';
import {testProtocols} from '../helpers/server.js';
import {until} from '../helpers/until.js';
import {
	answering, assertRefused, assertUnchecked, local, named,
} from './helpers/guards.js';

testProtocols('entries are shared by guards of equal content, and by no others', async (t, protocol) => {
	const {client, url} = await serveCached(t, [{headers: fresh}], protocol);
	const body = async addressGuard => client(url, {addressGuard}).text();
	t.is(await body(false), '1');
	await assertRefused(t, body(true));
	await assertRefused(t, client(url, {addressGuard: true, cacheOptions: {connectionName: 'same'}}));
	t.is(await body({allow: ['127.0.0.1', '::1']}), '2');
	t.is(await body({allow: ['::1', '127.0.0.1'], deny: []}), '2');
	await assertRefused(t, body({allow: ['127.0.0.1', '::1'], deny: ['127.0.0.1']}));
	t.is(await body({allow: ['127.0.0.1', '::1'], trustProxy: true}), '3');
	t.is(await body(false), '1');
});

test('an entry serves an equal guard in another process', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: fresh}]);
	await client(url, {addressGuard: local});
	const {stdout} = await runScript(`console.log(await got('${url}', {cache: new Map(${JSON.stringify([...cache])}), addressGuard: ${JSON.stringify(local)}}).text());`);
	t.is(stdout, '1\n');
});

test('an entry that does not say where it is from serves no guard', async t => {
	const {client, url, cache} = await serveCached(t, [{headers: fresh}]);
	await client(url);
	for (const [key, record] of cache) {
		const unlabelled = String(record).replace('"partition":"",', '');
		t.not(unlabelled, record);
		cache.set(key, unlabelled);
	}

	t.like(await client(url), {body: '1', isFromCache: true});
	await assertRefused(t, client(url, {addressGuard: true}));
});

test('a miss is shared only with equal guards', async t => {
	const {open, after} = gate();
	const {client, url, seen} = await serveCached(t, async (_request, index) => after({headers: fresh, body: String(index + 1)}));
	const cache = new CountingMap();
	const body = async addressGuard => client(url, {addressGuard, cache}).text();
	const unguarded = body(false);
	await until(() => seen.length === 1);
	await Promise.all([assertRefused(t, body(true)), assertRefused(t, body(true)), assertRefused(t, body({}))]);

	const leader = body(local);
	await until(() => seen.length === 2);
	const {reads} = cache;
	const follower = body({allow: ['127.0.0.1']});
	await until(() => cache.reads > reads);
	open();
	t.deepEqual(await Promise.all([unguarded, leader, follower]), ['1', '2', '2']);
});

testProtocols('no stale entry stands in for a refusal', async (t, protocol) => {
	const {client, url} = await serveCached(t, [{headers: {...stale, 'cache-control': 'max-age=60, stale-if-error=600'}}], protocol);
	const guarded = client.extend({
		addressGuard: local,
		agent: {http: false, http2: false},
		cacheOptions: {staleIfError: 600_000, connectionName: 'same'},
		dnsLookup: answering(['127.0.0.1'], [], ['127.0.0.2']).dnsLookup,
	});
	t.like(await guarded(named(url)), {body: '1', isFromCache: false});
	t.like(await guarded(named(url)), {body: '1', isFromCache: true});
	await assertRefused(t, guarded(named(url)), '127.0.0.2');
	await assertUnchecked(t, guarded(named(url), {request: () => undefined}), 'request');
});

test('a refresh in the background is guarded', async t => {
	const {client, url, counts} = await serveCached(t, [{headers: {...stale, 'cache-control': 'max-age=60, stale-while-revalidate=600', connection: 'close'}}]);
	const {dnsLookup, asked} = answering(['127.0.0.1'], ['::ffff:127.0.0.2']);
	const guarded = client.extend({addressGuard: local, dnsLookup});
	const bystander = net.createServer(() => t.fail()).listen(Number(new URL(url).port), '127.0.0.2');
	t.teardown(() => bystander.close());
	await guarded(named(url));
	// A refresh starts only once the one before it is over.
	await until(async () => await guarded(named(url)).text() === '1' && asked.length > 2);
	t.is(counts.connections, 1);
});
