import {text} from 'node:stream/consumers';
import test, {type ExecutionContext} from 'ava';
import got, {RequestError} from '../../source/index.js';
import {noRetry, quickRetry, serveRecording} from '../helpers/server.js';

const serveFailure = async (t: ExecutionContext) => serveRecording(t, (_request, response) => response.writeHead(503).end('Busy'));
const onError = (...beforeError: any[]) => ({...noRetry, hooks: {beforeError}});

test('beforeError runs once, for the final failure, with the body read', async t => {
	const {url} = await serveFailure(t);
	const log: unknown[] = [];
	const client = got.extend(onError((error: RequestError) => {
		log.push([error.response!.retryCount, error.response!.body]);
		return error;
	}), {retry: {...quickRetry.retry, limit: 2}});

	await t.throwsAsync(client(url));
	await t.throwsAsync(text(client.stream(url)));

	t.deepEqual(log, [[2, 'Busy'], [0, 'Busy']]);
});

test('beforeError does not run for a response that resolves', async t => {
	const {url} = await serveFailure(t);
	t.is((await got(url, {...onError(() => t.fail('The hook ran')), ...quickRetry, throwHttpErrors: false})).statusCode, 503);
});

test('each hook gets the error of the one before, and any class is delivered as it is', async t => {
	const {url} = await serveFailure(t);
	class ApiError extends Error {}
	const options = onError(() => new ApiError('a'), async (error: Error) => new ApiError(`${error.message}b`));

	await t.throwsAsync(got(url, options), {instanceOf: ApiError, message: 'ab'});
	await t.throwsAsync(got(url, options).json(), {instanceOf: ApiError, message: 'ab'});
	await t.throwsAsync(text(got.stream(url, options)), {instanceOf: ApiError, message: 'ab'});
});

test('a frozen error from beforeError is delivered too', async t => {
	const {url} = await serveFailure(t);
	const error = Object.freeze(new Error('Mine'));
	await t.throwsAsync(got(url, onError(() => error)), {is: error});
});

test('edits to the error reach the caller', async t => {
	const {url} = await serveFailure(t);
	const edits = {name: 'ApiError', message: 'The API is busy', code: 'ERR_BUSY'};
	await t.throwsAsync(got(url, onError((error: Error) => Object.assign(error, edits))), edits);
	t.is((await t.throwsAsync(got(url, onError((error: Error) => Object.assign(error, {stack: 'Mine'}))))).stack!.split('\n')[0], 'Mine');
});

for (const [value, word] of [[undefined, 'undefined'], [null, 'null'], ['text', 'string'], [{message: 'a'}, 'object']] as const) {
	test(`beforeError may not return ${word}`, async t => {
		const {url} = await serveFailure(t);
		await t.throwsAsync(got(url, onError(() => value, () => t.fail('A later hook ran'))), {
			instanceOf: RequestError,
			message: `The \`beforeError\` hook must return an Error instance. Received ${word}.`,
		});
	});
}
