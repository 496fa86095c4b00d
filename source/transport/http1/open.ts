import type {ClientRequest} from 'node:http';
import {takeHeader} from '../find-header.js';
import type {Channel, ConnectionOptions, Hop} from '../types.js';
import {Http1Channel} from './channel.js';

/** `node:http` or `node:https`. `request` is read from it each time, so that mocks and tracers can replace it. */
type Client = {request(options: ConnectionOptions): ClientRequest};

export function openChannel(client: Client, options: ConnectionOptions, hop: Hop): Channel {
	if (!hop.hasExpectation) {
		return new Http1Channel(client.request(options), hop);
	}

	// Given `expect` from the start, Node sends the headers at once: before the body is framed, and before a pooled socket is known to be open.
	const spelling = Object.keys(options.headers).find(name => name.toLowerCase() === 'expect');
	const expectation = takeHeader(options, 'expect');
	const request = client.request(options);
	if (spelling && expectation !== undefined) {
		request.setHeader(spelling, expectation);
	}

	return new Http1Channel(request, hop);
}
