import {unixTargetOf} from '../formats/unix-socket.js';
import {initialValues, type Values} from './state.js';

const connectionOptions = [
	'proxy',
	'http2',
	'h2session',
	'createConnection',
	'dnsLookup',
	'dnsCache',
	'dnsLookupIpVersion',
	'localAddress',
	'maxHeaderSize',
	'insecureHTTPParser',
	'addressGuard',
] as const;

const connectionPhases = ['lookup', 'connect', 'secureConnect'] as const;

function findRival(values: Values, url: URL): string | undefined {
	const {agent, https, timeout} = values;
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

	const phase = timeout === initialValues.timeout ? undefined : connectionPhases.find(name => Number.isFinite(timeout[name]));
	return phase ? `timeout.${phase}` : connectionOptions.find(name => values[name] !== undefined && values[name] !== false);
}

/** A dispatcher makes its own connections, so an option about making them would be ignored. */
export function assertNoDispatcherRival(values: Values, url: URL): void {
	const rival = findRival(values, url);
	if (rival) {
		const what = rival === 'enableUnixSockets' ? 'A UNIX socket URL (`enableUnixSockets`)' : `The \`${rival}\` option`;
		throw new TypeError(`${what} cannot be used together with the \`dispatcher\` option, which makes its own connections`);
	}
}
