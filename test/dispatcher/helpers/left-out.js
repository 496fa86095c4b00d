// What the run over a dispatcher leaves out, and why.

export const filesLeftOut = [
	// About connections, which are the dispatcher's.
	'address-guard/**',
	'cache/partitions.ts',
	'connections/**',
	'guarantees/connecting.ts',
	'proxies/**',
	// About `node:http` itself: its mocks, its tracers, and got's behaviour on it.
	'diagnostics/opentelemetry.ts',
	'migrating/**',
	'testing/**',
	// They choose their own engine, or send nothing.
	'architecture.ts',
	'dispatcher/**',
	'node-internals.ts',
];

export const titlesLeftOut = [
	// The dispatcher connects, goes on connecting after a request is given up, and decides which connection to trust.
	'* during the lookup *',
	'* during the handshake *',
	'* right after the body does no harm (http2)',
	'a pooled connection gathers no listeners*',
	'* on the same connection, and never sends Basic (http)',
	// They watch the socket, which it does not show. `dispatcher/messages.ts` covers back-pressure.
	'a reader that pauses holds the server back*',
	// It reports these as the end of the body.
	...['after the headers', 'within a body of unknown length', 'within an error body', 'between the last byte and the end mark']
		.flatMap(stage => [`RST_STREAM with NO_ERROR ${stage} *`, `RST_STREAM with CANCEL ${stage} *`]),
	// It stops an upload once the answer is whole.
	'* ends a written upload that the server accepts and then stops reading',
];
