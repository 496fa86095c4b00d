import {Buffer} from 'node:buffer';
import {readFile} from 'node:fs/promises';
import type {Request} from '../../../source/index.js';

/** How a request ended. `events` goes on filling, so that a second ending shows. */
export type Outcome = {body?: string; error?: any; events: string[]};

export async function observePromise(promise: Promise<{body: unknown}>): Promise<Outcome> {
	try {
		return {body: String((await promise).body), events: ['end']};
	} catch (error) {
		return {error, events: ['error', 'close']};
	}
}

/** Reads a stream. `body` is what came out, whole or not. */
export async function observeStream(stream: Request): Promise<Outcome> {
	const chunks: Buffer[] = [];
	const outcome: Outcome = {events: []};
	await new Promise(resolve => {
		stream.on('data', (chunk: Buffer) => {
			chunks.push(chunk);
			if (outcome.events.length > 0) {
				outcome.events.push('data');
			}
		});
		stream.on('error', error => {
			outcome.error = error;
		});
		for (const event of ['end', 'error', 'close']) {
			stream.on(event, () => {
				outcome.events.push(event);
			});
		}

		stream.on('end', resolve).on('close', resolve);
	});
	outcome.body = Buffer.concat(chunks).toString();
	return outcome;
}

/** `body` is the file, if there is one. */
export async function observeDownload(download: Promise<unknown>, file: string): Promise<Outcome> {
	const outcome = await observePromise(download.then(() => ({body: ''})));
	return {...outcome, body: await readFile(file, 'utf8').catch(() => undefined)};
}

/** `body` has a line for each message, so that a message that was cut shows. */
export async function observeMessages(messages: AsyncIterable<any>): Promise<Outcome> {
	let body = '';
	try {
		for await (const message of messages) {
			body += `${message.data ?? message}\n`;
		}

		return {body, events: ['end']};
	} catch (error) {
		return {body, error, events: ['error', 'close']};
	}
}
