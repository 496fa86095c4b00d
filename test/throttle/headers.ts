import test from 'ava';
import fc from 'fast-check';
import {parsePause} from '../../source/formats/parse-rate-limit.js';

const now = Date.UTC(2027, 0, 1);
const seeded = {seed: 429, numRuns: 500};

const cases: Array<[number, Record<string, string>, number]> = [
	[429, {'retry-after': '7'}, 7000],
	[403, {'retry-after': '7'}, 7000],
	[503, {'retry-after': 'Fri, 01 Jan 2027 00:01:00 GMT'}, 60_000],
	[503, {'retry-after': 'Thu, 31 Dec 2026 00:00:00 GMT'}, 0],
	[200, {'retry-after': '7'}, 0],
	[413, {'retry-after': '7'}, 0],
	[429, {}, 0],
	[429, {'retry-after': '1', ratelimit: 'r=0;t=9'}, 1000],
	[429, {'retry-after': '0', ratelimit: 'r=0;t=9'}, 0],
	[429, {'retry-after': 'soon', ratelimit: 'r=0;t=9'}, 9000],
	[429, {'retry-after': '9'.repeat(400)}, 0],
	[200, {ratelimit: '"default";r=0;t=30'}, 30_000],
	[200, {ratelimit: '"default"; t=30; pk=:cHJvamVjdA==:; r=0'}, 30_000],
	[200, {ratelimit: '"burst";r=0;t=5, "day";r=10;t=900, "hour";r=0;t=60'}, 60_000],
	[200, {ratelimit: '"a";r=0, "b";r=1;t=5'}, 0],
	[200, {ratelimit: '"a;r=0;t=5;";t=9'}, 0],
	[200, {ratelimit: '"open;r=0;t=5'}, 0],
	[200, {ratelimit: 'limit=10, remaining=0, reset=4'}, 4000],
	[200, {ratelimit: 'reset=4,remaining=0'}, 4000],
	[200, {ratelimit: 'limit=10, remaining=01, reset=4'}, 0],
	[200, {'ratelimit-remaining': '0', 'ratelimit-reset': '2'}, 2000],
	[200, {'x-ratelimit-remaining': '0.0', 'x-ratelimit-reset': '0.25'}, 250],
	[200, {'x-ratelimit-remaining': '0', 'ratelimit-reset': '2'}, 2000],
	[200, {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '1000000000'}, 1e12],
	[200, {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '1000000001'}, 0],
	[200, {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': String((now / 1000) + 3)}, 3000],
	[200, {'x-ratelimit-remaining': '0', 'x-ratelimit-reset': String(now + 300)}, 300],
	[200, {'x-ratelimit-remaining': '1', 'x-ratelimit-reset': '2'}, 0],
	[200, {'x-ratelimit-remaining': '', 'x-ratelimit-reset': '2'}, 0],
	[200, {'x-ratelimit-remaining': '0'}, 0],
	[200, {'x-ratelimit-reset': '2'}, 0],
	...['', '-1', '1e3', '0x10', '6m0s', 'Infinity', '1, 2', '9'.repeat(400)].map((reset): typeof cases[0] => [200, {'ratelimit-remaining': '0', 'ratelimit-reset': reset}, 0]),
];

test('each form of header gives its pause', t => {
	t.deepEqual(cases.map(([status, headers]) => [status, headers, parsePause(status, headers, now)]), cases);
});

test('of any list of quotas, the pause is the longest reset among the spent ones', t => {
	const awkward = fc.array(fc.constantFrom('a', ',', ';', '"', '\\', ' ', ';r=0', ';t=99999', 'remaining=0')).map(parts => parts.join(''));
	const quota = fc.record({
		name: awkward, note: awkward, r: fc.nat(2), t: fc.nat(9999), space: fc.constantFrom('', ' '), order: fc.shuffledSubarray([0, 1, 2], {minLength: 3}),
	});

	fc.assert(fc.property(fc.array(quota), quotas => {
		const ratelimit = quotas.map(({name, note, r, t, space, order}) => {
			const parameters = [`r=${r}`, `t=${t}`, `note=${JSON.stringify(note)}`];
			return [JSON.stringify(name), ...order.map(index => parameters[index])].join(`;${space}`);
		}).join(', ');
		t.is(parsePause(200, {ratelimit}, now), Math.max(0, ...quotas.filter(({r}) => r === 0).map(({t}) => t * 1000)));
	}), seeded);
});

const names = ['retry-after', 'ratelimit', 'ratelimit-remaining', 'ratelimit-reset', 'x-ratelimit-remaining', 'x-ratelimit-reset'];
const pieces = ['r=0', 't=', 'remaining=0', 'reset=', '0', '9', '.', '-', ';', ',', '=', '"', '\\', ' ', 'GMT', '\u0000'];

test('any text gives a finite pause of 0 or more', t => {
	const text = fc.oneof(fc.string({unit: 'binary'}), fc.string({unit: fc.constantFrom(...pieces)}));
	fc.assert(fc.property(fc.constantFrom(200, 429), fc.dictionary(fc.constantFrom(...names), text), (status, headers) => {
		const pause = parsePause(status, headers, now);
		t.true(Number.isFinite(pause) && pause >= 0);
	}), seeded);
});

test('headers far longer than any server may send are read to their end', t => {
	for (const piece of pieces) {
		const text = `${piece.repeat(200_000 / piece.length)}x`;
		t.is(parsePause(429, {...Object.fromEntries(names.map(name => [name, text])), 'ratelimit-remaining': '0'}, now), 0);
	}
});
