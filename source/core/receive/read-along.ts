import type {ClientRequest, IncomingMessage} from 'node:http';
import type {Timings} from '../time/timings.js';

/** Whether someone else listens on the request of `node:http`, or has begun to read its response, as wrappers and tracers may. */
export const hasOtherListeners = (response: IncomingMessage & {req?: Partial<ClientRequest>}): boolean =>
	Object.hasOwn(response, 'req') && (response.readableFlowing === true || (response.req?.listenerCount?.('response') ?? 0) > 1);

/**
Readies a response for those who listen on the native request, and so get it before the client does.

They may read along, but must not set the body flowing: the client starts to read a tick or more later, and would miss its beginning.
*/
export function allowReadingAlong(response: IncomingMessage, timings: Timings | undefined): void {
	// Their listener may have run already.
	if (response.readableFlowing) {
		Object.assign(response, {readableFlowing: null});
	}

	const own = Object.getOwnPropertyDescriptor(response, 'resume');
	Object.assign(response, {timings, resume: () => response});
	void Promise.resolve().then(() => own ? Reflect.defineProperty(response, 'resume', own) : Reflect.deleteProperty(response, 'resume'));
}
