import type {Dictionary} from '../../formats/kinds.js';
import {unixTargetOf} from '../../formats/unix-socket.js';
import {initialValues, type Values} from '../../options/state.js';

const connectionPhases = ['lookup', 'connect', 'secureConnect'] as const;

/** Of the options that the v11 edition passes on to Node, those that say where or how to connect. */
const nativeConnectionOptions = ['socketPath', 'socket', 'localPort', 'hints', 'autoSelectFamily'];

/** Spelled out, since looking options up by a variable name is slow, and every hop through a dispatcher comes here. */
function connectionOptionsOf(values: Values): Partial<Values> {
	const {proxy, http2, h2session, createConnection, dnsLookup, dnsCache, dnsLookupIpVersion, localAddress, maxHeaderSize, insecureHTTPParser, addressGuard} = values;
	return {
		proxy, http2, h2session, createConnection, dnsLookup, dnsCache, dnsLookupIpVersion, localAddress, maxHeaderSize, insecureHTTPParser, addressGuard,
	};
}

function findConflictingOption(values: Values, url: URL): string | undefined {
	const {agent, https, timeout, nativeOverrides} = values;
	const scheme = url.protocol === 'https:' ? 'https' : 'http';
	if (agent[scheme] !== undefined) {
		return `agent.${scheme}`;
	}

	if (https !== initialValues.https && Object.values(https).some(value => value !== undefined)) {
		return 'https';
	}

	if (unixTargetOf(url)) {
		return 'enableUnixSockets';
	}

	const phase = (timeout.lookup ?? timeout.connect ?? timeout.secureConnect) === undefined ? undefined : connectionPhases.find(name => Number.isFinite(timeout[name]));
	if (phase) {
		return `timeout.${phase}`;
	}

	const options: Dictionary = connectionOptionsOf(values);
	for (const name in options) {
		if (options[name] !== undefined && options[name] !== false) {
			return name;
		}
	}

	return nativeOverrides && nativeConnectionOptions.find(name => nativeOverrides[name] !== undefined);
}

/** A dispatcher makes its own connections, so an option about making them would be ignored. */
export function assertNoDispatcherConflict(values: Values, url: URL): void {
	const conflictingOption = findConflictingOption(values, url);
	if (conflictingOption) {
		const what = conflictingOption === 'enableUnixSockets' ? 'A UNIX socket URL (`enableUnixSockets`)' : `The \`${conflictingOption}\` option`;
		throw new TypeError(`${what} cannot be used together with the \`dispatcher\` option, which makes its own connections`);
	}
}
