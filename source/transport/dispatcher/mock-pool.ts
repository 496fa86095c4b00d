import type {Buffer} from 'node:buffer';
import type {IncomingHttpHeaders} from 'node:http';
import {distinctFields} from '../distinct-fields.js';
import type {Dispatcher} from '../types.js';
import type {Controller, DispatcherChannel} from './channel.js';

const ignore = (): void => undefined;

/** What `MockAgent#get()` gives. */
export const isMockPool = (dispatcher: Dispatcher): boolean => 'intercept' in dispatcher;

const toFields = (raw: Buffer[]): IncomingHttpHeaders => distinctFields(raw.map(bytes => bytes.toString('latin1')));

/** A mock pool of undici 7 that is used by itself calls only a handler's older methods, so the hop would never end. */
export function addOlderMethods(channel: DispatcherChannel): void {
	const controller: Controller = {pause: ignore, resume: ignore, abort: ignore};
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
