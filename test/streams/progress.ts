import {Buffer} from 'node:buffer';
import {Readable} from 'node:stream';
import {buffer} from 'node:stream/consumers';
import {gzipSync} from 'node:zlib';
import test, {type ExecutionContext} from 'ava';
import got, {RequestError, type Progress} from '../../source/index.js';
import {serveStatuses} from '../helpers/serve-statuses.js';
import {serveUnfinished} from '../helpers/serve-unfinished.js';
import {
	quickRetry, serve, serveRecording, testProtocols,
} from '../helpers/server.js';

const KiB = 1024;
const content = Buffer.alloc(300 * KiB, 'abc');

async function progressOf(request, event: 'uploadProgress' | 'downloadProgress') {
	const reports: Progress[] = [];
	request.on(event, (progress: Progress) => reports.push(progress));
	await (request instanceof Promise ? request : buffer(request));
	return reports;
}

function checkReports(t: ExecutionContext, reports: Progress[], size: number, total: number | undefined) {
	t.deepEqual(reports[0], {percent: 0, transferred: 0, total});
	t.deepEqual(reports.at(-1), {percent: 1, transferred: size, total: size});
	t.true(reports.length > 2);
	for (const [index, report] of reports.slice(1, -1).entries()) {
		t.deepEqual(report, {percent: total ? report.transferred / total : 0, transferred: report.transferred, total});
		t.true(report.percent < 1);
		t.true(report.transferred >= reports[index].transferred);
	}
}

for (const isStream of [false, true]) {
	const api = isStream ? 'stream' : 'promise';

	for (const [name, body, headers, total] of [
		['of known length', content, {'content-length': content.length}, content.length],
		['of unknown length', content, {}, undefined],
		['that is decoded', gzipSync(content), {'content-encoding': 'gzip', 'content-length': gzipSync(content).length}, undefined],
	] as const) {
		testProtocols(`a ${api} reports a download ${name}`, async (t, protocol) => {
			const {url, client} = await serve(t, (_request, response) => response.writeHead(200, headers).end(body), protocol);
			checkReports(t, await progressOf(client(url, {isStream}), 'downloadProgress'), content.length, total);
		});
	}

	testProtocols(`a ${api} reports an in-memory upload every 64 KiB`, async (t, protocol) => {
		const {url, client} = await serveRecording(t, undefined, protocol);
		for (const body of [content, content.toString()]) {
			const reports = await progressOf(client.post(url, {body, isStream}), 'uploadProgress');
			checkReports(t, reports, content.length, content.length);
			t.deepEqual(reports.map(({transferred}) => transferred / KiB), [0, 64, 128, 192, 256, 300]);
		}
	});
}

testProtocols('a streamed upload has a total only with content-length', async (t, protocol) => {
	const {url, client} = await serveRecording(t, undefined, protocol);
	for (const total of [undefined, content.length * 3]) {
		const headers = {'content-length': total?.toString()};
		checkReports(t, await progressOf(client.post(url, {body: Readable.from([content, content, content]), headers}), 'uploadProgress'), content.length * 3, total);
	}
});

testProtocols('writes are counted in bytes', async (t, protocol) => {
	const {url, client} = await serveRecording(t, undefined, protocol);
	const stream = client.stream.post(url);
	const reports = progressOf(stream, 'uploadProgress');
	stream.write('€€');
	stream.end('ffff', 'hex');
	checkReports(t, await reports, 8, undefined);
});

test('a multipart upload reports against its content-length', async t => {
	const {url, seen} = await serveRecording(t);
	const body = new FormData();
	body.set('file', new Blob([content]));
	const reports = await progressOf(got.post(url, {body}), 'uploadProgress');
	checkReports(t, reports, seen[0].body.length, seen[0].body.length);
});

testProtocols('nothing to transfer ends at 0 of 0', async (t, protocol) => {
	const {url, client} = await serve(t, (_request, response) => response.writeHead(200, {'content-length': 0}).end(), protocol);
	for (const event of ['uploadProgress', 'downloadProgress'] as const) {
		t.deepEqual((await progressOf(client(url), event)).at(-1), {percent: 1, transferred: 0, total: 0});
	}
});

testProtocols('the body of a redirect is not counted', async (t, protocol) => {
	const {url, client} = await serve(t, (request, response) => request.url === '/'
		? response.writeHead(302, {location: '/moved'}).end(content)
		: response.writeHead(200, {'content-length': 2}).end('ok'), protocol);
	t.deepEqual(await progressOf(client(url), 'downloadProgress'), [{percent: 0, transferred: 0, total: 2}, {percent: 1, transferred: 2, total: 2}]);
});

testProtocols('upload counters restart for each hop and attempt', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [[307, {location: '/moved'}], 503, 200], protocol);
	const reports = await progressOf(client.put(url, {body: 'payload', ...quickRetry}), 'uploadProgress');
	t.deepEqual(reports.map(({transferred}) => transferred), [0, 7, 0, 7, 0, 7]);
});

testProtocols('download counters restart for each attempt', async (t, protocol) => {
	const {url, client} = await serveStatuses(t, [503, 200], protocol);
	const reports = await progressOf(client(url, quickRetry), 'downloadProgress');
	t.deepEqual(reports.filter(({percent}) => percent === 1).map(({transferred}) => transferred), [8, 8]);
});

for (const event of ['uploadProgress', 'downloadProgress'] as const) {
	testProtocols(`a ${event} listener that throws in mid-transfer fails the stream`, async (t, protocol) => {
		const {url, client} = await serveUnfinished(t, protocol, (request, response) => request.resume().on('end', () => response.write('start')));
		const stream = client.stream.post(url, {body: content}).on(event, ({transferred}) => {
			if (transferred > 0) {
				throw new Error('listener failed');
			}
		});
		await t.throwsAsync(buffer(stream), {instanceOf: RequestError, message: 'listener failed'});
	});
}
