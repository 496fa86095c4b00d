// The three main uses of begot, against a server of its own: a JSON API call, a download and an upload.
import assert from 'node:assert/strict';
import {createHash, randomBytes} from 'node:crypto';
import {once} from 'node:events';
import {createReadStream, createWriteStream} from 'node:fs';
import {mkdtemp, rm} from 'node:fs/promises';
import {createServer} from 'node:http';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {pipeline} from 'node:stream/promises';
import got from 'begot';

const archive = randomBytes(24_000_000);
const {server, origin, uploads} = await startServer();
const folder = await mkdtemp(path.join(tmpdir(), 'begot-demo-'));

try {
	const file = path.join(folder, 'archive.bin');
	await callApi();
	await download(file);
	await upload(file);
	console.log('\nAll three worked.');
} finally {
	server.close();
	server.closeAllConnections();
	await rm(folder, {recursive: true});
}

async function callApi() {
	console.log('1. A JSON call that survives a 503');

	const api = got.extend({
		prefixUrl: `${origin}/api`,
		headers: {authorization: 'Bearer demo'},
		timeout: {request: 10_000},
		hooks: {
			beforeRetry: [(error, retryCount) => {
				console.log(`   The server answered ${error.response?.statusCode ?? error.code}, so here is retry ${retryCount}`);
			}],
		},
	});

	const release = await api.get('releases/latest').json();

	assert.deepEqual(release, {version: '2.4.0', size: archive.length});
	console.log('   ✓', release);
}

async function download(file) {
	console.log('\n2. A download with progress');

	let quartersShown = 0;
	const source = got.stream(`${origin}/archive.bin`).on('downloadProgress', ({percent, transferred, total}) => {
		const quarters = Math.floor(percent * 4);
		if (quarters > quartersShown) {
			quartersShown = quarters;
			console.log(`   ${'█'.repeat(quarters * 5).padEnd(20, '░')} ${megabytes(transferred)} of ${megabytes(total)}`);
		}
	});

	await pipeline(source, createWriteStream(file));

	assert.equal(quartersShown, 4);
	assert.equal(await checksum(createReadStream(file)), await checksum([archive]));
	console.log('   ✓ The file has the same SHA-256 as the original');
}

async function upload(file) {
	console.log('\n3. A piped upload');

	// This resolves only once the server has accepted the upload. A 500 would reject it.
	await pipeline(createReadStream(file), got.stream.put(`${origin}/backup.bin`));

	assert.deepEqual(uploads, [await checksum([archive])]);
	console.log(`   ✓ The server received ${megabytes(archive.length)} with the same SHA-256`);
}

async function startServer() {
	const uploads = [];
	let isBusy = true;

	const routes = {
		'GET /api/releases/latest'(request, response) {
			if (request.headers.authorization !== 'Bearer demo') {
				response.writeHead(401).end();
			} else if (isBusy) {
				isBusy = false;
				response.writeHead(503).end();
			} else {
				response.writeHead(200, {'content-type': 'application/json'}).end(JSON.stringify({version: '2.4.0', size: archive.length}));
			}
		},
		'GET /archive.bin'(_request, response) {
			response.writeHead(200, {'content-length': archive.length}).end(archive);
		},
		async 'PUT /backup.bin'(request, response) {
			uploads.push(await checksum(request));
			response.writeHead(201).end();
		},
	};

	const server = createServer((request, response) => {
		const route = routes[`${request.method} ${request.url}`];
		return route ? route(request, response) : response.writeHead(404).end();
	});

	await once(server.listen(0, '127.0.0.1'), 'listening');
	return {server, origin: `http://127.0.0.1:${server.address().port}`, uploads};
}

async function checksum(chunks) {
	const hash = createHash('sha256');
	for await (const chunk of chunks) {
		hash.update(chunk);
	}

	return hash.digest('hex');
}

function megabytes(bytes) {
	return `${Math.round(bytes / 1e6)} MB`;
}
