import {Buffer, isUtf8} from 'node:buffer';
import type {IncomingHttpHeaders} from 'node:http';
import {distinctFields} from '../../formats/headers.js';
import type {Dispatcher} from '../types.js';
import type {Controller, DispatcherChannel} from './channel.js';

/** What `MockAgent#get()` gives. */
export const isMockPool = (dispatcher: Dispatcher): boolean => 'intercept' in dispatcher;

export const isMock = (dispatcher: Dispatcher): boolean => (dispatcher as {isMockActive?: boolean}).isMockActive ?? isMockPool(dispatcher);

/** A mock compares a body with the text that it expects as it is, and that of a `Request` can only be had as bytes. */
export function toMockBody(body: string | Uint8Array, type: string | undefined): string | Uint8Array {
	const isText = typeof body !== 'string' && /^text\/|json|xml|yaml|graphql|urlencoded|charset=/i.test(String(type)) && isUtf8(body);
	return isText ? Buffer.from(body).toString() : body;
}

const toFields = (raw: Buffer[]): IncomingHttpHeaders => distinctFields(raw.map(bytes => bytes.toString('latin1')));

/** A mock pool of undici 7 that is used by itself calls only a handler's older methods, so the hop would never end. */
export function addOlderMethods(channel: DispatcherChannel, controller: Controller): void {
	Object.assign(channel, {
		onConnect(abort: Controller['abort']) {
			controller.abort = abort;
			channel.onRequestStart(controller);
		},
		onHeaders(statusCode: number, rawHeaders: Buffer[], _resume: unknown, statusMessage: string) {
			channel.onResponseStart({...controller, rawHeaders}, statusCode, toFields(rawHeaders), statusMessage);
		},
		onData(chunk: Buffer) {
			channel.onResponseData(controller, chunk);
		},
		onComplete(rawTrailers: Buffer[]) {
			channel.onResponseEnd({...controller, rawTrailers}, toFields(rawTrailers));
		},
		onError(error: Error) {
			channel.onResponseError(controller, error);
		},
	});
}
