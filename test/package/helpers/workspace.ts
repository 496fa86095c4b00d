import {execFile} from 'node:child_process';
import {cp, mkdir, writeFile} from 'node:fs/promises';
import path from 'node:path';
import process from 'node:process';

const workspace = process.env.PACKAGE_WORKSPACE!;

/** A built copy of the work tree, with the development dependencies. In it, `begot` names the package itself. */
export const checkout = path.join(workspace, 'checkout');
export const tarball = path.join(workspace, 'begot.tgz');

/** Runs a program to its end and gives its output. A failure carries all that it printed. */
export async function run(cwd: string, command: string, ...commandArguments: string[]) {
	return new Promise<{stdout: string; stderr: string}>((resolve, reject) => {
		execFile(command, commandArguments, {cwd, timeout: 240_000}, (error, stdout, stderr) => {
			if (error) {
				reject(new Error(`${command} failed (${error.code ?? error.signal}):\n${stdout}${stderr}`));
			} else {
				resolve({stdout, stderr});
			}
		});
	});
}

export const node = async (cwd: string, ...nodeArguments: string[]) => run(cwd, process.execPath, ...nodeArguments);

/** Runs a command of one of the development dependencies. */
export const tool = async (cwd: string, name: string, ...toolArguments: string[]) => run(cwd, path.join(checkout, 'node_modules/.bin', name), ...toolArguments);

/** Makes a user's project out of the fixtures and this manifest. */
export async function createProject(name: string, manifest: Record<string, unknown> = {}) {
	const folder = path.join(workspace, name);
	await mkdir(folder);
	await cp(new URL('../fixtures', import.meta.url), folder, {recursive: true});
	await writeFile(path.join(folder, 'package.json'), JSON.stringify({private: true, type: 'module', ...manifest}));
	return folder;
}

export async function installProject(name: string, manifest: Record<string, unknown>) {
	const folder = await createProject(name, manifest);
	await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund');
	return folder;
}
