// Calls that are made of several requests: downloads, resumed streams and feeds.
import assert from 'node:assert/strict';
import {
	existsSync, mkdtempSync, readFileSync, rmSync,
} from 'node:fs';
import {tmpdir} from 'node:os';
import path from 'node:path';
import process from 'node:process';
import {text} from 'node:stream/consumers';

const folder = mkdtempSync(path.join(tmpdir(), 'begot-soak-'));
process.on('exit', () => rmSync(folder, {recursive: true, force: true}));

const retry = {limit: 2, delay: () => 0};

/** Gives what was saved. Only a failure may leave a part, and nothing may leave a lock. */
async function saved(id, download) {
	const file = path.join(folder, String(id));
	try {
		await download(file);
		assert.ok(!existsSync(`${file}.part`) && !existsSync(`${file}.part.json`), 'A part was left');
		return readFileSync(file, 'utf8');
	} finally {
		assert.ok(!existsSync(`${file}.part.lock`), 'A lock was left');
		for (const suffix of ['', '.part', '.part.json']) {
			rmSync(file + suffix, {force: true});
		}
	}
}

/** Joins a feed's messages, and leaves it after `count` of them. */
async function joined(messages, count) {
	const parts = [];
	for await (const message of messages) {
		if (parts.push(message.data) === count) {
			break;
		}
	}

	return parts.join('');
}

export const soundSeries = {
	events: (client, id) => joined(client.events(`events/${id}`), 2),
	'JSON lines': (client, id) => joined(client.jsonLines(`lines/${id}`)),
};

export const faultySeries = {
	'download, cut and continued': {run: (client, id) => saved(id, file => client.download(`ranged/${id}`, file, {retry}))},
	'download, cut': {errors: ['ReadError', 'RequestError'], run: (client, id) => saved(id, file => client.download(`cut/${id}`, file))},
	'download, canceled': {
		errors: ['CancelError'],
		run: (client, id) => saved(id, file => {
			const download = client.download(`unfinished/${id}`, file);
			return download.on('downloadProgress', ({transferred}) => transferred > 0 && download.cancel());
		}),
	},
	'stream, cut and resumed': {run: (client, id) => text(client.stream(`ranged/${id}`, {resume: true, retry}))},
	'events, cut and reconnected': {run: (client, id) => joined(client.events(`cut-events/${id}`, {reconnect: true, retry}), 2)},
	'events, left open': {run: (client, id) => joined(client.events(`open-events/${id}`), 2)},
	'events, wrong type': {errors: ['ParseError'], run: (client, id) => joined(client.events(`plain/${id}`))},
	'JSON lines, cut': {errors: ['ReadError', 'RequestError'], run: (client, id) => joined(client.jsonLines(`cut/${id}`))},
};
