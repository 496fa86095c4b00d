import {mkdir, symlink} from 'node:fs/promises';
import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import {serve} from '../helpers/server.js';
import {installProject} from './helpers/installs.js';
import {
	checkout, createProject, node, tarball, tool,
} from './helpers/workspace.js';

const project = await installProject('typescript', {dependencies: {got: `file:${tarball}`, '@types/node': '20.19.43'}});

// Without `skipLibCheck`, so that our declarations are checked too, with nothing installed but our dependencies.
const strictly = ['--strict', '--skipDefaultLibCheck', '--declaration', '--target', 'es2022', '--lib', 'es2022', '--types', 'node'];
const compile = async (folder: string, ...flags: string[]) => tool(folder, 'tsc', ...strictly, ...flags);

async function output(t: ExecutionContext, file: string) {
	const {url} = await serve(t, (request, response) => response.writeHead(request.url === '/users/1' ? 200 : 404).end('{"id":1,"message":"None"}'));
	return JSON.parse((await node(project, file, url)).stdout);
}

async function checkProgram(t: ExecutionContext, file: string) {
	const [user, failure] = await output(t, file);
	t.is(user.id, 1);
	t.regex(failure, /^404 None http:/);
}

test('compiles and runs under nodenext, as an ES module and as CommonJS', async t => {
	await compile(project, '--module', 'nodenext', '--outDir', 'nodenext', 'program.ts', 'program.cts');
	await checkProgram(t, 'nodenext/program.js');
	t.deepEqual(await output(t, 'nodenext/program.cjs'), [1, true]);
});

test('compiles and runs under bundler resolution, with the DOM\'s types', async t => {
	await compile(project, '--module', 'esnext', '--moduleResolution', 'bundler', '--lib', 'es2022,dom', '--outDir', 'bundler', 'program.ts');
	await checkProgram(t, 'bundler/program.js');
});

test('CommonJS compiles under node16 too', async t => {
	await t.notThrowsAsync(compile(project, '--module', 'node16', '--skipLibCheck', '--noEmit', 'program.cts'));
});

test('the same program compiles against got 14.6', async t => {
	const folder = await createProject('typescript-got14');
	await mkdir(path.join(folder, 'node_modules'));
	await symlink(path.join(checkout, 'node_modules/got14'), path.join(folder, 'node_modules/got'));
	await symlink(path.join(checkout, 'node_modules/@types'), path.join(folder, 'node_modules/@types'));
	await t.notThrowsAsync(compile(folder, '--module', 'nodenext', '--skipLibCheck', '--noEmit', 'program.ts'));
});
