import {execFile} from 'node:child_process';
import {once} from 'node:events';
import http from 'node:http';
import process from 'node:process';
import {fileURLToPath} from 'node:url';
import {parseArgs, promisify} from 'node:util';
import {workloads} from './limits/workloads.js';

// Ten times the size should cost ten times as much. Square growth would cost a hundred times.
const steepest = 25;

// Below this many MiB, the peak shows when the collector happened to run, and not what was held.
const memoryFloor = 16;

const {positionals} = parseArgs({allowPositionals: true});
const names = Object.keys(workloads).filter(name => positionals.length === 0 || positionals.some(word => name.includes(word)));
if (names.length === 0) {
	throw new Error(`No workload matches. They are: ${Object.keys(workloads).join('; ')}`);
}

let answer;
const server = http.createServer({maxHeaderSize: 2 ** 24}, (request, response) => {
	request.resume().on('end', () => answer(response, request));
});
server.maxHeadersCount = 0;
await once(server.listen(0, '127.0.0.1'), 'listening');

/** Each size gets a process of its own, so that the peak of its memory is that size's. */
async function measure(name, size) {
	const {prepare = () => response => response.end()} = workloads[name];
	answer = prepare(size);
	const script = fileURLToPath(new URL('limits/measure.js', import.meta.url));
	const {stdout} = await promisify(execFile)(process.execPath, [script, name, size, `http://127.0.0.1:${server.address().port}`], {timeout: 120_000});
	return JSON.parse(stdout);
}

console.log(`Node.js ${process.versions.node}\n\n| Workload | Sizes | CPU, ms | Ratio | Peak memory, MiB |\n|---|---|---|---|---|`);
for (const name of names) {
	const {size} = workloads[name];
	const usual = await measure(name, size);
	const large = await measure(name, size * 10);
	const ratio = large.cpu / usual.cpu;
	const both = (key, digits) => `${usual[key].toFixed(digits)} → ${large[key].toFixed(digits)}`;
	console.log(`| ${name} | ${size.toLocaleString('en')} → ${(size * 10).toLocaleString('en')} | ${both('cpu', 1)} | ${ratio.toFixed(1)} | ${both('memory', 0)} |`);
	if (ratio > steepest || large.memory > Math.max(usual.memory, memoryFloor) * steepest) {
		console.error(`${name}: the cost grows faster than the size`);
		process.exitCode = 1;
	}
}

server.close();
