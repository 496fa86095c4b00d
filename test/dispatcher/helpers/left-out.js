export const filesLeftOut = [
	'connections/**', 'proxies/**', 'dispatcher/**', 'migrating/**', 'testing/**', 'architecture.ts', 'node-internals.ts', 'diagnostics/opentelemetry.ts',
];

export const titlesLeftOut = [];
