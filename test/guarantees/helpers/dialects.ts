import {Buffer} from 'node:buffer';
import type {Socket} from 'node:net';

export type Fields = Record<string, string | number>;

/** The bytes of a response to one request. */
export type Dialect = {
	/** The HTTP/2 stream. */
	stream: number;
	head(status: number, fields: Fields): Buffer;
	data(bytes: Buffer): Buffer;
	end(): Buffer;
	/** The client has reset the stream, or closed the connection. */
	isReleased(): boolean;
};

export const frameTypes = {
	data: 0, headers: 1, reset: 3, settings: 4, ping: 6, goaway: 7,
};

export function uint32(value: number) {
	const bytes = Buffer.alloc(4);
	bytes.writeUInt32BE(value);
	return bytes;
}

export const frame = (type: number, flags: number, stream: number, payload: Buffer = Buffer.alloc(0)) =>
	Buffer.concat([uint32((payload.length * 256) + type), Buffer.of(flags), uint32(stream), payload]);

/** Calls back as soon as each request begins. */
export function speakHttp1(socket: Socket, onRequest: (dialect: Dialect) => void) {
	let isChunked = false;
	const dialect: Dialect = {
		head(status, fields) {
			isChunked = status >= 200 && !('content-length' in fields);
			const lines = Object.entries({...fields, ...isChunked && {'transfer-encoding': 'chunked'}}).map(([name, value]) => `${name}: ${value}\r\n`);
			return Buffer.from(`HTTP/1.1 ${status} Status\r\n${lines.join('')}\r\n`);
		},
		data: bytes => isChunked ? Buffer.concat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, Buffer.from('\r\n')]) : bytes,
		end: () => Buffer.from(isChunked ? '0\r\n\r\n' : ''),
		stream: 0,
		isReleased: () => socket.destroyed || socket.readableEnded,
	};

	socket.on('data', (chunk: Buffer) => {
		if (/^(?:GET|PUT) \//.test(chunk.toString('latin1', 0, 5))) {
			onRequest(dialect);
		}
	});
}

// An HPACK literal that is not indexed. Names and values must be shorter than 127 bytes.
const literal = ([name, value]: [string, unknown]) => Buffer.of(0, name.length, ...Buffer.from(name), String(value).length, ...Buffer.from(String(value)));

/** Like `speakHttp1`. It never opens the flow-control window, so an upload stops after 64 KiB. */
export function speakHttp2(socket: Socket, onRequest: (dialect: Dialect) => void) {
	const resets = new Set<number>();
	const receive = (type: number, flags: number, stream: number, payload: Buffer) => {
		if (type === frameTypes.reset) {
			resets.add(stream);
		} else if ((type === frameTypes.settings || type === frameTypes.ping) && flags === 0) {
			socket.write(frame(type, 1, 0, type === frameTypes.ping ? payload : undefined));
		} else if (type === frameTypes.headers) {
			onRequest({
				head: (status, fields) => frame(frameTypes.headers, 4, stream, Buffer.concat(Object.entries({':status': status, ...fields}).map(field => literal(field)))),
				data: bytes => frame(frameTypes.data, 0, stream, bytes),
				end: () => frame(frameTypes.data, 1, stream),
				stream,
				isReleased: () => resets.has(stream) || socket.destroyed || socket.readableEnded,
			});
		}
	};

	let bytes = Buffer.alloc(0);
	// The first frame follows the connection preface.
	let start = 24;
	socket.write(frame(frameTypes.settings, 0, 0));
	socket.on('data', (chunk: Buffer) => {
		bytes = Buffer.concat([bytes, chunk]);
		while (bytes.length >= start + 9 && bytes.length >= start + 9 + bytes.readUIntBE(start, 3)) {
			const next = bytes.subarray(start, start + 9 + bytes.readUIntBE(start, 3));
			start += next.length;
			receive(next[3], next[4], next.readUInt32BE(5), next.subarray(9));
		}
	});
}
