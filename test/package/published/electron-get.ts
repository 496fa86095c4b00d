import {createHash} from 'node:crypto';
import {readFile} from 'node:fs/promises';
import {authority} from '../../helpers/certificates.js';
import {closedPort} from '../../helpers/closed-port.js';
import {cutShort, redirect, silence} from '../../migrating/helpers/replies.js';
import {failing, newFolder, type Jobs} from './job.js';

const archive = {body: 'archive'.repeat(100_000)};
const digestOf = (data: string | Uint8Array) => createHash('sha256').update(data).digest('hex');
const checksums = {body: `${digestOf(archive.body)} *electron-v9.0.0-linux-x64.zip\n`};

async function download({downloadArtifact}: any, url: string, downloadOptions = {}, cacheRoot = newFolder()) {
	const file = await downloadArtifact({
		version: '9.0.0', artifactName: 'electron', platform: 'linux', arch: 'x64', mirrorOptions: {mirror: `${url}/`}, cacheRoot, tempDirectory: newFolder(), downloadOptions,
	});
	return digestOf(await readFile(file));
}

export const electronGet: Jobs = {
	async 'a download over a redirect, with its progress'({module, serve}) {
		const percents: number[] = [];
		const getProgressCallback = ({percent, total}: any) => total === archive.body.length && percents.push(percent);
		return [await download(module, await serve(redirect(302, await serve(archive)), checksums), {getProgressCallback}), percents[0], percents.at(-1)];
	},
	'a private mirror': async ({module, serveOver}) => download(module, await serveOver('https')(archive, checksums), {https: {certificateAuthority: authority}, username: 'ann', password: 'secret'}),
	'fails on a missing version': failing(/Response code 404 \(Not Found\) for http/, async ({module, serve}) => download(module, await serve({status: 404}))),
	'fails on a server error': failing(/Response code 500/, async ({module, serve}) => download(module, await serve({status: 500}))),
	'fails on a wrong checksum': failing(/did not match/, async ({module, serve}) => download(module, await serve({body: 'other'}, checksums))),
	'fails on a cut download': failing(/^ReadError/, async ({module, serve}) => download(module, await serve(cutShort({'content-length': 100})))),
	'fails on a timeout': failing(/^TimeoutError/, async ({module, serve}) => download(module, await serve(silence), {timeout: {response: 500}})),
	'fails on a refused connection': failing(/ECONNREFUSED/, async ({t, module}) => download(module, `http://127.0.0.1:${await closedPort(t)}`)),
};
