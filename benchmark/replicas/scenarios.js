// Each scenario gives a table, and whether begot reached its target there.
import {mkdtemp, readFile, rm} from 'node:fs/promises';
import {tmpdir} from 'node:os';
import path from 'node:path';
import {setTimeout as sleep} from 'node:timers/promises';
import {clients} from './clients.js';
import {start, startReplica} from './processes.js';

const callsPerSecond = 200;

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
const sum = values => values.reduce((total, value) => total + value, 0);
const requestsTo = async replicas => sum(await Promise.all(replicas.map(replica => replica.ask())));

/** Makes calls at a fixed rate, however long they take. A call's time counts from when it was due. */
async function applyLoad(client, seconds, methodOf = () => 'GET') {
	const startedAt = performance.now();
	const calls = [];
	for (let id = 0; id < seconds * callsPerSecond; id++) {
		const dueAt = startedAt + (id * 1000 / callsPerSecond);
		while (dueAt > performance.now()) {
			await sleep(Math.max(dueAt - performance.now(), 1));
		}

		const method = methodOf(id);
		const outcome = hasFailed => ({method, hasFailed, milliseconds: performance.now() - dueAt});
		calls.push(client.call(method, `items/${id}`).then(() => outcome(false), () => outcome(true)));
	}

	return Promise.all(calls);
}

/** Gives each client three new replicas, and collects the figures that `measure` gives. */
async function compare(plans, measure, begotOptions = {}) {
	const rows = {};
	for (const [name, create] of Object.entries(clients)) {
		const replicas = await Promise.all(plans.map(plan => startReplica(plan)));
		const client = create(replicas.flatMap(({origins}) => origins), begotOptions);
		rows[name] = await measure(client, replicas);
		await client.close();
		await Promise.all(replicas.map(replica => replica.kill()));
	}

	return rows;
}

async function slow() {
	const stalls = {stallEvery: 50, stall: 300};
	const rows = await compare([{delay: 200, ...stalls}, {delay: 5, ...stalls}, {delay: 5, ...stalls}], async (client, replicas) => {
		const calls = await applyLoad(client, 30);
		const times = calls.map(({milliseconds}) => milliseconds);
		return {
			'Median, ms': Math.round(quantile(times, 0.5)),
			'p99, ms': Math.round(quantile(times, 0.99)),
			'Requests for each call': (await requestsTo(replicas) / calls.length).toFixed(3),
			'Failed calls': calls.filter(({hasFailed}) => hasFailed).length,
		};
	});
	const {begot, 'undici `BalancedPool`': pool} = rows;
	return {
		rows,
		target: 'a p99 of at most a fifth of the pool\'s, at no more than 1.12 requests for each call',
		isReached: begot['p99, ms'] <= pool['p99, ms'] / 5 && begot['Requests for each call'] <= 1.12 && begot['Failed calls'] === 0,
	};
}

async function killed() {
	const folder = await mkdtemp(path.join(tmpdir(), 'begot-replicas-'));
	const plan = {delay: 5, postLog: path.join(folder, 'posts')};
	const rows = await compare([plan, plan, plan], async (client, replicas) => {
		const load = applyLoad(client, 24, id => id % 2 === 0 ? 'GET' : 'POST');
		for (const [index, {kill, ports}] of replicas.entries()) {
			await sleep(index === 0 ? 2000 : 3000);
			await kill();
			await sleep(4000);
			replicas[index] = await startReplica({...plan, ports});
		}

		const calls = await load;
		const log = await readFile(plan.postLog, 'utf8');
		const posts = log.split('\n');
		await rm(plan.postLog);
		const failures = wanted => calls.filter(({method, hasFailed}) => method === wanted && hasFailed).length;
		return {
			Calls: calls.length, 'Failed GETs': failures('GET'), 'Failed POSTs': failures('POST'), 'POSTs processed twice': posts.length - new Set(posts).size,
		};
	});
	await rm(folder, {recursive: true});
	return {rows, target: 'no failed GET, and no POST processed twice', isReached: rows.begot['Failed GETs'] + rows.begot['POSTs processed twice'] === 0};
}

async function failing() {
	const retryBudget = 10;
	const plan = {delay: 30, status: 503};
	const rows = await compare([plan, plan, plan], async (client, replicas) => {
		const calls = await applyLoad(client, 10);
		return {Calls: calls.length, Requests: await requestsTo(replicas)};
	}, {throttle: {retryBudget}});
	const allowed = rows.begot.Calls + retryBudget + 10 + (rows.begot.Calls / 10);
	return {rows, target: `at most the ${allowed} requests that the two budgets allow`, isReached: rows.begot.Requests <= allowed};
}

async function healthy() {
	// One process has all three ports, so that the clients differ in nothing but the options.
	const server = await startReplica({ports: [0, 0, 0]});
	const replicas = server.origins;
	const variants = {'Without the options': {}, '`replicas`': {replicas}, '`replicas` and `hedgeAfter`': {replicas, hedgeAfter: 1000}};
	const runs = Object.entries(variants).map(([name, options]) => ({name, options, times: []}));
	// A process can be a few percent faster than its twin for all its life, so each variant gets several.
	for (let batch = 0; batch < 5; batch++) {
		const processes = await Promise.all(runs.map(({options}) => start('cpu-client.js', {prefixUrl: replicas[0], ...options})));
		for (const client of processes) {
			await client.ask(20_000);
		}

		for (let turn = 0; turn < 8 * runs.length; turn++) {
			const index = (turn + Math.floor(turn / runs.length)) % runs.length;
			runs[index].times.push(await processes[index].ask(3000));
		}

		await Promise.all(processes.map(client => client.kill()));
	}

	await server.kill();
	const ratios = runs.map(({times}) => quantile(times.map((time, round) => time / runs[0].times[round]), 0.5));
	const rows = Object.fromEntries(runs.map(({name, times}, index) => [name, {'CPU for each call, µs': quantile(times, 0.5).toFixed(1), Ratio: ratios[index].toFixed(2)}]));
	return {rows, target: 'at most 1.1 times the CPU with `replicas`', isReached: ratios[1] <= 1.1};
}

export const scenarios = {
	slow, killed, failing, healthy,
};
