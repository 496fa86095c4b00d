import {Buffer} from 'node:buffer';
import {gzipSync} from 'node:zlib';
import KeyvRedis from '@keyv/redis';
import test, {type ExecutionContext} from 'ava';
import Keyv from 'keyv';
import {CacheError} from '../../source/index.js';
import {fresh, serveCached} from '../cache/helpers/serve-cached.js';
import {runScript} from '../helpers/run-script.js';
import {until} from '../helpers/until.js';
import {freePorts, startDaemon} from './helpers/daemon.js';

const startRedis = async (t: ExecutionContext, port?: number) => startDaemon(t, 'redis-server', ({port}) => ['--bind', '127.0.0.1', '--port', String(port), '--save', ''], port);

function connect(t: ExecutionContext, port: number) {
	const adapter = new KeyvRedis(`redis://127.0.0.1:${port}`).on('error', () => undefined);
	t.teardown(async () => adapter.disconnect(true));
	return adapter;
}

/** Runs code in another process, with `client` using the same Redis, and returns what it prints as JSON. */
async function inOtherProcess(port: number, code: string) {
	const {stdout} = await runScript(`
		import Keyv from 'keyv';
		import KeyvRedis from '@keyv/redis';
		const cache = new Keyv(new KeyvRedis('redis://127.0.0.1:${port}'));
		const client = got.extend({cache});
		const {body, isFromCache} = await ${code};
		console.log(JSON.stringify({body, isFromCache}));
		await cache.disconnect();
	`);
	return JSON.parse(stdout);
}

test.serial('two processes share entries and invalidations', async t => {
	const {port} = await startRedis(t);
	const cache = new Keyv(connect(t, port));
	const {client, url} = await serveCached(t, (_request, index) => ({headers: {...fresh, 'content-encoding': 'gzip'}, body: gzipSync(`Grüße ${index + 1}`)}));

	t.deepEqual(await inOtherProcess(port, `client('${url}')`), {body: 'Grüße 1', isFromCache: false});
	t.like(await client(url, {cache}), {body: 'Grüße 1', isFromCache: true});
	await inOtherProcess(port, `client.put('${url}')`);
	t.like(await client(url, {cache}), {body: 'Grüße 3', isFromCache: false});
	t.deepEqual(await inOtherProcess(port, `client('${url}')`), {body: 'Grüße 3', isFromCache: true});
});

test.serial('one user\'s response does not reach another process, and Redis holds no secret and no key for ever', async t => {
	const {port} = await startRedis(t);
	const adapter = connect(t, port);
	const cache = new Keyv(adapter);
	const {client, url} = await serveCached(t, [{headers: {'cache-control': 'private, max-age=60'}}]);
	const options = {cache, cacheOptions: {shared: false}, headers: {authorization: 'Bearer hunter2'}};
	await client(url, options);
	t.true((await client(url, options)).isFromCache);

	const redis: any = await adapter.getClient();
	const [key] = await redis.keys('*');
	t.notRegex(`${key} ${await redis.get(key)}`, /hunter2/);
	t.true(await redis.pTTL(key) > 0);
	t.is((await inOtherProcess(port, `client('${url}')`)).body, '2');
	t.is((await inOtherProcess(port, `client('${url}', {cacheOptions: {shared: false}, headers: {authorization: 'Bearer other'}})`)).body, '3');
});

for (const [title, wrap] of Object.entries({Keyv: (adapter: any) => new Keyv(adapter), 'the bare adapter': (adapter: any) => adapter})) {
	test.serial(`with ${title}, Redis dying is a CacheError, and its return ends that`, async t => {
		const redis = await startRedis(t);
		const cache = wrap(connect(t, redis.port));
		const body = Buffer.alloc(1_000_000, 'abc');
		const {client, url} = await serveCached(t, [{headers: fresh, body}]);
		await client(url, {cache});
		t.true((await client(url, {cache})).isFromCache);

		redis.child.kill('SIGKILL');
		await redis.stop();
		await t.throwsAsync(client(url, {cache}), {instanceOf: CacheError});
		await t.throwsAsync(client(url, {cache}), {instanceOf: CacheError});

		await startRedis(t, redis.port);
		await until(async () => (await Promise.allSettled([client(url, {cache})]))[0].status === 'fulfilled', 'the client to reconnect');
		const {isFromCache, rawBody} = await client(url, {cache});
		t.true(isFromCache && body.equals(rawBody));
	});
}

test.serial('a Redis that was never there is a CacheError', async t => {
	const [port] = await freePorts(1);
	const {client, url} = await serveCached(t, [{}]);
	await t.throwsAsync(client(url, {cache: new Keyv(connect(t, port))}), {instanceOf: CacheError});
});

test.serial('a Redis that freezes counts against the timeout', async t => {
	const redis = await startRedis(t);
	const cache = new Keyv(connect(t, redis.port));
	const {client, url} = await serveCached(t, [{headers: fresh}]);
	await client(url, {cache});
	redis.child.kill('SIGSTOP');
	try {
		await t.throwsAsync(client(url, {cache, timeout: {request: 200}}), {name: 'TimeoutError'});
	} finally {
		redis.child.kill('SIGCONT');
	}

	t.true((await client(url, {cache})).isFromCache);
});
