import type {ClientRequest} from 'node:http';
import {withoutCredentials} from '../../formats/url-credentials.js';
import {isDeno} from '../../runtime/other-runtimes.js';
import {hasNodeProxy} from '../../transport/node-proxy.js';
import {send} from '../../transport/send.js';
import type {Channel} from '../../transport/types.js';
import type {Values} from '../state.js';
import type {RequestFunction} from '../types/connection.js';

/** The built-in transports in the shape of a `request` function, for custom ones that wrap them. */
export function fallbackRequestFunction(values: Values, isSecure: boolean): RequestFunction {
	// A dispatcher has no `ClientRequest` to give, and `undefined` leaves the hop to it.
	if (values.dispatcher) {
		return () => undefined;
	}

	if (!values.http2 && !values.h2session && !values.proxy && !values.addressGuard && !hasNodeProxy(values.url!) && !(isDeno && values.proxy === false)) {
		return process.getBuiltinModule(isSecure ? 'node:https' : 'node:http').request;
	}

	return (url, {signal, agent, checkServerIdentity, ...rest}, callback) => {
		const hasAgentMap = typeof agent === 'object' && 'http2' in agent && !('addRequest' in agent);
		const agents = hasAgentMap ? agent : values.agent;
		const isDefaultCheck = checkServerIdentity === process.getBuiltinModule('node:tls').checkServerIdentity;
		// A `request` function is shown the cache's options too, which would keep connections apart.
		const options = Object.fromEntries(Object.entries(rest).filter(([name]) => !Object.hasOwn(values.cacheOptions, name))) as typeof rest;
		const opened = send({
			url: withoutCredentials(url),
			options: {...options, ...(checkServerIdentity && !isDefaultCheck && {checkServerIdentity}), agent: hasAgentMap ? agents.https : agent},
			bodyLength: undefined,
			hasExpectation: false,
			agents,
			http2: values.http2,
			proxy: values.proxy === false ? undefined : values.proxy,
			refusesProxy: values.proxy === false,
			addressGuard: values.addressGuard,
			signal: signal ?? new AbortController().signal,
			onPhase: () => undefined,
			run(task) {
				task();
			},
			proxyError: (message, statusCode) => Object.assign(new Error(message), {code: 'ERR_PROXY', statusCode}),
			timeoutError: (_event, cause) => cause,
		});

		const toRequest = ({request}: Channel): ClientRequest => callback ? request.once('response', callback) : request;
		return 'then' in opened ? opened.then(toRequest) : toRequest(opened);
	};
}
