import type {KnownDifferences} from './compare.js';
import {editionDifferences} from './edition-differences.js';

export const v14Differences: KnownDifferences = {
	...editionDifferences,
	'a cached page after a write': {
		rows: ['Cache'],
		differences: {
			result: ['ok', 'new'],
			'received.2': [undefined, 'GET /'],
		},
	},
	'a number as retry': {
		rows: ['More forms'],
		differences: {
			error: ['RequestError ERR_GOT_REQUEST_ERROR', undefined],
			'received.0': [undefined, 'GET /'],
			result: [undefined, 'response 200'],
		},
	},
	'a number as the timeout': {
		rows: ['More forms'],
		differences: {
			error: ['RequestError ERR_GOT_REQUEST_ERROR', undefined],
			'received.0': [undefined, 'GET /'],
			result: [undefined, 'response 200'],
		},
	},
	'a page with both a URL and searchParams': {
		rows: ['A page\'s query'],
		differences: {'received.1.url': ['/b?page=2', '/b?page=3']},
	},
	'a password on a redirect to another origin': {
		rows: ['`requestUrl`'],
		differences: {'result.requestUrl': ['URL http://server-2/', 'URL http://ann:secret@server-2/']},
	},
	'afterResponse forgives a status': {
		rows: ['Responses'],
		differences: {'result.ok': [false, true]},
	},
	'an error as JSON': {
		rows: ['Printed errors'],
		differences: {'result.showsToken': [true, false]},
	},
	'an upload by pipeline that the server refuses': {
		rows: ['Piped uploads'],
		differences: {result: ['resolved', 'rejected']},
	},
	'beforeRetry fails over to another origin': {
		rows: ['Secrets'],
		differences: {'received.1.headers.authorization': ['Bearer a', undefined]},
	},
	'searchParams with an array': {
		rows: ['More forms'],
		differences: {
			error: ['RequestError ERR_GOT_REQUEST_ERROR', undefined],
			'received.0': [undefined, 'GET /?id=1&id=2'],
			result: [undefined, 'response 200'],
		},
	},
	'Options that are assigned to': {
		rows: ['A URL that a hook assigns'],
		differences: {
			'notes.2.0': ['URL http://127.0.0.1/f', 'URL http://ann@127.0.0.1/f'],
			'notes.2.1': ['', 'ann'],
		},
	},
	'a cache that cannot be read': {
		rows: ['Cache'],
		differences: {
			result: ['response 200', undefined],
			'received.0': ['GET /', undefined],
			error: [undefined, 'CacheError ERR_CACHE_ACCESS'],
		},
	},
	'a redirect to another protocol': {
		rows: ['Other protocols'],
		differences: {'error.response.redirectUrls.0': ['URL ftp://server-1/', undefined]},
	},
	'afterResponse makes a failure of a success': {
		rows: ['Responses'],
		differences: {'error.response.ok': [true, false]},
	},
	'beforeRequest sets a URL without the credentials': {
		rows: ['A URL that a hook assigns'],
		differences: {'result.url': ['http://server-1/b', 'http://ann@server-1/b']},
	},
	'followRedirect throws': {
		rows: ['Failures in your code'],
		differences: {'error.response': [undefined, 'response 302']},
	},
	'the diagnostics channels': {
		rows: ['Diagnostics'],
		differences: {result: [2, 1]},
	},
	'what a MaxRedirectsError carries': {
		rows: ['Timings'],
		differences: {
			'result.timings.0': ['connect end lookup response socket start upload', 'connect error lookup response socket start upload'],
			'result.timings.1': ['dns download firstByte request tcp total wait', 'dns firstByte request tcp total wait'],
		},
	},
	'defaults that are replaced': {
		rows: ['`instance.defaults`'],
		differences: {result: ['no error', 'TypeError']},
	},
	'a partial retry that is assigned': {
		rows: ['Partial `retry`, `pagination`'],
		differences: {
			error: ['TypeError undefined', undefined],
			result: [undefined, 100],
		},
	},
	'a link with capitals and repeats': {
		rows: ['`parseLinkHeader`'],
		differences: {
			'result.0.parameters.REL': ['one', undefined],
			'result.0.parameters.rel': [undefined, 'one'],
			'result.0.parameters.type': ['b', 'a'],
		},
	},
	'a URL without its slashes': {
		rows: ['`http:host`'],
		differences: {
			'received.0': ['GET /', undefined],
			result: ['no error', 'RequestError'],
		},
	},
	'options that are inherited': {
		rows: ['Inherited properties'],
		differences: {'received.0.headers.x-inherited': ['1', undefined]},
	},
	'init over two pages': {
		rows: ['`init` hooks'],
		differences: {result: [2, 1]},
	},
	'the store that true stands for': {
		rows: ['`cache: true`'],
		differences: {result: [true, false]},
	},
	'a short body that may be retried': {
		rows: ['`strictContentLength`'],
		differences: {
			'received.1': [undefined, 'GET /'],
			result: ['ReadError', 'no error'],
		},
	},
	'beforeError beside a bad option': {
		rows: ['`beforeError`'],
		differences: {'notes.0': [undefined, 'RequestError']},
	},
};
