import type {ExecutionContext} from 'ava';
import {AddressError} from '../../../source/index.js';

// Requests in these tests name only loopback addresses, so that a fault in the guard could not reach anything else.

/** Admits the address that test servers listen on, and so refuses the rest of loopback. */
export const local = {allow: ['127.0.0.1']};

/** A `dnsLookup` that gives these answers in turn, and then repeats the last. `asked` lists the names. */
export function answering(...answers: string[][]) {
	const asked: string[] = [];
	const dnsLookup: any = (hostname, _options, callback) => {
		const answer = answers[Math.min(asked.length, answers.length - 1)];
		asked.push(hostname);
		callback(null, answer.map(address => ({address, family: address.includes(':') ? 6 : 4})));
	};

	return {dnsLookup, asked};
}

/** A hook that assigns these options. */
export const setting = (changes: Record<string, unknown>) => (options: any) => {
	Object.assign(options, changes);
};

export const named = (url: string, name = 'origin') => url.replace('127.0.0.1', `${name}.begot.test`);

export async function assertRefused(t: ExecutionContext, request: Promise<unknown>, address = '127.0.0.1') {
	const error = await t.throwsAsync(request, {instanceOf: AddressError, code: 'ERR_ADDRESS_REFUSED'});
	t.is(error.address, address);
	return error;
}

export async function assertUnchecked(t: ExecutionContext, request: Promise<unknown>, option: string) {
	const error = await t.throwsAsync(request, {instanceOf: AddressError, code: 'ERR_ADDRESS_UNCHECKED'});
	t.true(error.message.includes(`\`${option}\``), error.message);
	t.is(error.address, undefined);
}
