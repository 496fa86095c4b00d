// Published packages do the same jobs twice: on the got that they ask for, and with an edition in its place.
import {cp, writeFile} from 'node:fs/promises';
import path from 'node:path';
import process from 'node:process';
import {pathToFileURL} from 'node:url';
import test, {type ExecutionContext} from 'ava';
import {differencesBetween} from '../migrating/helpers/differences-between.js';
import {observe} from '../migrating/helpers/observe.js';
import {installLocked, pins, readJson} from './helpers/installs.js';
import {npm, tarballOf, workspace} from './helpers/workspace.js';
import {
	downloader, ghGot, gitbeaker, gotFetch, packageJson, reachableUrl, shopify, webdriver,
} from './published/api-clients.js';
import {electronGet} from './published/electron-get.js';
import {gotScraping} from './published/got-scraping.js';
import {openidClient} from './published/openid-client.js';
import {yarnCore} from './published/yarn-core.js';

const onGot11 = {
	'openid-client': openidClient,
	'@electron/get': electronGet,
	'@yarnpkg/core': yarnCore,
	'@gitbeaker/node': gitbeaker,
	'shopify-api-node': shopify,
	'reachable-url': reachableUrl,
	'package-json7': packageJson,
	webdriver,
};

const onGot12To14 = {
	'got-scraping': gotScraping,
	'@xhmikosr/downloader': downloader,
	'package-json': packageJson,
	'gh-got': ghGot,
	'got-fetch': gotFetch,
};

// These packages take a mirror, a token or a proxy from the environment, and the jobs must stay on loopback.
for (const name of Object.keys(process.env).filter(name => /electron|github/i.test(name))) {
	Reflect.deleteProperty(process.env, name);
}

process.noDeprecation = true;

/** Got 11's responses lack `ok`, and the v14 edition words an `HTTPError` and asks for codings as got 14.6 does, not as 12 and 13. */
const isDocumented = (name: string, [field, [theirs, ours]]: [string, unknown[]]) => name in onGot11
	? field.endsWith('.ok') && theirs === undefined
	: (field === 'error.message' && /^Response code \d+/.test(String(theirs))) || (field.endsWith('.accept-encoding') && ours === `${String(theirs)}, zstd`);

const isGot = (location: string) => location.endsWith('node_modules/got');

/** The same locked packages, with the overrides that the migration page gives. */
async function installWithEditions() {
	const folder = path.join(workspace, 'published-on-editions');
	await cp(new URL('locked/published', import.meta.url), folder, {recursive: true});
	const [manifest, lock] = [readJson(folder, 'package.json'), readJson(folder, 'package-lock.json')];
	manifest.overrides = {...pins, 'got@11': `file:${tarballOf('v11')}`, 'got@12 - 14': `file:${tarballOf('v14')}`};
	lock.packages = Object.fromEntries(Object.entries(lock.packages).filter(([location]) => !isGot(location)));
	await writeFile(path.join(folder, 'package.json'), JSON.stringify(manifest));
	await writeFile(path.join(folder, 'package-lock.json'), JSON.stringify(lock));
	await npm(folder, 'install', '--ignore-scripts');
	return folder;
}

async function importerIn(folder: string): Promise<(name: string) => Promise<any>> {
	const file = path.join(folder, 'import.js');
	await writeFile(file, 'export default name => import(name);');
	return (await import(pathToFileURL(file).href)).default;
}

const [onGot, onEditions] = [await installLocked('published'), await installWithEditions()];
const importers = [await importerIn(onGot), await importerIn(onEditions)];

// Servers last to the end, since got-scraping remembers which protocol a port spoke.
const teardowns: Array<() => unknown> = [];
const lasting = {teardown: (task: () => unknown) => teardowns.push(task)} as unknown as ExecutionContext;
test.after.always(async () => {
	await Promise.all(teardowns.map(async task => task()));
});

test('the overrides leave only the editions in got\'s place', t => {
	const locations = Object.keys(readJson(onEditions, 'package-lock.json').packages).filter(location => isGot(location));
	t.deepEqual(new Set(locations.map(location => readJson(onEditions, location, 'package.json').name)), new Set(['begot-v11', 'begot-v14']));
});

for (const [name, jobs] of Object.entries({...onGot11, ...onGot12To14})) {
	for (const [title, job] of Object.entries(jobs)) {
		test.serial(`${name}: ${title}`, async t => {
			const modules = await Promise.all(importers.map(async load => load(name)));
			const [theirs, ours] = await Promise.all(modules.map(async module => observe(lasting, module, async tools => job({...tools, module})))) as any[];
			const {error} = ours;
			if (error?.name === 'TimeoutError') {
				// On a busy machine, it may come before the server has read the request.
				theirs.received = ours.received;
			}

			t.regex(error ? `${error.name} ${error.code} ${error.message}` : 'no error', job.failure ?? /^no error$/);
			t.deepEqual(Object.entries(differencesBetween(theirs, ours)).filter(difference => !isDocumented(name, difference)), []);
		});
	}
}
