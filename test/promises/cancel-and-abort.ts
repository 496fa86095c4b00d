import {getEventListeners, once} from 'node:events';
import {PassThrough} from 'node:stream';
import {text} from 'node:stream/consumers';
import {setImmediate} from 'node:timers/promises';
import test from 'ava';
import got, {
	AbortError, CancelError, HTTPError, TimeoutError,
} from '../../source/index.js';
import {runScript} from '../helpers/run-script.js';
import {serveBody} from '../helpers/serve-body.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {quickRetry, testProtocols} from '../helpers/server.js';
import {until} from '../helpers/until.js';

const canceled = {instanceOf: CancelError, code: 'ERR_CANCELED', message: 'Promise was canceled'};
const aborted = {instanceOf: AbortError, code: 'ERR_ABORTED', message: 'This operation was aborted.'};
const listenerCount = (signal: AbortSignal) => getEventListeners(signal, 'abort').length;

// Under these options, a stop that was taken for a failure would be retried, or end in another error.
const eager = got.extend({
	retry: {...quickRetry.retry, shouldRetry: () => true},
	hooks: {beforeError: [() => new Error('beforeError ran')]},
});

const ways = {
	cancel(client, url: string, options = {}) {
		const promise = eager.extend(client)(url, options);
		const stop = () => {
			promise.cancel();
		};

		return {promise, stop, expected: canceled};
	},
	abort(client, url: string, options = {}) {
		const controller = new AbortController();
		const promise = eager.extend(client)(url, {...options, signal: controller.signal});
		return {promise, stop: controller.abort.bind(controller, 'enough'), expected: aborted};
	},
};

for (const [way, start] of Object.entries(ways)) {
	testProtocols(`${way} in the same tick sends nothing`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [200], protocol);
		const {promise, stop, expected} = start(client, `${url}/stopped`);
		stop();
		await t.throwsAsync(promise, expected);
		await client(`${url}/later`);
		t.deepEqual(seen.map(({url}) => url), ['/later']);
	});

	testProtocols(`${way} while waiting for the response closes the exchange`, async (t, protocol) => {
		const {url, client, arrived, closed, paths} = await serveUnfinished(t, protocol);
		const {promise, stop, expected} = start(client, url);
		await arrived;
		stop();
		await t.throwsAsync(promise, expected);
		await closed;
		t.is(paths.length, 1);
	});

	testProtocols(`${way} in mid-upload destroys the body`, async (t, protocol) => {
		const {url, client, arrived, closed} = await serveUnfinished(t, protocol, request => request.resume());
		const body = new PassThrough();
		body.write('start');
		const {promise, stop, expected} = start(client, url, {method: 'PUT', body});
		await arrived;
		stop();
		await t.throwsAsync(promise, expected);
		await closed;
		t.true(body.destroyed);
	});

	for (const status of [200, 500]) {
		testProtocols(`${way} within the body of a ${status}`, async (t, protocol) => {
			const {url, client, closed} = await serveUnfinished(t, protocol, (_request, response) => response.writeHead(status).write('start'));
			const {promise, stop, expected} = start(client, url);
			await t.throwsAsync(promise.on('downloadProgress', ({transferred}) => {
				if (transferred > 0) {
					stop();
				}
			}), expected);
			await closed;
		});
	}

	testProtocols(`${way} during the wait for a retry`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [503], protocol);
		const {promise, stop, expected} = start(client, url, {
			retry: {
				calculateDelay() {
					setTimeout(stop, 5);
					return 600_000;
				},
			},
		});
		await t.throwsAsync(promise, expected);
		t.is(seen.length, 1);
	});

	testProtocols(`${way} from a redirect listener stops the next hop`, async (t, protocol) => {
		const {url, client, seen} = await serveStatuses(t, [[302, {location: '/moved'}], 200], protocol);
		const {promise, stop, expected} = start(client, url);
		await t.throwsAsync(promise.on('redirect', stop), expected);
		await client(`${url}/later`);
		t.deepEqual(seen.map(({url}) => url), ['/', '/later']);
	});

	for (const hook of ['beforeRequest', 'beforeRedirect', 'afterResponse', 'beforeRetry']) {
		test(`${way} gets out of a ${hook} hook that never finishes`, async t => {
			const {url} = await serveStatuses(t, [[302, {location: '/moved'}], 503]);
			const stuck = async () => {
				await setImmediate();
				stop();
				await new Promise(() => {});
			};

			const {promise, stop, expected} = start(got, url, {hooks: {[hook]: [stuck]}});
			await t.throwsAsync(promise, expected);
		});
	}

	test(`${way} inside beforeRequest sends nothing`, async t => {
		const {url, seen} = await serveStatuses(t, [200]);
		const beforeRequest = [async () => {
			await setImmediate();
			stop();
		}];
		const {promise, stop, expected} = start(got, url, {hooks: {beforeRequest}});
		await t.throwsAsync(promise, expected);
		await got(`${url}/later`);
		t.deepEqual(seen.map(({url}) => url), ['/later']);
	});

	test(`${way} has no effect once settled`, async t => {
		const {url} = await serveBody(t, 'hello');
		const {promise, stop} = start(got, url);
		await promise;
		stop();
		t.is(await promise.text(), 'hello');
		t.false(promise.isCanceled);
	});
}

