import {cases} from '../cases.js';
import {clients} from '../clients/index.js';
import {metrics} from '../metrics.js';
import {formatMetric, formatRatio, formatRounds} from './format.js';
import {judgeTargets} from './judge-targets.js';
import {median} from './statistics.js';

function printTable(rows) {
	const widths = rows[0].map((_, column) => Math.max(...rows.map(row => row[column].length)));
	for (const row of rows) {
		console.log(`  ${row.map((cell, column) => cell.padEnd(widths[column])).join('   ')}`.trimEnd());
	}
}

export function printCase(caseName, samples, failures, seconds) {
	const {title, metrics: caseMetrics} = cases[caseName];
	const [main] = caseMetrics;
	const references = metrics[main].isDifference ? [] : ['got14', 'http', 'undici', 'baseline'].filter(peer => samples[peer]);

	console.log(`\n${title} (${caseName}, ${Math.round(seconds)} s)`);
	printTable([
		['', ...caseMetrics.map(metric => formatMetric(metric)), ...references.map(peer => `÷ ${peer}`), 'Server busy'],
		...Object.entries(samples).map(([client, figures]) => [
			clients[client].label,
			...caseMetrics.map(metric => formatRounds(figures[metric])),
			...references.map(peer => formatRatio(median(figures[main]) / median(samples[peer][main]))),
			`${Math.round(median(figures.serverLoad) * 100)}%`,
		]),
	]);

	for (const [client, message] of Object.entries(failures)) {
		console.log(`  ${clients[client].label} FAILED: ${message}`);
	}
}

export function printTargets(results) {
	const rows = Object.entries(results).flatMap(([caseName, samples]) => judgeTargets(caseName, samples)
		.map(({goal, figure, isMet}) => [isMet ? 'met' : 'NOT MET', caseName, goal, figure]));

	if (rows.length > 0) {
		console.log('\nTargets');
		printTable(rows);
	}
}
