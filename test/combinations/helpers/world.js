// The servers and pools that the scenarios share. The tests and the soak both run on it, so it is plain JavaScript.
import {once} from 'node:events';
import {
	mkdtempSync, readdirSync, readFileSync, rmSync,
} from 'node:fs';
import net from 'node:net';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {setTimeout as sleep} from 'node:timers/promises';
import {Worker} from 'node:worker_threads';
import {Agent} from 'undici';
import {isIdle, judge} from './judge.js';
import {planFor} from './plan.js';
import {startScenario} from './scenario.js';

const readFixture = name => readFileSync(new URL(`../../fixtures/tls/${name}`, import.meta.url), 'utf8');

/** It counts polls rather than time, so that a busy machine does not make it give up. */
async function eventually(condition) {
	for (let polls = 0; polls < 4000; polls++) {
		if (await condition()) {
			return true;
		}

		await sleep(5);
	}

	return false;
}

export async function startWorld(got) {
	const worker = new Worker(new URL(import.meta.resolve('./server.js')), {workerData: {key: readFixture('server.key'), cert: readFixture('server.crt')}});
	const [{plain, secure, proxy}] = await once(worker, 'message');
	async function ask(question) {
		worker.postMessage(question);
		return (await once(worker, 'message'))[0];
	}

	// The local port of a connection refuses others, and no server can take it meanwhile.
	const holder = net.connect({host: '127.0.0.1', port: new URL(plain[0]).port, localAddress: '127.0.0.1'}).on('error', () => {});
	await once(holder, 'connect');
	const down = `127.0.0.1:${holder.localPort}`;

	const https = {certificateAuthority: readFixture('authority.crt')};
	const world = {
		got,
		folder: mkdtempSync(path.join(tmpdir(), 'begot-')),
		origins: {http: [...plain, `http://${down}`], https: [...secure, `https://${down}`]},
		transports: {
			http1: {scheme: 'http', options: {}},
			http2: {scheme: 'https', options: {https, http2: true}},
			dispatcher: {scheme: 'http', options: {dispatcher: new Agent()}},
			proxy: {scheme: 'https', options: {https, proxy}},
		},
	};

	return {
		/** Runs the scenarios of these seeds at once, and describes those that broke a rule. */
		async run(seeds) {
			const scenarios = seeds.map(seed => startScenario(planFor(seed), world));
			await eventually(() => scenarios.every(({calls, client, runningHooks}) => calls.every(call => call.isSettled) && runningHooks.size === 0 && isIdle(client)));
			const isReleased = await eventually(async () => await ask('openRequests') === 0);
			const log = await ask('log');
			const files = readdirSync(world.folder);
			for (const file of files) {
				rmSync(path.join(world.folder, file));
			}

			return [
				...scenarios.flatMap(scenario => judge(scenario, log)),
				...files.filter(file => /\.(lock|turn)$/.test(file)).map(file => `${file} was left behind`),
				...isReleased ? [] : [`One of the seeds ${seeds.join(', ')} left a request open`],
			];
		},
		async stop() {
			holder.destroy();
			await worker.terminate();
			rmSync(world.folder, {recursive: true});
		},
	};
}
