import {types} from 'node:util';
import {isError} from '../../formats/kinds.js';
import type {ConnectionOptions} from '../types.js';

type Check = NonNullable<ConnectionOptions['checkServerIdentity']>;

const guards = new WeakMap<Check, Check>();

function guard(check: Check): Check {
	return (hostname, certificate) => {
		try {
			const verdict: unknown = check(hostname, certificate);
			if (verdict instanceof Promise || types.isPromise(verdict)) {
				verdict.catch(() => undefined);
				return new TypeError('The `https.checkServerIdentity` function must be synchronous');
			}

			return verdict as Error | undefined;
		} catch (error) {
			return isError(error) ? error : new Error(String(error));
		}
	};
}

/**
Makes a `checkServerIdentity` that throws refuse the certificate. In Node the throw is uncaught, and the connection is then used.
A function always gets the same guard, since connections are pooled by it.
*/
export function guardIdentityCheck(options: ConnectionOptions): void {
	const check = options.checkServerIdentity;
	if (check === undefined) {
		return;
	}

	let guarded = guards.get(check);
	if (guarded === undefined) {
		guarded = guard(check);
		guards.set(check, guarded).set(guarded, guarded);
	}

	options.checkServerIdentity = guarded;
}
