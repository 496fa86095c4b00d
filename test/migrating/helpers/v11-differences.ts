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
	'a cached response',
	'a cached redirect',
	'cached JSON in gzip',
	'a cached 404',
	'a private response in a private cache',
	'a cached POST',
	'a cached stream',
	'the events and timings of a cached response',
	'a written stream that is redirected by a 303',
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
	'a body stream after a hang-up': {
		rows: ['Body streams'],
		differences: {'result.1': [false, true]},
	},
	'a cancel destroys the body': {
		rows: ['Body streams'],
		differences: {result: [false, true]},
	},
	'a merged prefix alone': {
		rows: ['`instance.defaults`'],
		differences: {'result.url': ['URL http://127.0.0.1/', undefined]},
	},
	'a redirect to another protocol': {
		rows: ['Other protocols'],
		differences: {
			'error.message': ['Protocol "ftp:" not supported. Expected "http:"', 'Unsupported protocol: ftp:'],
			'error.response.redirectUrls.0': ['ftp://server-1/', undefined],
		},
	},
	'an unknown encoding': {
		rows: ['`encoding`'],
		differences: {'error.code': ['ERR_UNKNOWN_ENCODING', 'ERR_BODY_PARSE_FAILURE']},
	},
	'beforeRequest answers with gzip': {
		rows: ['Compressed streams'],
		differences: {'result.headers.content-encoding': ['gzip', undefined]},
	},
	'beforeRequest sets a URL without the credentials': {
		rows: ['A URL that a hook assigns'],
		differences: {
			'result.url': ['http://server-1/b', 'http://ann@server-1/b'],
			'received.0.headers.authorization': [undefined, 'Basic YW5uOg=='],
		},
	},
	'download progress of gzip': {
		rows: ['Progress events'],
		differences: {
			'notes.0.total': [24, undefined],
			'notes.1.percent': [0.166_666_666_666_666_66, 0],
			'notes.1.total': [24, undefined],
		},
	},
	'json() with an encoding': {
		rows: ['`encoding`'],
		differences: {result: ['\uFFFD', 'é']},
	},
	'the options that a response shows': {
		rows: ['Generated headers'],
		differences: {'result.headers.authorization': [undefined, 'Basic YW5uOg==']},
	},
	'what a MaxRedirectsError carries': {
		rows: ['Timings'],
		differences: {
			'result.has.2': ['options', 'timings'],
			'result.has.3': [undefined, 'options'],
			'result.timings': [undefined, ['connect error lookup response socket start upload', 'dns firstByte request tcp total wait']],
		},
	},
	'json that is edited between two attempts': {
		rows: ['Retried payloads'],
		differences: {'received.1.body': ['{"attempt":2}', '{"attempt":1}']},
	},
	'NaN as the limit of retries': {
		rows: ['`retry.limit`'],
		differences: {
			'received.3': ['GET /', undefined],
			result: [200, 500],
		},
	},
	'a proxy as an object': {
		rows: ['Options that begot has'],
		differences: {
			'received.0': ['GET /', undefined],
			result: ['no error', 'TypeError'],
		},
	},
	'the cause of an error': {
		rows: ['Additions'],
		differences: {result: [undefined, 'SyntaxError']},
	},
	'what a request function is not given': {
		rows: ['`request`'],
		differences: {
			'notes.0.0': [true, false],
			'notes.0.1': [true, false],
		},
	},
	'the options before and after a redirect': {
		rows: ['Options over a redirect'],
		differences: {'notes.1': [1, 2]},
	},
};
