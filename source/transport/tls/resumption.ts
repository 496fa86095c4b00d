import type {Buffer} from 'node:buffer';
import tls, {type ConnectionOptions, type TLSSocket} from 'node:tls';
import {ExpiringMap} from '../expiring-map.js';

// As many as Node's agents keep. A server that has forgotten one sooner just makes a full handshake.
const sessions = new ExpiringMap<Buffer>(100);
const lifetime = 60 * 60 * 1000;

/**
`tls.connect()`, resuming the session of the last connection with this key. The key must cover every setting.

A resumed session is not checked against the host again, so one is kept only where that check would have nothing to add.
*/
export function connectResuming(key: string, settings: ConnectionOptions): TLSSocket {
	if (settings.checkServerIdentity) {
		return tls.connect(settings);
	}

	const socket = tls.connect({session: sessions.get(key), ...settings});
	keepSessions(key, socket);
	return socket;
}

function keepSessions(key: string, socket: TLSSocket): void {
	const forget = () => sessions.delete(key);
	socket.once('error', forget).once('secureConnect', () => socket.off('error', forget));
	socket.on('session', (session: Buffer) => {
		if (String(socket.authorizationError) !== 'ERR_TLS_CERT_ALTNAME_INVALID') {
			sessions.set(key, session, lifetime);
		}
	});
}
