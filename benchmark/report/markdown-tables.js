import {cases} from '../cases.js';
import {clients} from '../clients/index.js';
import {targets} from '../targets.js';
import {formatMetric, formatRounds, summarizeSetting} from './format.js';
import {judgeTargets} from './judge-targets.js';

const table = (head, rows) => [head, head.map(() => '---'), ...rows].map(cells => `| ${cells.join(' | ')} |`).join('\n');

const nodeName = ({setting}) => `Node ${Number.parseInt(setting.node, 10)}`;

export function targetsTable(runs) {
	const rows = Object.entries(cases).flatMap(([caseName, {title}]) => targets[caseName].map(({goal}) => [
		title,
		goal,
		...runs.map(run => {
			const verdict = judgeTargets(caseName, run.results[caseName]).find(verdict => verdict.goal === goal);
			return verdict ? `${verdict.figure}, ${verdict.isMet ? 'met' : '**not met**'}` : '–';
		}),
	]));

	return table(['Case', 'Target', ...runs.map(run => nodeName(run))], rows);
}

function figuresOf(run) {
	const {setting, date, results} = run;
	const names = Object.keys(clients).filter(client => Object.values(results).some(samples => samples[client]));
	const versions = Object.entries(setting.versions).map(([name, version]) => `${name.replace(/\d+$/, '')} ${version}`);

	// Requests per second say little that CPU per request does not, and depend on the server.
	const rows = Object.entries(cases).filter(([caseName]) => results[caseName]).flatMap(([caseName, {title, metrics: caseMetrics}]) => caseMetrics
		.filter(metric => metric !== 'throughput')
		.map((metric, index) => [
			index === 0 ? title : '',
			formatMetric(metric),
			...names.map(client => results[caseName][client] ? formatRounds(results[caseName][client][metric]) : '–'),
		]));

	return [
		`### ${nodeName(run)}`,
		`${summarizeSetting(setting)}; ${date}. Versions: ${versions.join(', ')}.`,
		table(['Case', 'Figure', ...names.map(client => clients[client].label)], rows),
	].join('\n\n');
}

export const figureTables = runs => runs.map(run => figuresOf(run)).join('\n\n');
