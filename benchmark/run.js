import {writeFile} from 'node:fs/promises';
import process from 'node:process';
import {cases} from './cases.js';
import {startProcess} from './harness/calls.js';
import {parseCommand, usage} from './harness/parse-command.js';
import {profileCase} from './harness/profile-case.js';
import {runCase} from './harness/run-case.js';
import {steadyAllocator} from './harness/steady-allocator.js';
import {summarizeSetting} from './report/format.js';
import {printCase, printTargets} from './report/print.js';
import {printProfile} from './report/print-profile.js';
import {redrawDocumentation} from './report/redraw-documentation.js';
import {describeSetting, saveResults} from './report/saved-results.js';

async function profile(server, {caseNames, clientNames, rounds}) {
	for (const caseName of caseNames) {
		for (const client of clientNames) {
			const file = `${caseName}-${client}.cpuprofile`;
			const profile = await profileCase(server, caseName, client, rounds);
			await writeFile(file, JSON.stringify(profile));
			console.log(`\n${cases[caseName].title}: ${file}`);
			printProfile(profile);
		}
	}
}

async function compare(server, {caseNames, clientNames, rounds, save}) {
	const setting = describeSetting();
	console.log(`${summarizeSetting(setting)}\nMedians, with the lowest and highest round in brackets.`);

	const results = {};
	for (const caseName of caseNames) {
		const start = performance.now();
		const {samples, failures} = await runCase(server, caseName, clientNames, rounds);
		printCase(caseName, samples, failures, (performance.now() - start) / 1000);

		if (Object.keys(failures).length > 0) {
			process.exitCode = 1;
		} else {
			results[caseName] = samples;
		}
	}

	printTargets(results);

	if (save) {
		console.log(`\nSaved ${Object.keys(results).length} of ${caseNames.length} cases in ${await saveResults(setting, results)}`);
		await redrawDocumentation();
	}
}

let command;
try {
	command = parseCommand();
} catch (error) {
	console.error(`${error.message}\n\n${usage}`);
	process.exitCode = 2;
}

if (command?.help) {
	console.log(usage);
} else if (command?.redraw) {
	await redrawDocumentation();
} else if (command) {
	const server = await startProcess(new URL('server/process.js', import.meta.url), {env: {...process.env, ...steadyAllocator}});
	await (command.profile ? profile : compare)(server, command);
	await server.stop();
}
