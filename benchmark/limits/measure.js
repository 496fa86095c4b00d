import process from 'node:process';
import {workloads} from './workloads.js';
import got from 'begot';

const [name, size, prefixUrl] = process.argv.slice(2);
const {run, repeats = 1} = workloads[name];
const client = got.extend({prefixUrl, retry: {limit: 0}, maxHeaderSize: 2 ** 24});

const memoryBefore = process.memoryUsage.rss();
let peak = memoryBefore;
const sample = () => {
	peak = Math.max(peak, process.memoryUsage.rss());
};

// The system's own record of the peak is inherited from the parent, which holds the bodies.
setInterval(sample, 10).unref();
const cpuBefore = process.cpuUsage();
for (let count = 0; count < repeats; count++) {
	await run(client, Number(size));
	sample();
}

const {user, system} = process.cpuUsage(cpuBefore);
console.log(JSON.stringify({cpu: (user + system) / 1000 / repeats, memory: (peak - memoryBefore) / (2 ** 20)}));
