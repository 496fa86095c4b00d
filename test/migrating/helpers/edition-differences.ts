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
		rows: ['More codings'],
		differences: {result: [false, true]},
	},
	'the default user-agent': {
		rows: ['`user-agent`'],
		differences: {result: ['got', 'begot']},
	},
	'a body longer than its length': {
		rows: ['Bytes after the body'],
		differences: {
			'result.name': ['RequestError', undefined],
			'result.code': ['HPE_INVALID_CONSTANT', undefined],
			'result.message': ['Parse Error: Expected HTTP/, RTSP/ or ICE/', undefined],
			'result.statusCode': [undefined, 200],
			'result.body': [undefined, 'bo'],
		},
	},
	'a cookie that a redirect expires': {
		rows: ['Cookies'],
		differences: {'received.2.headers.cookie': ['a=1', undefined]},
	},
	'a hook that throws a string': {
		rows: ['Failures in your code'],
		differences: {'error.message': ['', 'no']},
	},
	'a location with credentials, on the same origin': {
		rows: ['Credentials in a `location`'],
		differences: {'received.1.headers.authorization': [undefined, 'Basic Ym9iOm90aGVy']},
	},
	'beforeRequest sets a null header': {
		rows: ['`options.headers`'],
		differences: {
			result: ['response 200', undefined],
			'received.0': ['GET /', undefined],
			error: [undefined, 'RequestError ERR_GOT_REQUEST_ERROR'],
		},
	},
	'download progress of a HEAD': {
		rows: ['Progress events'],
		differences: {'notes.0.total': [4, undefined]},
	},
	'download progress of no body': {
		rows: ['Progress events'],
		differences: {
			'notes.0.percent': [0, 1],
			'notes.0.total': [undefined, 0],
		},
	},
	'raw deflate': {
		rows: ['More codings'],
		differences: {
			error: ['ReadError Z_DATA_ERROR', undefined],
			result: [undefined, 'response 200'],
		},
	},
	'what a ReadError carries': {
		rows: ['Timings'],
		differences: {'result.timings.0': ['abort connect error lookup response socket start upload', 'connect error lookup response socket start upload']},
	},
	'beforeRequest gives a POST its body': {
		rows: ['A body that a hook sets'],
		differences: {
			'received.0.headers.content-length': [undefined, '4'],
			'received.0.headers.transfer-encoding': ['chunked', undefined],
		},
	},
	'beforeRedirect moves the next hop': {
		rows: ['`beforeRedirect`'],
		differences: {'result.0': ['http://server-1/a', 'http://server-1/b']},
	},
	'the methods of the shared DNS cache': {
		rows: ['`dnsCache: true`'],
		differences: {result: ['lookup lookupAsync clear query install', 'lookup lookupAsync clear']},
	},
	'a relay of a proxy\'s credentials': {
		rows: ['Relays'],
		differences: {'received.0.headers.proxy-authorization': ['secret', undefined]},
	},
	'calculateDelay and a retry-after that is no time': {
		rows: ['`retry-after`'],
		differences: {'notes.0': ['NaN', 'undefined']},
	},
	'what an agent is told': {
		rows: ['Agents'],
		differences: {'notes.0.1': ['/a', null]},
	},
	'undefined as the limit of retries': {
		rows: ['`retry.limit`'],
		differences: {
			'received.3': ['GET /', undefined],
			result: [200, 500],
		},
	},
	'the members of a promise, copied': {
		rows: ['A promise\'s methods'],
		differences: {result: ['function', 'undefined']},
	},
	'the data of a compressed response itself': {
		rows: ['Reading `response` itself'],
		differences: {'result.1': [true, false]},
	},
};
