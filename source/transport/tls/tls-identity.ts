import type {Agent} from 'node:https';
import {fingerprint} from '../fingerprint.js';
import type {ConnectionOptions} from '../types.js';

// OpenSSL's limit on a session ID context.
const contextLength = 32;

/**
Keeps a pooled connection, or a resumed TLS session, from serving a request with another identity.

Agents pool by a name built from the options as strings, which leaves out `checkServerIdentity` and `passphrase` and turns
every `{buf}` and `{pem}` into `[object Object]`. The name does hold `sessionIdContext`, which means nothing else to a client.
*/
export function markTlsIdentity(options: ConnectionOptions, extra?: unknown): void {
	const {pfx, key, passphrase, checkServerIdentity} = options;
	if (pfx === undefined && key === undefined && checkServerIdentity === undefined && extra === undefined) {
		return;
	}

	options.sessionIdContext = process.getBuiltinModule('node:crypto')
		.createHash('sha256')
		.update(fingerprint([pfx, key, passphrase, checkServerIdentity, extra]))
		.digest('base64')
		.slice(0, contextLength);
}

/** The agent's own options, if it pools by the mark above and leaves `checkServerIdentity` to its requests. */
export function optionsOfAgentThatPoolsByMark(agent: unknown, options: ConnectionOptions): Agent['options'] | undefined {
	const {options: own, getName} = agent as Partial<Agent>;
	const isOpen = own !== undefined && Object.isExtensible(own) && !('checkServerIdentity' in own) && !('sessionIdContext' in own);
	return isOpen && getName?.call(agent, options).includes(options.sessionIdContext!) ? own : undefined;
}
