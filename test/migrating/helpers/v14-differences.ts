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
};
