import {subscribe, unsubscribe} from 'node:diagnostics_channel';
import {text} from 'node:stream/consumers';
import test, {type ExecutionContext} from 'ava';
import got, * as begot from '../../source/index.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';
import {temporaryFile} from '../replicas/helpers/kinds.js';

const publishers = {
	'request:create': begot.publishRequestCreate,
	'request:start': begot.publishRequestStart,
	'response:start': begot.publishResponseStart,
	'response:redirect': begot.publishRedirect,
	'response:end': begot.publishResponseEnd,
	'request:retry': begot.publishRetry,
	'request:error': begot.publishError,
};

const uuid = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

// Channels belong to the whole process, so these tests run one at a time.
function record(t: ExecutionContext) {
	const log: string[] = [];
	const messages: Record<string, any[]> = {};
	for (const name of Object.keys(publishers)) {
		messages[name] = [];
		const listener = (message: unknown) => {
			log.push(name);
			messages[name].push(message);
		};

		subscribe(`got:${name}`, listener);
		t.teardown(() => unsubscribe(`got:${name}`, listener));
	}

	return {log, messages};
}

for (const [api, fetchText] of Object.entries({promise: async (url: string) => got(url).text(), stream: async (url: string) => text(got.stream(url))})) {
	test.serial(`a ${api} request publishes its four steps, without credentials in URLs`, async t => {
		const server = await serveRecording(t, (_request, response) => response.writeHead(200, {token: 'a'}).end('hello'));
		const {log, messages} = record(t);
		const url = `${server.url}/path?a=1`;

		await fetchText(url.replace('//', '//me:pw@'));

		t.deepEqual(log, ['request:create', 'request:start', 'response:start', 'response:end']);
		const [{requestId}] = messages['request:create'];
		t.regex(requestId, uuid);
		t.deepEqual(messages['request:create'], [{requestId, url, method: 'GET'}]);
		t.like(messages['request:start'], [{requestId, url, method: 'GET'}]);
		t.regex(messages['request:start'][0].headers['user-agent'], /^begot\//);
		t.like(messages['response:start'], [{
			requestId, url, statusCode: 200, headers: {token: 'a'}, isFromCache: false,
		}]);
		t.like(messages['response:end'], [{
			requestId, url, statusCode: 200, bodySize: 5,
		}]);
		t.is(typeof messages['response:end'][0].timings.phases.total, 'number');
	});
}

test.serial('one id covers all hops and attempts, and each message follows its hook', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead([302, 503, 404][index] ?? 200, {location: '/next'}).end());
	const {log, messages} = record(t);

	const error = await t.throwsAsync(got(url.replace('//', '//me:pw@'), {
		retry: {calculateDelay: () => 3},
		hooks: {
			beforeRedirect: [options => {
				log.push('beforeRedirect');
				options.url!.pathname = '/edited';
			}],
			beforeRetry: [() => {
				log.push('beforeRetry');
			}],
			beforeError: [() => new Error(`Replaced at ${log.push('beforeError')}`)],
		},
	}));

	t.deepEqual(log, [
		'request:create request:start response:start beforeRedirect response:redirect',
		'request:start response:start response:end beforeRetry request:retry',
		'request:create request:start response:start response:end beforeError request:error',
	].flatMap(line => line.split(' ')));

	const [{requestId}] = messages['request:create'];
	t.true(Object.values(messages).flat().every(message => message.requestId === requestId));
	t.deepEqual(messages['response:redirect'], [{
		requestId, fromUrl: `${url}/`, toUrl: `${url}/edited`, statusCode: 302,
	}]);
	t.like(messages['request:retry'], [{retryCount: 1, delay: 3, error: {name: 'HTTPError'}}]);
	t.is(messages['request:error'][0].error, error);
	t.is(messages['request:error'][0].url, `${url}/edited`);
	t.is(typeof messages['request:error'][0].timings.start, 'number');

	await got(url);
	t.not(messages['request:create'].at(-1).requestId, requestId);
});

