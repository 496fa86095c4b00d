import {type OutgoingHttpHeaders} from 'node:http';
import type {ExecutionContext} from 'ava';
import {serveRecording, type Protocol} from './server.js';

type Answer = number | [status: number, headers: OutgoingHttpHeaders];

/** Gives the answers in turn, and repeats the last. Each body is `answer {n}`, counting from 1. */
export const serveStatuses = async (t: ExecutionContext, answers: Answer[], protocol: Protocol = 'http') => serveRecording(t, (_request, response, index) => {
	const answer = answers[index] ?? answers.at(-1)!;
	const [status, headers] = typeof answer === 'number' ? [answer, {}] : answer;
	response.writeHead(status, headers).end(`answer ${index + 1}`);
}, protocol);
