import {readdir, stat} from 'node:fs/promises';
import path from 'node:path';
import test from 'ava';
import {serveSocks} from '../helpers/proxy-servers.js';
import {serveRecording} from '../helpers/server.js';
import {bareProject} from './helpers/installs.js';
import {runMainJob} from './helpers/main-job.js';
import {
	checkout, createProject, node, tarball, tool,
} from './helpers/workspace.js';

const project = await bareProject();

const evaluate = async (folder: string, code: string) => JSON.parse((await node(folder, '--input-type=module', '--eval', code)).stdout);

test('runs from an ES module', async t => {
	await runMainJob(t, project, 'import.js');
});

test('runs from CommonJS', async t => {
	await runMainJob(t, project, 'require.cjs');
});

test('require() gives the default instance, carrying every export', async t => {
	const {isDefault, names, missing} = await evaluate(project, `
		import {createRequire} from 'node:module';
		import * as imported from 'got';
		const required = createRequire(import.meta.url)('got');
		const names = Object.keys(imported).filter(name => name !== 'module.exports');
		console.log(JSON.stringify({isDefault: required === imported.default, names, missing: names.filter(name => required[name] !== imported[name])}));
	`);
	t.true(isDefault);
	t.true(names.includes('HTTPError') && names.includes('default'));
	t.deepEqual(missing, []);
});

// A bundle runs where there is no node_modules. Only `got` and the entry point go into the one in ESM format, since esbuild cannot put the job's own `require` calls there.
const bundles = {
	'ESM from import': ['import.js', 'bundle.mjs', '--format=esm', '--external:./job.cjs'],
	'minified ESM from import': ['import.js', 'bundle.mjs', '--format=esm', '--external:./job.cjs', '--minify'],
	'CommonJS from import': ['import.js', 'bundle.cjs', '--format=cjs'],
	'CommonJS from require': ['require.cjs', 'bundle.cjs', '--format=cjs'],
};

for (const [title, [entry, output, ...flags]] of Object.entries(bundles)) {
	test(`runs after bundling with esbuild: ${title}`, async t => {
		const folder = await createProject(title);
		const {stderr} = await tool(project, 'esbuild', entry, '--bundle', '--platform=node', '--log-level=warning', `--outfile=${path.join(folder, output)}`, ...flags);
		t.is(stderr, '');
		await runMainJob(t, folder, output);
	});
}

test('takes at most 1.5 MB with its dependencies', async t => {
	const entries = await readdir(path.join(project, 'node_modules'), {recursive: true, withFileTypes: true});
	const files = await Promise.all(entries.filter(entry => entry.isFile()).map(async entry => stat(path.join(entry.parentPath, entry.name))));
	const bytes = files.reduce((sum, {size}) => sum + size, 0);
	t.log(`${bytes} bytes in ${files.length} files`);
	t.true(bytes <= 1_500_000);
});

test('a SOCKS proxy without the optional socks package says what to install, and sends nothing', async t => {
	const {url, seen} = await serveRecording(t);
	const proxy = await serveSocks(t);
	const {name, message} = await evaluate(project, `
		import got from 'got';
		const {name, message} = await got('${url}', {proxy: '${proxy.url}'}).catch(error => error);
		console.log(JSON.stringify({name, message}));
	`);
	t.regex(name, /^(?:Request|Proxy)Error$/);
	t.regex(message, /npm install socks/);
	t.deepEqual([seen.length, proxy.counts.connections], [0, 0]);
});

test('publint has no complaint', async t => {
	await t.notThrowsAsync(tool(checkout, 'publint', 'run', tarball, '--strict'));
});

// The one rule left out warns that `require()` may give no `default`. It does, as a test above shows.
test('are-the-types-wrong has no complaint', async t => {
	await t.notThrowsAsync(tool(checkout, 'attw', tarball, '--no-definitely-typed', '--ignore-rules', 'false-export-default'));
});
