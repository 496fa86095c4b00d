import {existsSync, readdirSync, readFileSync} from 'node:fs';
import {mkdir, writeFile} from 'node:fs/promises';
import os from 'node:os';
import process from 'node:process';
import {isDeepStrictEqual} from 'node:util';
import {clients, runsOnThisNode} from '../clients/index.js';

const folder = new URL('../results/', import.meta.url);
const readJson = url => JSON.parse(readFileSync(url, 'utf8'));

export function describeSetting() {
	const packages = Object.keys(clients).filter(name => clients[name].specifier === name && runsOnThisNode(name));
	const versionOf = name => readJson(new URL(name === 'begot' ? '../../package.json' : `../../node_modules/${name}/package.json`, import.meta.url)).version;

	return {
		node: process.versions.node,
		system: `${os.type()} ${os.arch()}`,
		cpu: os.cpus()[0].model.trim(),
		cores: os.availableParallelism(),
		memoryGibibytes: Math.round(os.totalmem() / (2 ** 30)),
		versions: Object.fromEntries(packages.map(name => [name, versionOf(name)])),
	};
}

/** Gives `{setting, date, results}` for each saved Node version, oldest Node first. */
export function loadResults() {
	return (existsSync(folder) ? readdirSync(folder) : [])
		.filter(name => /^node-\d+\.json$/.test(name))
		.sort()
		.map(name => readJson(new URL(name, folder)));
}

/** Cases that were not run keep their saved figures, if those come from the same setting. */
export async function saveResults(setting, results) {
	const name = `node-${Number.parseInt(setting.node, 10)}.json`;
	const earlier = loadResults().find(run => isDeepStrictEqual(run.setting, setting));
	const run = {setting, date: new Date().toISOString().slice(0, 10), results: {...earlier?.results, ...results}};
	const withListsOnOneLine = JSON.stringify(run, undefined, '\t').replaceAll(/\[[^\]]*]/g, list => list.replaceAll(/[\n\t]/g, ''));

	await mkdir(folder, {recursive: true});
	await writeFile(new URL(name, folder), `${withListsOnOneLine}\n`);
	return `benchmark/results/${name}`;
}
