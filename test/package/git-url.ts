import {existsSync} from 'node:fs';
import {readFile} from 'node:fs/promises';
import path from 'node:path';
import {pathToFileURL} from 'node:url';
import test from 'ava';
import {installProject} from './helpers/installs.js';
import {runMainJob} from './helpers/main-job.js';
import {checkout, createProject, run} from './helpers/workspace.js';

// The repository is kept apart from the copy, in which other tests are at work.
const repository = await createProject('repository');
const git = async (...gitArguments: string[]) => run(checkout, 'git', `--git-dir=${path.join(repository, '.git')}`, '--work-tree=.', ...gitArguments);
await run(repository, 'git', 'init');
await git('add', '--all');
await git('-c', 'user.name=test', '-c', 'user.email=test@begot.test', '-c', 'commit.gpgSign=false', 'commit', '--no-verify', '--message=Snapshot');

const project = await installProject('git-url', {dependencies: {got: `git+${pathToFileURL(repository).href}`}});

test('runs from an ES module', async t => {
	await runMainJob(t, project, 'import.js');
});

test('runs from CommonJS', async t => {
	await runMainJob(t, project, 'require.cjs');
});

test('brings its types', async t => {
	const folder = path.join(project, 'node_modules/got');
	const {exports} = JSON.parse(await readFile(path.join(folder, 'package.json'), 'utf8'));
	const files = JSON.stringify(exports).match(/\.\/[^"]+\.d\.c?ts/g)!;
	t.deepEqual(files.filter(file => !existsSync(path.join(folder, file))), []);
});
