import {
	copyFile, mkdir, symlink, writeFile,
} from 'node:fs/promises';
import path from 'node:path';
import test, {type ExecutionContext} from 'ava';
import ts from 'typescript';
import {serve} from '../helpers/server.js';
import {installLocked, toolchain, toolchainProject} from './helpers/installs.js';
import {
	checkout, createProject, node, type Entry,
} from './helpers/workspace.js';

type Format = 'commonjs' | 'module';
type Program = {entry: Entry; fixture: string; output: RegExp; only?: Format};

const programs: Program[] = [
	{entry: 'main', fixture: 'program.ts', output: /^\[{"id":1,.*"404 None http:/},
	{entry: 'v14', fixture: 'program.ts', output: /^\[{"id":1,.*"404 None http:/},
	{entry: 'v11', fixture: 'program-v11.cts', output: /^\[{"id":1,.*"404 {.*None.*} http:/},
	{entry: 'main', fixture: 'subpaths.cts', output: /^\[3,true]/},
	{
		entry: 'v11', fixture: 'deep-defaults.cts', output: /^\[true,true,1]/, only: 'commonjs',
	},
];

// Without `skipLibCheck`, so that our declarations are checked too.
const strictly = {
	strict: true, skipDefaultLibCheck: true, declaration: true, target: 'es2022', lib: ['es2022'], types: ['node'],
};

/** Compiles every program, as each of the formats, in one run of the compiler. Then it runs what came out. */
async function compileAndRun(t: ExecutionContext, compiler: string, formats: Format[], options: Record<string, unknown>) {
	const name = t.title.replaceAll(/\W+/g, '-');
	const builds = await Promise.all(formats.flatMap(type => programs.filter(({only = type}) => only === type).map(async ({entry, fixture, output}) => {
		const project = await toolchainProject(entry);
		const folder = path.join(project, name, type, fixture);
		await mkdir(folder, {recursive: true});
		await writeFile(path.join(folder, 'package.json'), JSON.stringify({type}));
		await copyFile(path.join(project, fixture), path.join(folder, 'main.ts'));
		return {folder, output};
	})));

	const root = await installLocked('toolchains');
	await writeFile(path.join(root, `${name}.json`), JSON.stringify({compilerOptions: {...strictly, ...options}, files: builds.map(({folder}) => path.join(folder, 'main.ts'))}));
	await toolchain(root, compiler, '--project', `${name}.json`);

	const {url} = await serve(t, (request, response) => response.writeHead(request.url === '/users/1' ? 200 : 404).end('{"id":1,"message":"None"}'));
	for (const {folder, output} of builds) {
		t.regex((await node(folder, 'main.js', url)).stdout, output);
	}
}

// TypeScript 4.9 has no `bundler` resolution, and 7 no longer has `node`.
test.serial('TypeScript 4.9, node', compileAndRun, 'typescript49', ['commonjs'], {module: 'commonjs', moduleResolution: 'node', esModuleInterop: true});
// In an ES module's declaration file, 4.9 cannot name a CommonJS type that the module does not import.
test.serial('TypeScript 4.9, node16', compileAndRun, 'typescript49', ['commonjs', 'module'], {module: 'node16', declaration: false});
test.serial('TypeScript 7, node16', compileAndRun, 'typescript', ['commonjs', 'module'], {module: 'node16'});
test.serial('TypeScript 7, nodenext', compileAndRun, 'typescript', ['commonjs', 'module'], {module: 'nodenext'});
test.serial('TypeScript 7, bundler, CommonJS', compileAndRun, 'typescript', ['commonjs'], {module: 'commonjs', moduleResolution: 'bundler'});
test.serial('TypeScript 7, bundler, ES modules, with the DOM', compileAndRun, 'typescript', ['module'], {module: 'esnext', moduleResolution: 'bundler', lib: ['es2022', 'dom']});

for (const [got, ...fixtures] of [['got11', 'program-v11.cts', 'deep-defaults.cts'], ['got14', 'program.ts']]) {
	test.serial(`the same programs compile against ${got}`, async t => {
		const folder = await createProject(`typescript-${got}`);
		await mkdir(path.join(folder, 'node_modules'));
		await symlink(path.join(checkout, 'node_modules', got), path.join(folder, 'node_modules/got'));
		await symlink(path.join(checkout, 'node_modules/@types'), path.join(folder, 'node_modules/@types'));
		await t.notThrowsAsync(toolchain(folder, 'typescript', '--strict', '--module', 'nodenext', '--types', 'node', '--skipLibCheck', '--noEmit', ...fixtures));
	});
}

function exportedNames(file: string) {
	const program = ts.createProgram([file], {module: ts.ModuleKind.Node16, noLib: true, types: []});
	const checker = program.getTypeChecker();
	return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!).map(({name}) => name);
}

const internalNames = {v11: ['kIsNormalizedAlready', 'setNonEnumerableProperties'], v14: []};

for (const entry of ['v11', 'v14'] as const) {
	test.serial(`the ${entry} package declares every public name of its got`, async t => {
		const theirs = exportedNames(path.join(checkout, `node_modules/got${entry.slice(1)}/dist/source/index.d.ts`));
		const ours = exportedNames(path.join(await toolchainProject(entry), `node_modules/got/dist/${entry}.d.cts`));
		t.true(theirs.includes('Got'));
		t.deepEqual(theirs.filter(name => !ours.includes(name)), internalNames[entry]);
	});
}
