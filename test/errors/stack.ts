import test, {type ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {noRetry, quickRetry, serve} from '../helpers/server.js';

const client = got.extend(noRetry);
const withHandler = client.extend({handlers: [async (options, next) => next(options)]});
const refusingSchema = {'~standard': {version: 1, vendor: 'test', validate: () => ({issues: [{message: 'Wrong'}]})}} as const;

const serveFaults = async (t: ExecutionContext) => serve(t, (request, response) => {
	if (request.url === '/drop') {
		request.socket.destroy();
	} else if (request.url !== '/stall') {
		response.writeHead(Number(request.url!.slice(1))).end(request.url === '/201' ? '[]' : 'not JSON');
	}
});

const failures: Record<string, (url: string) => Promise<unknown>> = {
	'a failing status': url => client(`${url}/404`),
	'a network failure': url => client(`${url}/drop`),
	'a timeout': url => client(`${url}/stall`, {timeout: {request: 5}}),
	'an abort': url => client(`${url}/stall`, {signal: AbortSignal.timeout(5)}),
	'a bad option': url => client(url, {nonsense: 1} as any),
	'the last of several attempts': url => got(`${url}/503`, quickRetry),
	'a method shortcut': url => client.post(`${url}/404`),
	'.json()': url => client(`${url}/404`).json(),
	'.text()': url => client(`${url}/drop`).text(),
	'.buffer()': url => client(`${url}/404`).buffer(),
	'a parse failure': url => client(`${url}/200`, {responseType: 'json'}),
	'a parse failure in .json()': url => client(`${url}/200`).json(),
	'a schema failure': url => client(`${url}/201`).json(refusingSchema),
	'an async handler': url => withHandler(`${url}/404`),
	'.json() through an async handler': url => withHandler(`${url}/404`).json(),
	'a beforeError hook': url => client(`${url}/404`, {hooks: {beforeError: [async error => error]}}),
	'a page': url => client.paginate.all(`${url}/404`),
};

for (const [name, fail] of Object.entries(failures)) {
	test(`the stack names the awaiting function after ${name}`, async t => {
		const {url} = await serveFaults(t);
		async function loadReport() {
			await fail(url);
		}

		const {name, message, stack} = await t.throwsAsync(loadReport());
		t.true(stack!.startsWith(`${name}: ${message}\n`), stack);
		t.is(stack!.match(/\basync loadReport\b/g)?.length, 1, stack);
	});
}

test('the stack includes the frames of the cause', async t => {
	const {url} = await serveFaults(t);
	function signRequest() {
		throw new Error('No key');
	}

	const {stack} = await t.throwsAsync(client(url, {hooks: {beforeRequest: [signRequest]}}));
	t.regex(stack, /^RequestError: No key\n[^]*\bsignRequest\b/);
});

test.serial('a request that succeeds captures no stack', async t => {
	const {url} = await serveFaults(t);
	const {captureStackTrace} = Error;
	let captures = 0;
	Error.captureStackTrace = (...arguments_) => {
		captures++;
		captureStackTrace(...arguments_);
	};

	try {
		await client(`${url}/201`).json();
	} finally {
		Error.captureStackTrace = captureStackTrace;
	}

	t.is(captures, 0);
});
