import {Buffer} from 'node:buffer';
import test from 'ava';
import * as begot from '../../source/index.js';
import {noRetry, serveRecording} from '../helpers/server.js';

const {got} = begot;

const errorClasses = [
	'AbortError',
	'AddressError',
	'CacheError',
	'CancelError',
	'HTTPError',
	'IntegrityError',
	'MaxRedirectsError',
	'ParseError',
	'ProxyError',
	'ReadError',
	'RequestError',
	'ResponseSizeError',
	'RetryError',
	'SchemaValidationError',
	'ThrottleError',
	'TimeoutError',
	'UnsupportedProtocolError',
	'UploadError',
];

test('the package exports these names and no others', t => {
	t.deepEqual(Object.keys(begot).filter(name => name !== 'module.exports').sort(), [
		...errorClasses,
		'Options',
		'Request',
		'calculateRetryDelay',
		'create',
		'default',
		'generateRequestId',
		'got',
		'isPublicAddress',
		'isResponseOk',
		'mergeOptions',
		'parseBody',
		'parseLinkHeader',
		'publishError',
		'publishRedirect',
		'publishRequestCreate',
		'publishRequestStart',
		'publishResponseEnd',
		'publishResponseStart',
		'publishRetry',
	].sort());
	t.is(begot.default, got);
});

test('every error class but SchemaValidationError is a RequestError', t => {
	t.deepEqual(errorClasses.filter(name => !(begot[name].prototype instanceof begot.RequestError)), ['RequestError', 'SchemaValidationError']);
});

test('every instance carries the error classes and mergeOptions', t => {
	for (const client of [got, got.extend(), begot.create({options: new begot.Options(), handlers: [], mutableDefaults: false})]) {
		t.deepEqual([...errorClasses, 'mergeOptions'].filter(name => client[name] !== begot[name]), []);
	}
});

test('isResponseOk accepts 2xx and 304, and other 3xx only when they are not followed', async t => {
	const {url} = await serveRecording(t);
	const statuses = [199, 200, 299, 300, 302, 304, 399, 400, 500];
	const accepted = async (followRedirect: any) => {
		const {request} = await got(url, {followRedirect});
		return statuses.filter(statusCode => begot.isResponseOk({statusCode, request} as any));
	};

	t.deepEqual(await accepted(true), [200, 299, 304]);
	t.deepEqual(await accepted(() => true), [200, 299, 304]);
	t.deepEqual(await accepted(false), [200, 299, 300, 302, 304, 399]);
	t.deepEqual(await accepted(() => false), [200, 299, 300, 302, 304, 399]);
});

test('parseBody parses rawBody or throws ParseError', async t => {
	const {url} = await serveRecording(t, (_request, response) => response.end('"é"'));
	const response = await got(url);
	const failing = () => {
		throw new Error('Broken');
	};

	t.is(begot.parseBody(response, 'text', JSON.parse), '"é"');
	t.is(begot.parseBody(response, 'text', JSON.parse, 'hex'), '22c3a922');
	t.is(begot.parseBody(response, 'json', JSON.parse), 'é');
	t.deepEqual(begot.parseBody(response, 'buffer', JSON.parse), Buffer.from('"é"'));
	t.throws(() => begot.parseBody(response, 'json', failing), {instanceOf: begot.ParseError, message: `Broken in "${url}/"`});
	t.throws(() => begot.parseBody(response, 'xml' as any, JSON.parse), {instanceOf: begot.ParseError, message: /^Unknown body type 'xml'/});
});

test('calculateRetryDelay gives the delay that the rules propose', async t => {
	const {url} = await serveRecording(t, ({url}, response) => response.writeHead(Number(url.slice(1))).end());
	const retryOptions = new begot.Options({retry: {limit: 3, noise: 0, backoffLimit: 3000}}).retry;
	const delay = async (status: number, fields = {}, method = 'GET') => begot.calculateRetryDelay({
		error: await t.throwsAsync(got(`${url}/${status}`, {...noRetry, method})),
		attemptCount: 1,
		retryOptions,
		computedValue: Number.POSITIVE_INFINITY,
		...fields,
	});

	t.deepEqual(await Promise.all([1, 2, 3, 4].map(async attemptCount => delay(503, {attemptCount}))), [1000, 2000, 3000, 0]);
	t.is(await delay(404), 0);
	t.is(await delay(413), 0);
	t.is(await delay(503, {}, 'POST'), 0);
	t.is(await delay(413, {retryAfter: 5000}), 5000);
	t.is(await delay(503, {retryAfter: 5000, computedValue: 4999}), 0);
});
