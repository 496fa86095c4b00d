import {Call} from '../core/call.js';
import {closeTimeoutError} from '../core/failure.js';
import {isPlainObject, kindOf} from '../formats/kinds.js';
import {isInsideHook, type InstanceState} from '../options/instance-state.js';
import {CallerTrail} from '../runtime/caller-trail.js';
import {Timer} from '../runtime/clock.js';
import {isLimit} from '../runtime/deadline.js';
import type {CloseOptions} from './types.js';

const closings = new WeakMap<InstanceState, Promise<void>>();

function beginClosing(instance: InstanceState): Promise<void> {
	instance.beginClosing();
	instance.closer = instance.hooks + instance.other > 0 && !isInsideHook() ? new CallerTrail() : undefined;
	const done = new Promise<void>(resolve => {
		instance.onProgress = () => {
			// Once it is closed, work between calls can only fail, and may never be taken up again.
			if (instance.calls === 0 && (instance.starting + instance.other === 0 || instance.isClosed)) {
				instance.onProgress = undefined;
				instance.closer?.stop();
				instance.finishClosing();
				resolve();
			}
		};
	});
	closings.set(instance, done);
	for (const call of Call.inProgressOn(instance)) {
		call.consumer.instanceClosing?.();
	}

	instance.whenClosed(() => instance.onProgress?.());
	instance.onProgress?.();
	return done;
}

function abortCalls(instance: InstanceState): void {
	instance.finishClosing();
	for (const call of Call.inProgressOn(instance)) {
		if (!call.isOver) {
			call.inContext(call.end, call, 'abort', closeTimeoutError(call.request));
		}
	}
}

function timeoutOf(options: unknown = {}): number | undefined {
	if (!isPlainObject(options) || Object.keys(options).some(name => name !== 'timeout')) {
		throw new TypeError('`close()` takes an object with only a `timeout`, such as `{timeout: 5000}`');
	}

	const {timeout} = options;
	if (timeout !== undefined && !(typeof timeout === 'number' && timeout >= 0)) {
		throw new TypeError(`The \`timeout\` of \`close()\` must be 0 or more milliseconds, got ${typeof timeout === 'number' ? timeout : kindOf(timeout)}`);
	}

	return timeout;
}

/** Stops new calls, and resolves when those in progress have ended. */
export async function close(instance: InstanceState, options: CloseOptions | undefined): Promise<void> {
	const timeout = timeoutOf(options);
	const done = closings.get(instance) ?? beginClosing(instance);
	const timer = isLimit(timeout) ? new Timer(timeout, abortCalls.bind(undefined, instance), true) : undefined;
	await done;
	timer?.clear();
}

const refuse = async (): Promise<void> => {
	throw new TypeError('The default instance is shared with other packages, and cannot be closed. Make one of your own with `extend()`.');
};

/** The members that an entry point's default export has in place of the usual ones. */
export const neverClosing = {close: refuse, [Symbol.asyncDispose]: refuse};