test('cancel sets isCanceled, and does not use its reason', async t => {
	const {url, arrived} = await serveUnfinished(t);
	const promise = got(url);
	await arrived;
	t.false(promise.isCanceled);
	promise.cancel('a reason');
	promise.cancel();
	t.true(promise.isCanceled);
	t.true((await t.throwsAsync(promise, canceled)).isCanceled);
});

test('cancel on a shortcut cancels the request', async t => {
	const {url, arrived, closed} = await serveUnfinished(t);
	const promise = got(url);
	const shortcut = promise.json();
	await arrived;
	shortcut.cancel();
	await t.throwsAsync(shortcut, canceled);
	t.true(shortcut.isCanceled);
	t.true(promise.isCanceled);
	await closed;
});

test('cancel after a failure leaves isCanceled false', async t => {
	const {url} = await serveStatuses(t, [404]);
	const promise = got(url);
	await t.throwsAsync(promise, {instanceOf: HTTPError});
	promise.cancel();
	t.false(promise.isCanceled);
});

test('a canceled retry wait does not hold the process', async t => {
	const {url} = await serveStatuses(t, [503]);
	const {stdout} = await runScript(`
		const promise = got('${url}', {retry: {calculateDelay() {
			setTimeout(() => promise.cancel(), 5);
			return 600_000;
		}}});
		await promise.catch(error => console.log(error.code));
	`);
	t.is(stdout, 'ERR_CANCELED\n');
});

testProtocols('a signal that is already aborted opens no connection', async (t, protocol) => {
	const {url, client, counts} = await serveStatuses(t, [200], protocol);
	await t.throwsAsync(client(url, {signal: AbortSignal.abort()}), aborted);
	await t.throwsAsync(text(client.stream(url, {signal: AbortSignal.abort()})), aborted);
	await client(url);
	t.is(counts.connections, 1);
});

test('the reason of the signal is the cause, whatever it is', async t => {
	const {url} = await serveStatuses(t, [200]);
	for (const reason of [new Error('superseded'), 'navigation', {step: 2}]) {
		const controller = new AbortController();
		const promise = got(url, {signal: controller.signal}).on('request', () => {
			controller.abort(reason);
		});
		t.is((await t.throwsAsync(promise, aborted)).cause, reason);
		t.is((await t.throwsAsync(text(got.stream(url, {signal: controller.signal})), aborted)).cause, reason);
	}
});

testProtocols('a signal that times out gives a final TimeoutError', async (t, protocol) => {
	const {url, client} = await serveUnfinished(t, protocol);
	const signal = AbortSignal.timeout(30);
	const error = await t.throwsAsync(eager.extend(client)(url, {signal}), {instanceOf: TimeoutError, code: 'ETIMEDOUT'});
	t.like(error, {event: 'request', message: signal.reason.message});
	t.is(error.request.retryCount, 0);
	t.truthy(error.timings);
});

for (const setter of ['a handler', 'beforeRequest']) {
	test(`${setter} may set the signal`, async t => {
		const {url, arrived, closed} = await serveUnfinished(t);
		const controller = new AbortController();
		const setSignal = options => {
			options.signal = controller.signal;
		};

		const client = got.extend(setter === 'beforeRequest'
			? {hooks: {beforeRequest: [setSignal]}}
			: {
				handlers: [(options, next) => {
					setSignal(options);
					return next(options);
				}],
			});
		const promise = client(url);
		await arrived;
		controller.abort();
		await t.throwsAsync(promise, aborted);
		await closed;
		await t.throwsAsync(client(url), aborted);
	});
}

test('a signal ends the wait between pages', async t => {
	const {url, seen} = await serveBody(t, '[1]', {link: '</next>; rel=next'});
	const controller = new AbortController();
	const pages = got.paginate(url, {signal: controller.signal, pagination: {backoff: 600_000}});
	await pages.next();
	setTimeout(() => {
		controller.abort();
	}, 10);
	await t.throwsAsync(pages.next(), aborted);
	t.is(seen.length, 1);
});

testProtocols('finished requests leave no listener on their signal', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [503, [302, {location: '/moved'}], 200, 404, 200, 404, 200], protocol);
	const controller = new AbortController();
	const {signal} = controller;
	const sharing = client.extend({signal, ...quickRetry});

	await sharing(url);
	t.is(listenerCount(signal), 0);
	await t.throwsAsync(sharing(url), {instanceOf: HTTPError});
	t.is(listenerCount(signal), 0);

	const stream = sharing.stream(url).resume();
	await once(stream, 'end');
	await once(sharing.stream(url), 'error');
	sharing.stream(url).destroy();
	const promise = sharing(url);
	promise.cancel();
	await t.throwsAsync(promise, canceled);
	await until(() => listenerCount(signal) === 0);

	stream.on('error', () => t.fail());
	controller.abort();
	await setImmediate();
	t.false(stream.isAborted);
});

test('one signal aborts many requests', async t => {
	const controller = new AbortController();
	const {url, paths} = await serveUnfinished(t, 'http', () => {
		if (paths.length === 5) {
			controller.abort();
		}
	});
	await Promise.all(Array.from({length: 5}, async () => t.throwsAsync(got(url, {signal: controller.signal}), aborted)));
});
