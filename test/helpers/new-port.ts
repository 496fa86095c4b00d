import {randomInt} from 'node:crypto';
import {once} from 'node:events';
import type net from 'node:net';

const usedPorts = new Set<number>();

/**
Makes a server listen on a loopback port that no earlier server of this process had, since clients remember things about a port, such as the protocol that it spoke.

It stays below the ports that the system hands out. Those linger for a minute after each connection, and a fast machine runs short of them.
*/
export async function listenOnNewPort(server: net.Server, triesLeft = 1000): Promise<number> {
	const port = randomInt(11_000, 32_768);
	try {
		if (!usedPorts.has(port)) {
			usedPorts.add(port);
			await once(server.listen(port, '127.0.0.1'), 'listening');
			return port;
		}
	} catch (error) {
		if (triesLeft <= 1) {
			throw error;
		}
	}

	return listenOnNewPort(server, triesLeft - 1);
}
