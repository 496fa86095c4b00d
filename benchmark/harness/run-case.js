import {cases} from '../cases.js';
import {startClient} from './start-client.js';

// Each round starts one client further on, so that none always goes first.
const rotate = (list, steps) => list.map((_, index) => list[(index + steps) % list.length]);

/**
Gives `samples[client][metric]`, a figure for each round, and `failures[client]`, a message. Every client's rounds also
have `serverLoad`: the share of one core that the server used meanwhile.
*/
export async function runCase(server, caseName, clientNames, rounds = cases[caseName].rounds) {
	const {processPerRound} = cases[caseName];
	const running = new Map();
	const leftOut = new Set();
	const samples = Object.fromEntries(clientNames.map(client => [client, {}]));
	const failures = {};

	async function attempt(step, client) {
		try {
			await step(client);
		} catch (error) {
			failures[client] = error.message;
			leftOut.add(client);
		}
	}

	async function start(client) {
		const child = await startClient(server, caseName, client);
		if (child) {
			running.set(client, child);
		} else {
			leftOut.add(client);
		}
	}

	async function measure(client) {
		const startTime = performance.now();
		const serverCpuAtStart = await server.call('cpuMicroseconds');
		const figures = await running.get(client).call('measure');
		const serverCpu = await server.call('cpuMicroseconds') - serverCpuAtStart;
		figures.serverLoad = serverCpu / 1000 / (performance.now() - startTime);

		for (const [metric, figure] of Object.entries(figures)) {
			(samples[client][metric] ??= []).push(Number(figure.toPrecision(6)));
		}
	}

	async function measureInNewProcess(client) {
		await start(client);
		if (running.has(client)) {
			await measure(client);
			await running.get(client).stop();
		}
	}

	if (!processPerRound) {
		// Nothing is measured during warm-up, so the clients need not take turns.
		await Promise.all(clientNames.map(client => attempt(start, client)));
	}

	for (let round = 0; round < rounds; round++) {
		for (const client of rotate(clientNames.filter(client => !leftOut.has(client)), round)) {
			await attempt(processPerRound ? measureInNewProcess : measure, client);
		}
	}

	await Promise.all([...running.values()].map(child => child.stop()));
	return {samples: Object.fromEntries(Object.entries(samples).filter(([client]) => !leftOut.has(client))), failures};
}
