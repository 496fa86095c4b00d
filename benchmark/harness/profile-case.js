import {cases} from '../cases.js';
import {startClient} from './start-client.js';

/** Gives what `node --cpu-prof` would write, but without start-up and warm-up. */
export async function profileCase(server, caseName, client, rounds = cases[caseName].processPerRound ? 1 : 20) {
	const child = await startClient(server, caseName, client);
	if (!child) {
		throw new Error(`${client} cannot do the case ${caseName}`);
	}

	await child.call('startProfile');
	for (let round = 0; round < rounds; round++) {
		await child.call('measure');
	}

	const profile = await child.call('stopProfile');
	await child.stop();
	return profile;
}
