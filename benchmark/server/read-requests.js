import {Buffer} from 'node:buffer';

/**
Splits a connection's bytes into HTTP/1.1 requests, for a small part of what `node:http` would cost. It knows only what
the benchmark sends: bodies have a `content-length`.

`onRequest(path, head)` may return `{onData, onEnd}` to receive the body.
*/
export function readRequests(socket, onRequest) {
	let partialHead;
	let receiver;
	let remaining = 0;

	socket.on('data', chunk => {
		let bytes = partialHead ? Buffer.concat([partialHead, chunk]) : chunk;
		partialHead = undefined;

		while (bytes.length > 0) {
			if (remaining === 0) {
				const headEnd = bytes.indexOf('\r\n\r\n');
				if (headEnd === -1) {
					partialHead = bytes;
					return;
				}

				const head = bytes.toString('latin1', 0, headEnd);
				bytes = bytes.subarray(headEnd + 4);
				remaining = Number(/\ncontent-length: (\d+)/i.exec(head)?.[1] ?? 0);
				receiver = onRequest(head.split(' ', 2)[1], head);
			} else {
				const part = bytes.subarray(0, remaining);
				bytes = bytes.subarray(part.length);
				remaining -= part.length;
				receiver.onData(part);
				if (remaining === 0) {
					receiver.onEnd();
				}
			}
		}
	});
}
