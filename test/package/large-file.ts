import {createHash, randomBytes} from 'node:crypto';
import {createReadStream, createWriteStream} from 'node:fs';
import {writeFile} from 'node:fs/promises';
import path from 'node:path';
import {pipeline} from 'node:stream/promises';
import test from 'ava';
import {serve} from '../helpers/server.js';
import {checkout, createProject, node} from './helpers/workspace.js';

async function checksum(file: string) {
	const hash = createHash('sha256');
	await pipeline(createReadStream(file), hash);
	return hash.digest('hex');
}

test('a file of 128 MiB goes up and comes back down through pipeline', async t => {
	const folder = await createProject('large-file');
	const [original, stored, returned] = ['original', 'stored', 'returned'].map(name => path.join(folder, name));
	await writeFile(original, randomBytes(128 * 1024 * 1024));
	const {url} = await serve(t, async (request, response) => {
		if (request.method === 'PUT') {
			await pipeline(request, createWriteStream(stored));
			response.end();
		} else {
			await pipeline(createReadStream(stored), response);
		}
	});

	await node(checkout, '--input-type=module', '--eval', `
		import {createReadStream, createWriteStream} from 'node:fs';
		import {pipeline} from 'node:stream/promises';
		import got from 'begot';
		const [url, original, returned] = process.argv.slice(1);
		await pipeline(createReadStream(original), got.stream.put(url));
		await pipeline(got.stream(url), createWriteStream(returned));
	`, url, original, returned);
	t.is(await checksum(returned), await checksum(original));
});
