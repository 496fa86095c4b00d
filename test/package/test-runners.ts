import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import {toolchain, toolchainProject} from './helpers/installs.js';
import {serveMainJob} from './helpers/main-job.js';
import {entries, workspace} from './helpers/workspace.js';

/** Both runners report in one format. A test that fails makes the command fail, with its message. */
async function passes(t: ExecutionContext, cwd: string, runner: string, ...flags: string[]) {
	const {env, checkProxies} = await serveMainJob(t, {hasSocks: true});
	const {stdout} = await toolchain({cwd, env}, runner, ...flags);
	const {numPassedTests, numTotalTests} = JSON.parse(stdout);
	t.true(numTotalTests > 0);
	t.is(numPassedTests, numTotalTests);
	checkProxies();
}

// Nothing here changes how modules are found, transformed or mocked.
const jestFlags = ['--json', '--runInBand', '--no-watchman', '--testTimeout=30000', `--cacheDirectory=${path.join(workspace, 'jest-cache')}`];

for (const entry of entries) {
	test.serial(`Jest 29 (${entry})`, async t => {
		await passes(t, path.join(await toolchainProject(entry), 'jest'), 'jest29', ...jestFlags, '--testPathIgnorePatterns=jsdom');
	});

	test.serial(`Jest 30, also with jsdom (${entry})`, async t => {
		await passes(t, path.join(await toolchainProject(entry), 'jest'), 'jest', ...jestFlags);
	});

	test.serial(`Vitest (${entry})`, async t => {
		await passes(t, await toolchainProject(entry), 'vitest', 'run', 'vitest.test.js', '--reporter=json', '--testTimeout=30000');
	});
}
