import {execFile} from 'node:child_process';
import {existsSync} from 'node:fs';
import {
	cp, mkdir, readFile, rename, writeFile,
} from 'node:fs/promises';
import path from 'node:path';
import process from 'node:process';
import {setTimeout as sleep} from 'node:timers/promises';

export const workspace = process.env.PACKAGE_WORKSPACE!;

/** A built copy of the work tree, with the development dependencies. In it, `begot` names the package itself. */
export const checkout = path.join(workspace, 'checkout');

export const entries = ['main', 'v11', 'v14'] as const;
export type Entry = typeof entries[number];

/** The package whose root is this entry. */
export const tarballOf = (entry: Entry) => path.join(workspace, `${entry}.tgz`);
export const tarball = tarballOf('main');

/** A working folder, with or without more variables for the environment. */
export type Place = string | {cwd: string; env: Record<string, string>};

/** Runs a program to its end and gives its output. A failure carries all that it printed. */
export async function run(place: Place, command: string, ...commandArguments: string[]) {
	const {cwd, env} = typeof place === 'string' ? {cwd: place, env: {}} : place;
	return new Promise<{stdout: string; stderr: string}>((resolve, reject) => {
		execFile(command, commandArguments, {cwd, env: {...process.env, ...env}, timeout: 480_000}, (error, stdout, stderr) => {
			if (error) {
				reject(new Error(`${command} failed (${error.code ?? error.signal}):\n${stdout}${stderr}`));
			} else {
				resolve({stdout, stderr});
			}
		});
	});
}

export const node = async (place: Place, ...nodeArguments: string[]) => run(place, process.execPath, ...nodeArguments);

export const npm = async (cwd: string, ...npmArguments: string[]) => run(cwd, 'npm', ...npmArguments, '--prefer-offline', '--no-audit', '--no-fund');

/** Runs a command of one of the development dependencies. */
export const tool = async (cwd: string, name: string, ...toolArguments: string[]) => run(cwd, path.join(checkout, 'node_modules/.bin', name), ...toolArguments);

/** Makes a user's project out of the fixtures and this manifest. */
export async function createProject(name: string, manifest: Record<string, unknown> = {}) {
	const folder = path.join(workspace, name);
	await mkdir(folder, {recursive: true});
	await cp(new URL('../fixtures', import.meta.url), folder, {recursive: true});
	await writeFile(path.join(folder, 'package.json'), JSON.stringify({private: true, type: 'module', ...manifest}));
	return folder;
}

/** Has the first test file that asks make a folder, while the others wait for it. */
export async function share(name: string, make: () => Promise<unknown>) {
	const note = path.join(workspace, name.replaceAll('/', '-'));
	const isFirst = await writeFile(`${note}.making`, '', {flag: 'wx'}).then(() => true, () => false);
	if (isFirst) {
		await writeFile(`${note}.outcome`, await make().then(() => '', String));
		await rename(`${note}.outcome`, `${note}.made`);
	}

	while (!existsSync(`${note}.made`)) {
		await sleep(100);
	}

	const failure = await readFile(`${note}.made`, 'utf8');
	if (failure) {
		throw new Error(`Could not make ${name}. ${failure}`);
	}

	return path.join(workspace, name);
}
