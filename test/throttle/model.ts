import test from 'ava';
import fc from 'fast-check';
import {fakeClock, offline} from './helpers/gate.js';

type Limits = {concurrency: number; limit: number; interval: number};
type Hop = {key: string; arrives: number; takes: number; pauses: number; isCanceled: boolean};

/** When each hop should start, found by trying every moment in turn. A hop that is canceled while it waits has no start. */
function expectedStarts({concurrency, limit, interval}: Limits, hops: Hop[]): Array<number | undefined> {
	const starts: Array<number | undefined> = hops.map(() => undefined);
	for (const [index, hop] of hops.entries()) {
		const earlier = hops.flatMap((other, position) => other.key === hop.key && starts[position] !== undefined ? [{...other, start: starts[position]}] : []);
		const isHeld = (time: number) => earlier.some(({start, takes, pauses}) => time < start || (time >= start + takes && time < start + takes + pauses))
			|| earlier.filter(({start, takes}) => time < start + takes).length >= concurrency
			|| earlier.filter(({start}) => time < start + interval).length >= limit;

		let time = hop.arrives;
		while (isHeld(time)) {
			time++;
		}

		starts[index] = hop.isCanceled && time > hop.arrives ? undefined : time;
	}

	return starts;
}

const times = (min: number, max: number, unit: number) => fc.integer({min, max}).map(count => count * unit);

test('under any limits, arrivals, pauses and cancellations, each hop starts at the first moment that it may', async t => {
	const clock = await fakeClock(t);
	const limits = fc.record({concurrency: fc.integer({min: 1, max: 4}), limit: fc.integer({min: 1, max: 5}), interval: times(1, 8, 125)});
	const hop = fc.record({
		key: fc.constantFrom('a', 'b'), gap: times(0, 2, 125), takes: times(1, 6, 125), pauses: fc.constantFrom(0, 0, 0, 250, 1000), isCanceled: fc.boolean(),
	});

	await fc.assert(fc.asyncProperty(limits, fc.array(hop, {minLength: 1, maxLength: 14, size: 'max'}), async (limits, drawn) => {
		const origin = performance.now();
		const starts: Array<number | undefined> = drawn.map(() => undefined);
		const {client} = offline({throttle: {...limits, key: ({context}) => context.key as string}});
		const hops: Hop[] = [];
		const calls: Array<Promise<unknown>> = [];
		for (const [index, {gap, ...hop}] of drawn.entries()) {
			await clock.tickAsync(gap);
			// A response that comes at the very moment of another event could rightly be seen before or after it.
			const takes = hop.takes + (index * 7) + 3;
			hops.push({...hop, takes, arrives: performance.now() - origin});
			const call = client('', {
				context: {key: hop.key},
				async request(): Promise<any> {
					starts[index] = performance.now() - origin;
					await new Promise(resolve => {
						setTimeout(resolve, takes);
					});
					return {statusCode: 200, headers: {ratelimit: `r=0;t=${hop.pauses / 1000}`}, body: ''};
				},
			});
			calls.push(call.catch(() => undefined));
			await clock.tickAsync(0);
			if (hop.isCanceled && starts[index] === undefined) {
				call.cancel();
			}
		}

		await clock.runAllAsync();
		await Promise.all(calls);
		t.deepEqual(starts, expectedStarts(limits, hops));
	}), {seed: 429, numRuns: 100});
});
