/* eslint ava/assertion-arguments: off -- The rule crashes on a message that is a parameter. */
import {getEventListeners} from 'node:events';
import {mkdtemp, readdir, rm} from 'node:fs/promises';
import {tmpdir} from 'node:os';
import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import type {OptionsInit} from '../../source/index.js';
import {serveRecording} from '../helpers/server.js';
import {assertNothingLeft} from './helpers/assert-nothing-left.js';
import {callers} from './helpers/callers.js';
import {inTime} from './helpers/in-time.js';
import {inTurn} from './helpers/in-turn.js';
import {Resources} from './helpers/resources.js';
import {distantTimeouts} from './helpers/scenario.js';

type Api = keyof typeof callers;

type Ending = {
	apis?: Api[];
	options?: OptionsInit;
	maxWait?: number;
	code?: string;
	/** Called once the hop has queued. What it gives is the store's answer, which otherwise never comes. */
	strike?(request: any, controller: AbortController): unknown;
};

const endings: Record<string, Ending> = {
	'an abort': {
		strike(_request, controller) {
			controller.abort();
		},
		code: 'ERR_ABORTED',
	},
	'cancel()': {apis: ['retrying promise', 'retrying download'], strike: request => request.cancel(), code: 'ERR_CANCELED'},
	'destroy()': {apis: ['stream', 'resumed stream'], strike: request => request.destroy()},
	'return()': {apis: ['JSON lines', 'reconnecting feed'], strike: request => request.return()},
	'timeout.total': {options: {timeout: {total: 300}}, code: 'ETIMEDOUT'},
	maxWait: {maxWait: 20, code: 'ERR_THROTTLED'},
	'a store that fails': {
		strike() {
			throw new Error('Broken');
		},
		code: 'ERR_THROTTLE_STORE',
	},
};

async function run(t: ExecutionContext, api: Api, isCached: boolean, {strike, options, maxWait = 600_000, code}: Ending) {
	const label = `${api}, ${isCached ? 'cached' : 'not cached'}`;
	const {client, url, seen} = await serveRecording(t);
	const folder = await mkdtemp(path.join(tmpdir(), 'begot-'));
	t.teardown(async () => rm(folder, {recursive: true}));

	let isArmed = true;
	const consume = async () => {
		if (isArmed) {
			await Promise.resolve();
			strike?.(request, controller);
			await new Promise(() => {});
		}
	};

	const controller = new AbortController();
	const throttled = client.extend({prefixUrl: url, throttle: {concurrency: 1, maxWait, store: {consume}}, cache: isCached ? new Map() : undefined});
	const caller = throttled.extend({signal: controller.signal, timeout: distantTimeouts, retry: {limit: 1, shouldRetry: () => true, delay: () => 0}}, options ?? {});
	const resources = new Resources();
	const [request, ended] = resources.track(() => callers[api].start(caller, path.join(folder, 'file')));
	const {error} = await inTime(ended, label);

	t.is(error?.code, code, label);
	await assertNothingLeft(t, resources, [], label);
	t.deepEqual({sent: seen.length, listeners: getEventListeners(controller.signal, 'abort').length, files: await readdir(folder)}, {sent: 0, listeners: 0, files: []}, label);
	isArmed = false;
	t.like(await inTime(throttled(''), `${label}: the next request`), {ok: true}, label);
}

for (const [title, ending] of Object.entries(endings)) {
	test(`${title} ends a hop that waits in a throttle's queue, unsent and with nothing left`, async t => {
		const apis = ending.apis ?? Object.keys(callers) as Api[];
		await Promise.all(apis.flatMap(api => [false, true].map(async isCached => inTurn(async () => run(t, api, isCached, ending)))));
	});
}
