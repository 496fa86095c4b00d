// Reads server-sent events: the answer to a POST, and a feed that goes on over new connections.
import assert from 'node:assert/strict';
import {once} from 'node:events';
import http from 'node:http';
import process from 'node:process';
import {setTimeout as sleep} from 'node:timers/promises';
import got from 'begot';

const words = ['Each ', 'word ', 'is ', 'shown ', 'as ', 'it ', 'arrives.'];
const builds = ['queued', 'running', 'passed'];

const server = http.createServer(async (request, response) => {
	response.setHeader('content-type', 'text/event-stream');
	if (request.url === '/completions') {
		for (const text of words) {
			response.write(`data: ${JSON.stringify({text})}\n\n`);
			await sleep(20);
		}

		response.end('data: [DONE]\n\n');
		return;
	}

	// The feed gives one event to a connection, and a 204 when there are no more.
	const next = Number(request.headers['last-event-id'] ?? -1) + 1;
	if (next < builds.length) {
		response.end(`retry: 20\nid: ${next}\nevent: build\ndata: ${builds[next]}\n\n`);
	} else {
		response.writeHead(204).end();
	}
});
await once(server.listen(0, '127.0.0.1'), 'listening');

// What a user of the client writes.
const api = got.extend({prefixUrl: `http://127.0.0.1:${server.address().port}`});

let answer = '';
for await (const {data} of api.events('completions', {method: 'POST', json: {prompt: 'Say something'}})) {
	if (data === '[DONE]') {
		break;
	}

	const {text} = JSON.parse(data);
	process.stdout.write(text);
	answer += text;
}

console.log();

const states = [];
for await (const {event, data, id} of api.events('feed', {reconnect: true})) {
	console.log(`${event} ${id}: ${data}`);
	states.push(data);
}

server.close();
assert.equal(answer, words.join(''));
assert.deepEqual(states, builds);
