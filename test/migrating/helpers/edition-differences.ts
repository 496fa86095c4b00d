import type {KnownDifferences} from './compare.js';

/** Between each edition and its got. */
export const editionDifferences: KnownDifferences = {
	'a 307 after a stream body': {
		rows: ['Spent bodies'],
		differences: {
			result: ['ok', undefined],
			'received.1': ['POST /next', undefined],
			error: [undefined, 'RequestError ERR_GOT_REQUEST_ERROR'],
		},
	},
	'a Headers object': {
		rows: ['More forms'],
		differences: {'received.0.headers.x-id': [undefined, '1']},
	},
	'a Latin-1 page': {
		rows: ['Text'],
		differences: {'result.body': ['caf\uFFFD', 'café']},
	},
	'a byte order mark': {
		rows: ['Text'],
		differences: {'result.body': ['\uFEFFtext', 'text']},
	},
	'beforeRequest moves to another origin': {
		rows: ['Secrets'],
		differences: {'received.0.headers.authorization': ['Bearer a', undefined]},
	},
	'cloning the headers of a request': {
		rows: ['`options.headers`'],
		differences: {result: ['user-agent accept-encoding', 'DataCloneError']},
	},
	'pages up to a count of zero': {
		rows: ['Pagination'],
		differences: {
			'result.0': [1, undefined],
			'received.0': ['GET /', undefined],
		},
	},
	'spreading a response': {
		rows: ['Responses'],
		differences: {'result.length': [undefined, '2']},
	},
	'stacked codings': {
		rows: ['Stacked codings'],
		differences: {result: [false, true]},
	},
	'the default user-agent': {
		rows: ['`user-agent`'],
		differences: {result: ['got', 'begot']},
	},
};
