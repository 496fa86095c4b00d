import type {ExecutionContext} from 'ava';
import got from '../../../source/index.js';

/** Runs a program on Node's own `fetch` and on begot's, requires the same result of both, and gives it. */
export async function compare<Result>(t: ExecutionContext, program: (fetch: typeof globalThis.fetch) => Promise<Result>) {
	const expected = await program(globalThis.fetch);
	const actual = await program(got.fetch);
	t.deepEqual<unknown, unknown>(actual, expected);
	return actual;
}
