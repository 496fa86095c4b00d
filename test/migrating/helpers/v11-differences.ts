import type {KnownDifferences} from './compare.js';
import {editionDifferences} from './edition-differences.js';

/** Programs for got 14 that do not work on got 11. */
export const laterPrograms = new Set([
	// They use what it lacks.
	'a typed array body',
	'a generator body',
	'an async generator body',
	'a web stream body',
	'a global FormData',
	'a formdata-node form',
	'a keep-alive agent',
	'followRedirect as a function',
	'what calculateDelay is told',
	'beforeRetry edits the next attempt',
	'beforeRetry fails over to another origin',
	'afterResponse refreshes a token',
	'the built-in defaults',
	'the retry event',
	'the events and properties of a download',
	// It cannot follow a relative link.
	'pages by link headers',
	'pages up to a count',
	'pages up to a number of requests',
	'pages with a prefix and a query',
	'a page that fails',
	'pages left early',
	// It hangs or throws uncaught, at least on today's Node.
	'a response piped to a server response',
	'a fresh cache entry',
	'a revalidated cache entry',
	'a cached page after a write',
	'afterResponse returns nothing',
	'an upload by pipeline',
	'an upload by pipeline that the server refuses',
]);

export const v11Differences: KnownDifferences = {
	...editionDifferences,
	'a mistyped option': {
		rows: ['Option errors'],
		differences: {
			'error.message': [
				'Expected value which is `predicate returns truthy for any value`, received values of types `string`.',
				'Expected value which is `boolean`, received value of type `string`.',
			],
		},
	},
	'a result of url.parse': {
		rows: ['`url.parse()`'],
		differences: {
			error: ['TypeError undefined', undefined],
			'received.0': [undefined, 'GET /a?b=c'],
			result: [undefined, 'ok'],
		},
	},
	'an unknown responseType': {
		rows: ['Option errors'],
		differences: {'error.message': ['Unknown body type \'xml\' in "http://server-1/" in "http://server-1/"', 'Unknown body type \'xml\' in "http://server-1/"']},
	},
	'beforeError with throwHttpErrors off': {
		rows: ['`beforeError`'],
		differences: {'notes.0': ['HTTPError', undefined]},
	},
	'beforeRequest sets credentials': {
		rows: ['Edits in hooks'],
		differences: {
			'result.url': ['http://server-1/', 'http://ann@server-1/'],
			'received.0.headers.authorization': [undefined, 'Basic YW5uOg=='],
		},
	},
	'pages by links and with searchParams': {
		rows: ['Links'],
		differences: {
			'received.1.url': ['/items?key=a', '/items?page=2'],
			'received.2.url': ['/items?key=a', '/items?page=3'],
		},
	},
	'searchParams with an array': {
		rows: ['More forms'],
		differences: {
			error: ['TypeError undefined', undefined],
			'received.0': [undefined, 'GET /?id=1&id=2'],
			result: [undefined, 'response 200'],
		},
	},
};
