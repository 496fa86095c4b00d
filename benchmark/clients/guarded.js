import got from 'begot';

// Every limit is counted, and none is ever reached.
const client = got.extend({
	addressGuard: {allow: ['127.0.0.1']},
	throttle: {
		concurrency: 10_000, limit: 1_000_000, maxWait: 10_000, retryBudget: 10,
	},
});

export const operations = {get: url => client(url).json()};
