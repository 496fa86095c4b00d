import {Buffer} from 'node:buffer';
import tls from 'node:tls';
import type {ExecutionContext} from 'ava';
import got from '../../source/index.js';
import {authority, serverIdentity} from './certificates.js';
import {listen} from './server.js';

const frame = {
	data: 0, headers: 1, reset: 3, settings: 4, ping: 6, goaway: 7, windowUpdate: 8,
};
const endStream = 1;
const acknowledged = 1;
const endHeaders = 4;
const prefaceLength = 24;
const headLength = 9;

function uint32(value: number) {
	const bytes = Buffer.alloc(4);
	bytes.writeUInt32BE(value);
	return bytes;
}

/** The server's end of one HTTP/2 connection. It sends exactly the frames that it is told to. */
export class Peer {
	/** Drop everything, as a firewall does once it has forgotten the connection. */
	silent = false;
	/** The codes with which the client reset streams. */
	readonly resets: number[] = [];
	pings = 0;
	readonly #bodies = new Map<number, string>();

	constructor(readonly socket: tls.TLSSocket, readonly index: number) {}

	/** Starts a 200 response. */
	head(stream: number, contentLength?: number) {
		// Entries 8 and 28 of the HPACK static table are `:status: 200` and `content-length`.
		const length = contentLength === undefined ? [] : [15, 28 - 15, String(contentLength).length, ...Buffer.from(String(contentLength))];
		this.send(frame.headers, endHeaders, stream, Buffer.from([128 + 8, ...length]));
	}

	data(stream: number, text: string, isLast = false) {
		this.send(frame.data, isLast ? endStream : 0, stream, Buffer.from(text));
	}

	respond(stream: number, text: string) {
		this.head(stream);
		this.data(stream, text, true);
	}

	reset(stream: number, code: number) {
		this.send(frame.reset, 0, stream, uint32(code));
	}

	goaway(lastStream: number, code = 0) {
		this.send(frame.goaway, 0, 0, Buffer.concat([uint32(lastStream), uint32(code)]));
	}

	/** Lifts flow control, so that only TCP holds an upload back. */
	openWindows() {
		const initialWindowSize = Buffer.of(0, 4);
		this.send(frame.settings, 0, 0, Buffer.concat([initialWindowSize, uint32(2 ** 30)]));
		this.send(frame.windowUpdate, 0, 0, uint32(2 ** 30));
	}

	send(type: number, flags: number, stream: number, payload: Buffer = Buffer.alloc(0)) {
		if (!this.silent && this.socket.writable) {
			this.socket.write(Buffer.concat([uint32((payload.length * 256) + type), Buffer.of(flags), uint32(stream), payload]));
		}
	}

	/** Takes in a frame, and returns the request's body if the frame completes one. */
	receive(type: number, flags: number, stream: number, payload: Buffer) {
		const hasLowFlag = flags % 2 === 1;
		this.pings += Number(type === frame.ping);
		if (type === frame.reset) {
			this.resets.push(payload.readUInt32BE());
		} else if ((type === frame.settings || type === frame.ping) && !hasLowFlag) {
			this.send(type, acknowledged, 0, type === frame.ping ? payload : undefined);
		} else if (type === frame.headers || type === frame.data) {
			this.#bodies.set(stream, (this.#bodies.get(stream) ?? '') + (type === frame.data ? payload.toString() : ''));
			return hasLowFlag ? this.#bodies.get(stream) : undefined;
		}

		return undefined;
	}
}

type Received = {peer: Peer; stream: number; body: string; index: number};

/** An HTTP/2 server for what `node:http2` will not do on demand. `handler` is called for each whole request. */
export async function serveFrames(t: ExecutionContext, handler: (request: Received) => unknown) {
	const peers: Peer[] = [];
	const seen: Received[] = [];
	const server = tls.createServer({...serverIdentity, ALPNProtocols: ['h2']}, socket => {
		const peer = new Peer(socket, peers.length);
		let bytes = Buffer.alloc(0);
		let offset = prefaceLength;
		peers.push(peer);
		peer.send(frame.settings, 0, 0);
		socket.setNoDelay().on('error', () => undefined).on('data', chunk => {
			bytes = Buffer.concat([bytes, chunk]);
			while (bytes.length >= offset + headLength && bytes.length >= offset + headLength + bytes.readUIntBE(offset, 3)) {
				const start = offset;
				const stream = bytes.readUInt32BE(start + 5);
				offset += headLength + bytes.readUIntBE(start, 3);
				const body = peer.receive(bytes[start + 3], bytes[start + 4], stream, bytes.subarray(start + headLength, offset));
				if (body !== undefined) {
					seen.push({
						peer, stream, body, index: seen.length,
					});
					handler(seen.at(-1)!);
				}
			}
		});
	});
	const client = got.extend({http2: true, https: {certificateAuthority: authority}, retry: {limit: 0}});
	return {
		...await listen(t, server, 'https'), peers, seen, client,
	};
}
