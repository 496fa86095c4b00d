import {type OutgoingHttpHeaders} from 'node:http';
import type {ExecutionContext} from 'ava';
import {serveRecording} from './server.js';

/** Answers every request with the same body. */
export const serveBody = async (t: ExecutionContext, body: string | Uint8Array, headers: OutgoingHttpHeaders = {}, status = 200) => serveRecording(t, (_request, response) => {
	response.statusCode = status;
	for (const [name, value] of Object.entries(headers)) {
		response.setHeader(name, value!);
	}

	response.end(body);
});
