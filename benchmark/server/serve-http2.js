import {Buffer} from 'node:buffer';
import {createItem, itemCount} from './items.js';

const bodies = Array.from({length: itemCount}, (_, id) => Buffer.from(JSON.stringify(createItem(id))));

export function serveHttp2(stream, headers) {
	const body = bodies[Number.parseInt(headers[':path'].split('/')[2], 10)];
	stream.on('error', () => stream.destroy());
	stream.respond({'content-type': 'application/json; charset=utf-8', 'content-length': body.length});
	stream.end(body);
}
