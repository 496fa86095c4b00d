import {Buffer} from 'node:buffer';
import {once} from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import {serverIdentity} from '../../helpers/certificates.js';
import type {Protocol} from '../../helpers/server.js';
import {speakHttp1, speakHttp2, type Dialect} from './dialects.js';

/** The server's end of a connection: `socket` is above TLS, and `tcp` below it. There is no `dialect` during the handshake. */
export type Line = {tcp: net.Socket; socket: net.Socket; dialect?: Dialect};

export type Script = {
	/** Gives true to keep the connection from getting as far as TLS. */
	onConnection(line: Line): boolean;
	onRequest(line: Required<Line>): void;
};

const secureContext = tls.createSecureContext(serverIdentity);
const ignore = () => undefined;

export const send = ({socket}: Line, ...parts: Buffer[]) => socket.write(Buffer.concat(parts));

/** A server that sends nothing but what its script writes. */
export async function startFaultyServer(protocol: Protocol, script: Script) {
	const sockets = new Set<net.Socket>();
	const server = net.createServer({noDelay: true}, tcp => {
		sockets.add(tcp.on('error', ignore));
		if (script.onConnection({tcp, socket: tcp})) {
			return;
		}

		const socket = protocol === 'http' ? tcp : new tls.TLSSocket(tcp, {isServer: true, secureContext, ALPNProtocols: [protocol === 'http2' ? 'h2' : 'http/1.1']});
		sockets.add(socket.on('error', ignore));
		(protocol === 'http2' ? speakHttp2 : speakHttp1)(socket, dialect => {
			script.onRequest({tcp, socket, dialect});
		});
	});
	await once(server.listen(0, '127.0.0.1'), 'listening');
	return {
		port: (server.address() as net.AddressInfo).port,
		stop() {
			server.close();
			for (const socket of [...sockets].reverse()) {
				socket.destroy();
			}
		},
	};
}
