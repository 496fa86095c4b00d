import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import {
	bareProject, installLocked, toolchain, toolchainProject,
} from './helpers/installs.js';
import {runMainJob} from './helpers/main-job.js';
import {createProject, node, tool} from './helpers/workspace.js';

// Each bundle runs where there is no node_modules.
const outputFolder = async (t: ExecutionContext) => createProject(t.title.replaceAll(/\W+/g, '-'));

async function esbuild(t: ExecutionContext, project: string, [entry, output, ...flags]: string[]) {
	const folder = await outputFolder(t);
	const {stderr} = await tool(project, 'esbuild', entry, '--bundle', '--platform=node', '--log-level=warning', `--outfile=${path.join(folder, output)}`, ...flags);
	t.is(stderr, '');
	await runMainJob(t, folder, output, {hasSocks: project !== await bareProject()});
}

// Only `got` and the entry point go into a bundle in ES module format, since esbuild cannot put the job's own `require` calls there.
const esbuildBundles = {
	'ESM from import': ['import.js', 'bundle.mjs', '--format=esm', '--external:./job.cjs'],
	'minified ESM from import': ['import.js', 'bundle.mjs', '--format=esm', '--external:./job.cjs', '--minify'],
	'CommonJS from import': ['import.js', 'bundle.cjs', '--format=cjs'],
	'CommonJS from require': ['require.cjs', 'bundle.cjs', '--format=cjs'],
};

for (const [title, command] of Object.entries(esbuildBundles)) {
	test.serial(`esbuild: ${title}`, async t => {
		await esbuild(t, await bareProject(), command);
	});
}

for (const entry of ['v11', 'v14'] as const) {
	test.serial(`esbuild: minified, with socks (${entry})`, async t => {
		await esbuild(t, await toolchainProject(entry), ['import.js', 'bundle.cjs', '--format=cjs', '--minify']);
	});
}

async function webpack(t: ExecutionContext, project: string, entry: string) {
	const folder = await outputFolder(t);
	const {stdout} = await node(project, 'webpack.cjs', path.join(await installLocked('toolchains'), 'node_modules/webpack'), entry, folder);
	return {folder, messages: JSON.parse(stdout) as {errors: string[]; warnings: string[]}};
}

test.serial('webpack: from import', async t => {
	const {folder, messages} = await webpack(t, await toolchainProject('main'), './import.js');
	t.deepEqual(messages, {errors: [], warnings: []});
	await runMainJob(t, folder, 'bundle.cjs', {hasSocks: true});
});

test.serial('webpack: from require, with a warning that socks is not installed', async t => {
	const {folder, messages} = await webpack(t, await bareProject(), './require.cjs');
	t.deepEqual(messages.errors, []);
	t.deepEqual(messages.warnings.map(warning => /Can't resolve '[^']+'/.exec(warning)?.[0]), ['Can\'t resolve \'socks\'']);
	await runMainJob(t, folder, 'bundle.cjs');
});

test.serial('ncc: an ES module', async t => {
	const folder = await outputFolder(t);
	await toolchain(await bareProject(), '@vercel/ncc', 'build', 'import.js', '--no-cache', '--out', folder);
	await runMainJob(t, folder, 'index.js');
});

test.serial('ncc: CommonJS, with socks (v11)', async t => {
	const folder = await outputFolder(t);
	await toolchain(await toolchainProject('v11'), '@vercel/ncc', 'build', 'require.cjs', '--no-cache', '--out', folder);
	await runMainJob(t, folder, 'index.cjs', {hasSocks: true});
});
