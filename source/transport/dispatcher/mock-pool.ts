import type {Buffer} from 'node:buffer';
import type {IncomingHttpHeaders} from 'node:http';
import type {Dispatcher} from '../types.js';
import type {Controller, DispatcherChannel} from './channel.js';

const ignore = (): void => undefined;

/** What `MockAgent#get()` gives. */
export const isMockPool = (dispatcher: Dispatcher): boolean => 'intercept' in dispatcher;

function toFields(raw: Buffer[]): IncomingHttpHeaders {
	const fields = Object.create(null) as Record<string, string[]>;
	for (let index = 0; index < raw.length; index += 2) {
		const name = raw[index]!.toString('latin1').toLowerCase();
		fields[name] = [...fields[name] ?? [], raw[index + 1]!.toString('latin1')];
	}

	return fields;
}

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
