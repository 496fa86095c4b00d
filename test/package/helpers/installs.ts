// What the tests install. Every version comes from a lockfile: the project's own, or one in ../locked.
import {readFileSync} from 'node:fs';
import {cp} from 'node:fs/promises';
import path from 'node:path';
import {
	checkout, createProject, node, npm, share, tarballOf, workspace, type Entry, type Place,
} from './workspace.js';

export const readJson = (...parts: string[]) => JSON.parse(readFileSync(path.join(...parts), 'utf8'));

const {packages} = readJson(checkout, 'package-lock.json');

export const lockedVersion = (name: string): string => packages[`node_modules/${name}`].version;

/** Overrides that hold the package's own dependencies to their locked versions. */
export const pins = Object.fromEntries(Object.keys(packages[''].dependencies).map(name => [name, lockedVersion(name)]));

export async function installProject(name: string, manifest: {[key: string]: unknown; overrides?: Record<string, unknown>}) {
	const folder = await createProject(name, {...manifest, overrides: {...pins, ...manifest.overrides}});
	await npm(folder, 'install');
	return folder;
}

/** Installs one of the folders in ../locked. */
export const installLocked = async (name: string) => share(name, async () => {
	await cp(new URL(`../locked/${name}`, import.meta.url), path.join(workspace, name), {recursive: true});
	await npm(path.join(workspace, name), 'ci', '--ignore-scripts');
});

/** A project with the package as `got`, and nothing else in reach. */
export const bareProject = async () => share('bare', async () => installProject('bare', {dependencies: {got: `file:${tarballOf('main')}`}}));

/** A project with an entry's package as `got`. It lies inside the toolchains' folder, so it finds them, `@types/node` and `socks`. */
export async function toolchainProject(entry: Entry) {
	await installLocked('toolchains');
	const name = `toolchains/${entry}`;
	return share(name, async () => installProject(name, {dependencies: {got: `file:${tarballOf(entry)}`}}));
}

/** Runs a command of one of the toolchains. They are named by package, since some are installed in two versions. */
export async function toolchain(place: Place, name: string, ...commandArguments: string[]) {
	const folder = path.join(await installLocked('toolchains'), 'node_modules', name);
	const {bin} = readJson(folder, 'package.json');
	return node(place, path.join(folder, typeof bin === 'string' ? bin : bin.tsc ?? Object.values(bin)[0]), ...commandArguments);
}
