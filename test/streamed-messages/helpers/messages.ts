import type {Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {setImmediate} from 'node:timers/promises';
import fc from 'fast-check';
import got from '../../../source/index.js';

export const eventStream = {'content-type': 'text/event-stream'};

/** Everything that an iterator yields, and the error that ends it. */
export async function drain<T>(iterator: AsyncIterable<T>) {
	const messages: T[] = [];
	try {
		for await (const message of iterator) {
			messages.push(message);
		}

		return {messages};
	} catch (error: any) {
		return {messages, error};
	}
}

/** An instance whose every response is these bytes, broken at exactly these offsets, as no network would promise. */
export function answering(bytes: Buffer, contentType: string, offsets: number[] = []) {
	const bounds = [...new Set([0, ...offsets.map(offset => offset % (bytes.length + 1)), bytes.length])].sort((a, b) => a - b);
	async function * chunks() {
		for (const [index, end] of bounds.slice(1).entries()) {
			await setImmediate();
			yield bytes.subarray(bounds[index], end);
		}
	}

	return got.extend({
		prefixUrl: 'http://127.0.0.1',
		hooks: {beforeRequest: [() => Object.assign(Readable.from(chunks(), {objectMode: false}), {statusCode: 200, headers: {'content-type': contentType}}) as any]},
	});
}

export const everyByte = (bytes: Buffer) => [...bytes.keys()];
export const offsets = fc.array(fc.nat(1000), {maxLength: 40, size: 'max'});
export const lineOfText = fc.string({unit: fc.constantFrom('a', ' ', ':', 'é', '€', '😀', '\u2028', 'Ċ', '\u0A0D'), maxLength: 6});
export const seeded = {seed: 20_240_607, numRuns: 150};