test.serial('a retried stream keeps its id', async t => {
	const {url} = await serveRecording(t, (_request, response, index) => response.writeHead(index === 0 ? 503 : 200).end());
	const {messages} = record(t);
	await new Promise(resolve => {
		got.stream(url, quickRetry).once('retry', (_count, _error, createRetryStream) => {
			resolve(text(createRetryStream()));
		});
	});
	const [first, second] = messages['request:create'];
	t.is(second.requestId, first.requestId);
	t.deepEqual([messages['request:retry'].length, messages['request:error'].length], [1, 0]);
});

test.serial('subscribers get copies of the headers', async t => {
	const {url, seen} = await serveRecording(t, (_request, response) => response.writeHead(200, {token: 'a', 'set-cookie': ['a=1']}).end());
	const meddle = ({headers}: any) => {
		headers.token = 'changed';
		(headers.list ?? headers['set-cookie']).push('added');
	};

	for (const name of ['got:request:start', 'got:response:start']) {
		subscribe(name, meddle);
		t.teardown(() => unsubscribe(name, meddle));
	}

	const {headers} = await got(url, {headers: {token: 'a', list: ['1']}});
	t.deepEqual([seen[0].headers.token, seen[0].headers.list, headers.token, headers['set-cookie']], ['a', '1', 'a', ['a=1']]);
});

test.serial('a response from the cache says so', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(200, {'cache-control': 'max-age=600'}).end());
	const {messages} = record(t);
	const client = got.extend({cache: new Map()});
	await client(url);
	await client(url);
	t.deepEqual(messages['response:start'].map(({isFromCache}) => isFromCache), [false, true]);
	t.is(messages['request:start'].length, 1);
});

test.serial('invalid options publish only the error', async t => {
	const {url} = await serveRecording(t);
	const {log, messages} = record(t);
	await t.throwsAsync(got(url, {nonsense: 1} as any));
	t.deepEqual(log, ['request:error']);
	t.regex(messages['request:error'][0].requestId, uuid);
});

test.serial('a cut body publishes an error and no end', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.write('start', () => response.destroy()));
	const {log} = record(t);
	await t.throwsAsync(got(url, noRetry));
	t.deepEqual(log, ['request:create', 'request:start', 'response:start', 'request:error']);
});

test.serial('an abort publishes one error', async t => {
	const controller = new AbortController();
	const {url} = await serveRecording(t, () => {
		controller.abort();
	});
	const {messages} = record(t);
	const error = await t.throwsAsync(got(url, {signal: controller.signal}), {name: 'AbortError'});
	t.deepEqual(messages['request:error'].map(message => message.error), [error]);
});

test.serial('the publish functions take a message or a function, which runs only for subscribers', t => {
	for (const publish of Object.values(publishers)) {
		publish(() => t.fail('A message was built for nobody'));
	}

	const {messages} = record(t);
	for (const [name, publish] of Object.entries<any>(publishers)) {
		publish({requestId: 'given'});
		publish(() => ({requestId: 'built'}));
		t.deepEqual(messages[name], [{requestId: 'given'}, {requestId: 'built'}]);
	}
});

test.serial('generateRequestId gives a new UUID each time', t => {
	t.regex(begot.generateRequestId(), uuid);
	t.not(begot.generateRequestId(), begot.generateRequestId());
});

test.serial('a throttled download that gets a 304 has a last message', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(304).end());
	const {log} = record(t);
	await got.download(url, await temporaryFile(t), {throttle: {concurrency: 1}, headers: {'if-none-match': '"a"'}});
	t.is(log.at(-1), 'response:end');
});

test.serial('so has a stream that is left while it waits for a retry', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.writeHead(503).end());
	const {log} = record(t);
	await new Promise(resolve => {
		const stream = got.stream(url, {
			retry: {
				delay() {
					setImmediate(() => stream.destroy());
					return 60_000;
				},
			},
		}).on('retry', () => undefined).on('close', resolve);
	});
	t.deepEqual(log.slice(-2), ['response:end', 'request:error']);
});
