import {once} from 'node:events';
import type net from 'node:net';

const usedPorts = new Set<number>();

/**
Makes a server listen on a loopback port that no earlier server of this process had.

The system hands out a port again once it is free, while clients still remember things about its last server, such as the protocol that it spoke.
*/
export async function listenOnNewPort(server: net.Server, triesLeft = 1000): Promise<number> {
	await once(server.listen(0, '127.0.0.1'), 'listening');
	const {port} = server.address() as net.AddressInfo;
	if (!usedPorts.has(port)) {
		usedPorts.add(port);
		return port;
	}

	server.close();
	if (triesLeft === 1) {
		throw new Error(`No new port is left after ${usedPorts.size} servers: split this test file`);
	}

	return listenOnNewPort(server, triesLeft - 1);
}
