import {Readable} from 'node:stream';
import type {OptionsInit} from '../../../../source/index.js';
import type {Program, Programs} from '../observe.js';
import {
	cutShort, hangUp, json, redirect,
} from '../replies.js';

const retry = {backoffLimit: 1, noise: 0};
const recover = (first: any, options: OptionsInit = {}): Program => async ({got, serve}) => got(await serve(first, {}), {...options, retry: {...retry, ...options.retry}});

export const retries: Programs = {
	...Object.fromEntries([400, 408, 413, 429, 500, 501, 502, 503, 504].map(status => [`a ${status}, then success`, recover({status})])),
	'a hang-up, then success': recover(hangUp),
	'a cut body, then success': recover(cutShort({'content-length': 8})),
	'a POST is not retried': recover({status: 503}, {method: 'POST', json: {}}),
	'a POST that may be retried': recover({status: 503}, {method: 'POST', json: {a: 1}, retry: {methods: ['POST']}}),
	'a PUT is sent again': recover({status: 503}, {method: 'PUT', form: {a: 1}}),
	'status codes of its own': recover({status: 409}, {retry: {statusCodes: [409]}}),
	'a retry-after above the cap': recover({status: 429, headers: {'retry-after': '60'}}, {retry: {maxRetryAfter: 1000}}),
	'retries run out': async ({got, serve}) => got(await serve({status: 500}), {retry}),
	'retries run out with throwHttpErrors off': async ({got, serve}) => got(await serve({status: 500}), {retry, throwHttpErrors: false}),
	'a retry of a stream body': async ({got, serve}) => got.put(await serve({status: 503}, {}), {retry, body: Readable.from(['a'])}),
	'a retry after a redirect': async ({got, serve}) => got(await serve(redirect(302, '/next'), {status: 503}, {}), {retry}),
	'json() over a retry': async ({got, serve}) => got(await serve({status: 503}, json({a: 1})), {retry}).json(),
	async 'what calculateDelay is told'({got, serve, note}) {
		return got(await serve({status: 503}, {status: 429, headers: {'retry-after': '7'}}, {}), {
			retry: {
				noise: 0,
				calculateDelay({attemptCount, computedValue, retryAfter, error, retryOptions}) {
					note(attemptCount, computedValue, retryAfter, error.code, retryOptions.limit);
					return 1;
				},
			},
		});
	},
	'calculateDelay stops': recover({status: 503}, {retry: {calculateDelay: () => 0}}),
	'calculateDelay overrides the rules': async ({got, serve}) => got.post(await serve({status: 503}, {}), {retry: {calculateDelay: ({attemptCount}) => attemptCount < 2 ? 1 : 0}}).text(),
	'calculateDelay with enforceRetryRules off': recover({status: 404}, {retry: {enforceRetryRules: false, calculateDelay: ({attemptCount}) => attemptCount < 2 ? 1 : 0}}),
	async 'beforeRetry edits the next attempt'({got, serve, note}) {
		return got(await serve({status: 503}, {}), {
			retry,
			hooks: {
				beforeRetry: [(error, retryCount) => {
					note(error, retryCount);
					error.options.headers['x-attempt'] = String(retryCount);
				}],
			},
		});
	},
	async 'the events of a retried promise'({got, serve, note}) {
		await got(await serve({status: 503}, {}), {retry}).on('request', () => {
			note('request');
		}).on('response', response => {
			note(response.statusCode);
		});
	},
};
