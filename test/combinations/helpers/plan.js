// A seed gives a scenario: an instance with some features, a resource with some faults, and a few calls that share both.

/** Mulberry32. */
function randomFrom(seed) {
	let state = Math.imul(seed, 0x9E_37_79_B1);
	/* eslint-disable no-bitwise */
	return () => {
		state = (state + 0x6D_2B_79_F5) >>> 0;
		let mixed = Math.imul(state ^ (state >>> 15), state | 1);
		mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
		return ((mixed ^ (mixed >>> 14)) >>> 0) / (2 ** 32);
	};
	/* eslint-enable no-bitwise */
}

const hooks = ['beforeRequest', 'beforeSend', 'beforeRedirect', 'beforeRetry', 'afterResponse', 'beforeError'];
const moments = ['start', 'microtask', 'turn', 'timer', 'hop', 'response', 'data', 'token', 'jar', ...hooks];
const kinds = ['promise', 'promise', 'stream', 'resume', 'download', 'lines', 'events', 'fetch', 'pages'];
const requests = [{method: 'PUT', payload: 'text'}, {method: 'POST', payload: 'text'}, {method: 'POST', payload: 'stream'}];

export function planFor(seed) {
	const random = randomFrom(seed);
	const maybe = chance => random() < chance;
	const pick = choices => choices[Math.floor(random() * choices.length)];
	const some = (counts, make) => Array.from({length: pick(counts)}, make);

	const kind = pick(kinds);
	const request = ['promise', 'stream', 'fetch', 'lines'].includes(kind) && maybe(0.4) ? pick(requests) : {method: 'GET'};
	// Only a time limit ends these two faults.
	const limit = maybe(0.15) ? pick(['request', 'total']) : undefined;
	const faults = ['slow', '503', '429', 'reset', 'cut', ...limit ? ['silence', 'stall', 'silence', 'stall'] : []];

	return {
		seed,
		transport: pick(['http1', 'http1', 'http2', 'dispatcher', 'proxy']),
		...request,
		limit,
		retries: pick([0, 1, 2, 2]),
		cache: maybe(0.4) && pick(['max-age=60', 'no-cache', 'max-age=0, stale-while-revalidate=60', 'max-age=0, stale-if-error=60']),
		throttle: maybe(0.4) && pick([{concurrency: 1}, {concurrency: 2}, {limit: 2, interval: 2}]),
		cookies: maybe(0.4),
		auth: maybe(0.5) && pick(['digest', 'bearer', 'bearer']),
		firstTokenIsRevoked: maybe(0.5),
		replicas: maybe(0.3) && pick(['two', 'two', 'one is down']),
		hedged: maybe(0.25),
		keyed: maybe(0.3),
		asyncHooks: hooks.filter(() => maybe(0.3)),
		requestingHooks: [...hooks, 'token'].filter(() => maybe(0.1)),
		redirects: pick([0, 0, 1, 2]),
		gzip: maybe(0.3),
		sized: maybe(0.6),
		faults: some([0, 0, 1, 1, 2, 3], () => pick(faults)),
		calls: some([1, 2, 3], () => ({
			// Calls for plain bodies differ in kind, so that one shares what another fetched.
			kind: request.method === 'GET' && kind !== 'events' && maybe(0.5) ? pick(kinds.filter(other => other !== 'events')) : kind,
			waitsForEarlier: maybe(0.3),
			stop: maybe(0.3) && {at: pick(moments), by: pick(['signal', 'signal', 'handle', 'handle', 'close'])},
		})),
		handlers: some([0, 0, 0, 1, 2], () => pick(['passes on', 'waits first', 'waits afterwards'])),
	};
}
