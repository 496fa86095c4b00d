// A client for an imaginary issue tracker, put together from small plugins.
import assert from 'node:assert/strict';
import {once} from 'node:events';
import http from 'node:http';
import got, {HTTPError} from 'begot';

const withToken = got.extend({
	hooks: {
		init: [(plain, options) => {
			if ('token' in plain) {
				options.context.token = plain.token;
				delete plain.token;
			}
		}],
	},
	// A beforeRequest hook would set the header again after a redirect to another origin.
	handlers: [(options, next) => {
		if (options?.context.token) {
			options.headers.authorization = `Bearer ${options.context.token}`;
		}

		return next(options);
	}],
});

const withRateLimit = got.extend({
	hooks: {
		afterResponse: [response => Object.assign(response, {
			rateLimit: {
				limit: Number(response.headers['x-ratelimit-limit']),
				remaining: Number(response.headers['x-ratelimit-remaining']),
			},
		})],
	},
});

class TrackerError extends Error {
	name = 'TrackerError';

	constructor(cause) {
		const {body, statusCode, rateLimit} = cause.response;
		super(body?.message ?? cause.message, {cause});
		this.statusCode = statusCode;
		this.rateLimit = rateLimit;
	}
}

const withErrors = got.extend({
	hooks: {
		beforeError: [error => error instanceof HTTPError ? new TrackerError(error) : error],
	},
});

const createTracker = prefixUrl => got.extend(withToken, withRateLimit, withErrors, {
	prefixUrl,
	allowAbsoluteUrls: false,
	responseType: 'json',
	timeout: {total: 10_000},
	pagination: {
		transform: ({body}) => body.items,
		paginate: ({response: {body}}) => body.nextCursor ? {searchParams: {cursor: body.nextCursor}} : false,
	},
});

// The tracker: five issues, two to a page, for callers with the right token.
const issues = ['Slow search', 'Broken link', 'Typo on the front page', 'Missing icon', 'Wrong total'].map((title, index) => ({id: index + 1, title}));
let remaining = 100;

const server = http.createServer((request, response) => {
	const send = (statusCode, body) => response
		.writeHead(statusCode, {'content-type': 'application/json', 'x-ratelimit-limit': 100, 'x-ratelimit-remaining': --remaining})
		.end(JSON.stringify(body));

	if (request.headers.authorization !== 'Bearer open-sesame') {
		send(401, {message: 'This token is not valid'});
		return;
	}

	const start = Number(new URL(request.url, 'http://127.0.0.1').searchParams.get('cursor'));
	const end = start + 2;
	send(200, {items: issues.slice(start, end), nextCursor: end < issues.length ? String(end) : undefined});
});
await once(server.listen(0, '127.0.0.1'), 'listening');

// What a user of the client writes.
const tracker = createTracker(`http://127.0.0.1:${server.address().port}/api`).extend({token: 'open-sesame'});

const {rateLimit} = await tracker('issues');
console.log(`${rateLimit.remaining} of ${rateLimit.limit} requests left`);

const found = await tracker.paginate.all('issues');
console.log(found.map(({id, title}) => `#${id} ${title}`).join('\n'));

const error = await tracker('issues', {token: 'expired'}).catch(error => error);
console.log(`${error.name}: ${error.message} (status ${error.statusCode}, ${error.rateLimit.remaining} requests left)`);

server.close();
assert.deepEqual(found, issues);
assert.ok(error instanceof TrackerError);
