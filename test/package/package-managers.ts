import {readFileSync} from 'node:fs';
import {copyFile, mkdir, writeFile} from 'node:fs/promises';
import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import {
	lockedVersion, pins, readJson, toolchain,
} from './helpers/installs.js';
import {runMainJob} from './helpers/main-job.js';
import {
	checkout, createProject, entries, node, npm, run, tarballOf, workspace, type Place,
} from './helpers/workspace.js';

const {version} = readJson(checkout, 'package.json');
const vendored = {main: `vendor/begot-${version}.tgz`, v11: `vendor/begot-v11-${version}.tgz`, v14: `vendor/begot-v14-${version}.tgz`};

// Stand-ins for a project's dependencies, each of which asks for a got and hands it on.
const dependents = {'package-json': '^11.8.2', 'on-got-12': '^12.1.0', 'on-got-14': '^14.4.0'};
const folders = await Promise.all(Object.entries(dependents).map(async ([name, range]) => {
	const folder = path.join(workspace, 'dependents', name);
	await mkdir(folder, {recursive: true});
	await writeFile(path.join(folder, 'package.json'), JSON.stringify({name, version: '1.0.0', dependencies: {got: range}}));
	await writeFile(path.join(folder, 'index.js'), 'module.exports = {got: require("got"), name: require("got/package.json").name};');
	return folder;
}));
await npm(path.join(workspace, 'dependents'), 'pack', ...folders);
const dependentTarballs = Object.fromEntries(Object.keys(dependents).map(name => [name, `file:vendor/${name}.tgz`]));

/** The setting in a manager's row of the migration page. */
function documented(manager: string) {
	const page = readFileSync(path.join(checkout, 'documentation/migrating.md'), 'utf8');
	return JSON.parse(new RegExp(`^\\| ${manager} \\|.*?({.*})`, 'm').exec(page)![1]);
}

/** A project with the main package as its own `got`, and dependencies on three others. */
async function createApp(name: string, manifest: Record<string, unknown>) {
	const dependencies = {...dependentTarballs, got: `file:${vendored.main}`, socks: lockedVersion('socks')};
	const folder = await createProject(name, {dependencies, ...manifest});
	await mkdir(path.join(folder, 'vendor'));
	await Promise.all([
		...entries.map(async entry => copyFile(tarballOf(entry), path.join(folder, vendored[entry]))),
		...Object.keys(dependents).map(async name => copyFile(path.join(workspace, `dependents/${name}-1.0.0.tgz`), path.join(folder, `vendor/${name}.tgz`))),
	]);
	return folder;
}

async function checkDependents(t: ExecutionContext, folder: string, start = node) {
	const {stdout} = await start(folder, '--print', `${JSON.stringify(Object.keys(dependents))}.map(name => require(name).name).join()`);
	t.is(stdout.trim(), 'begot-v11,begot-v14,begot-v14');

	await writeFile(path.join(folder, 'dependent.cjs'), 'const {got} = require("package-json"); require("./job.cjs").printJob(got, got.HTTPError);');
	await runMainJob(t, folder, 'dependent.cjs', {start});
}

async function checkApp(t: ExecutionContext, folder: string, start = node) {
	await checkDependents(t, folder, start);
	for (const entry of ['import.js', 'require.cjs']) {
		await runMainJob(t, folder, entry, {hasSocks: true, start});
	}
}

const v14 = `file:${vendored.v14}`;

test.serial('npm, with overrides by version', async t => {
	const folder = await createApp('npm', {dependencies: dependentTarballs, overrides: {...pins, ...documented('npm'), 'got@12 - 14': v14}});
	await npm(folder, 'install');
	await checkDependents(t, folder);
});

// Npm refuses a key such as `got@11` in a project whose own `got` is a tarball.
test.serial('npm, with overrides by dependent', async t => {
	const folder = await createApp('npm-nested', {
		overrides: {
			...pins, 'package-json': {got: `file:${vendored.v11}`}, 'on-got-12': {got: v14}, 'on-got-14': {got: v14},
		},
	});
	await npm(folder, 'install');
	await checkApp(t, folder);
});

test.serial('pnpm, with overrides', async t => {
	const cwd = await createApp('pnpm', {});
	await writeFile(path.join(cwd, 'pnpm-workspace.yaml'), JSON.stringify({
		overrides: {...pins, ...documented('pnpm'), 'got@12 - 14': v14},
		hoist: false,
		updateNotifier: false,
		storeDir: '.store',
		cacheDir: '.cache',
	}));
	await toolchain(cwd, 'pnpm', 'install');
	await checkApp(t, cwd);
});

test.serial('Yarn Plug\'n\'Play, with resolutions', async t => {
	const cwd = await createApp('yarn', {
		resolutions: {
			...pins, ...documented('Yarn'), 'on-got-12/got': v14, 'on-got-14/got': v14,
		},
	});
	await writeFile(path.join(cwd, 'yarn.lock'), '');
	await writeFile(path.join(cwd, '.yarnrc.yml'), JSON.stringify({
		nodeLinker: 'pnp',
		pnpFallbackMode: 'none',
		pnpEnableEsmLoader: true,
		npmRegistryServer: (await run(cwd, 'npm', 'config', 'get', 'registry')).stdout.trim(),
		enableTelemetry: false,
		enableImmutableInstalls: false,
		globalFolder: '.yarn/global',
	}));
	const yarn = async (place: Place, ...yarnArguments: string[]) => toolchain(place, '@yarnpkg/cli-dist', ...yarnArguments);
	await yarn(cwd, 'install');
	const start = async (place: Place, ...nodeArguments: string[]) => yarn(place, 'node', ...nodeArguments);
	t.regex((await start(cwd, '--print', 'require.resolve("got")')).stdout, /\.zip/);
	await checkApp(t, cwd, start);
});
