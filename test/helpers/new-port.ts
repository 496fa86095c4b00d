import {once} from 'node:events';
import net from 'node:net';

const usedPorts = new Set<number>();

/**
Makes a server listen on a loopback port that no earlier server of this process had.

The system hands out a port again once it is free, while clients still remember things about its last server, such as the protocol that it spoke.
*/
export async function listenOnNewPort(server: net.Server): Promise<number> {
	await once(server.listen(0, '127.0.0.1'), 'listening');
	const {port} = server.address() as net.AddressInfo;
	if (!usedPorts.has(port)) {
		usedPorts.add(port);
		return port;
	}

	// While most ports linger after earlier tests, the system would give this one again and again.
	server.close();
	const holder = net.createServer().on('error', () => undefined).listen(port, '127.0.0.1');
	return listenOnNewPort(server).finally(() => holder.close());
}
