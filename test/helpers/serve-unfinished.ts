import {EventEmitter, once} from 'node:events';
import type {ExecutionContext} from 'ava';
import {serve, type Handler, type Protocol} from './server.js';

/** A server that runs `begin` and never ends its response. `arrived` and `closed` follow its first request. */
export async function serveUnfinished(t: ExecutionContext, protocol: Protocol = 'http', begin?: Handler) {
	const events = new EventEmitter();
	const arrived = once(events, 'request');
	const closed = once(events, 'close');
	const paths: string[] = [];
	const server = await serve(t, (request, response) => {
		paths.push(request.url);
		response.once('close', () => events.emit('close'));
		begin?.(request, response);
		events.emit('request');
	}, protocol);
	return {
		...server, paths, arrived, closed,
	};
}
