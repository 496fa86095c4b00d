import {readdirSync, readFileSync} from 'node:fs';
import {mkdir, writeFile} from 'node:fs/promises';
import path from 'node:path';
import test from 'ava';
import {checkout, node, tool} from './helpers/workspace.js';

const list = (folder: string, extension: string) => readdirSync(path.join(checkout, folder)).filter(name => name.endsWith(extension)).map(name => `${folder}/${name}`);

/** Each block is padded to where it stands in its page, so that the compiler's line numbers are the page's. */
function blocksOf(page: string) {
	const text = readFileSync(path.join(checkout, page), 'utf8');
	return [...text.matchAll(/^[ \t]*```(?:ts|typescript)\n(.*?)^[ \t]*```$/gms)].map(({1: code, index}) => {
		const line = text.slice(0, index).split('\n').length;
		return {name: `${path.basename(page)}-${line}.ts`, code: '\n'.repeat(line) + code};
	});
}

test('every TypeScript block of the manual type-checks on its own', async t => {
	const blocks = ['readme.md', ...list('documentation', '.md')].flatMap(page => blocksOf(page));
	t.log(`${blocks.length} blocks`);
	t.true(blocks.length > 0);

	// Inside the copy, `begot` and the development dependencies resolve. Git ignores the folder, as it does any `dist`.
	const folder = path.join(checkout, 'documentation/dist');
	await mkdir(folder);
	await Promise.all(blocks.map(async ({name, code}) => writeFile(path.join(folder, name), code)));
	const flags = ['--strict', '--noEmit', '--skipLibCheck', '--module', 'nodenext', '--moduleDetection', 'force', '--target', 'es2023', '--lib', 'es2023', '--types', 'node'];
	await t.notThrowsAsync(tool(folder, 'tsc', ...flags, ...blocks.map(({name}) => name)));
});

for (const example of list('documentation/examples', '.js')) {
	test(`${example} runs to its end`, async t => {
		const {stdout} = await node(checkout, example);
		t.not(stdout, '');
	});
}
