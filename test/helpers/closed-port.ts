import {once} from 'node:events';
import net from 'node:net';
import type {ExecutionContext} from 'ava';
import {listen} from './server.js';

/** A loopback port that refuses connections. A client socket of ours occupies it, so that no other test's server can. */
export async function closedPort(t: ExecutionContext) {
	const {port} = await listen(t, net.createServer());
	const holder = net.connect({host: '127.0.0.1', port, localAddress: '127.0.0.1'}).on('error', () => undefined);
	t.teardown(() => holder.destroy());
	await once(holder, 'connect');
	return holder.localPort!;
}
