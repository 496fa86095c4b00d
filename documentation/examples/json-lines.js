// Adds up a large export, one line of JSON at a time, without holding it in memory.
import assert from 'node:assert/strict';
import {once} from 'node:events';
import http from 'node:http';
import {pipeline} from 'node:stream/promises';
import {createGzip} from 'node:zlib';
import got from 'begot';

function * orders() {
	for (let id = 1; id <= 10_000; id++) {
		yield `${JSON.stringify({id, cents: 250})}\n`;
	}
}

const server = http.createServer(async (request, response) => {
	response.writeHead(200, {'content-type': 'application/x-ndjson', 'content-encoding': 'gzip'});
	await pipeline(orders(), createGzip(), response);
});
await once(server.listen(0, '127.0.0.1'), 'listening');

// What a user of the client writes.
let count = 0;
let cents = 0;
for await (const order of got.jsonLines(`http://127.0.0.1:${server.address().port}/orders`)) {
	count++;
	cents += order.cents;
}

console.log(`${count} orders, ${(cents / 100).toFixed(2)} in all`);

server.close();
assert.equal(cents, 2_500_000);
