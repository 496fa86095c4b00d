import {cases} from '../cases.js';
import {clients} from '../clients/index.js';
import {formatMetric, formatNumber, summarizeSetting} from './format.js';
import {median} from './statistics.js';

/** These are shown for every saved Node version, and the rest for the newest. */
const everydayCases = ['get', 'post', 'stream', 'latency'];

const table = (head, rows) => [head, head.map(() => '---'), ...rows].map(cells => `| ${cells.join(' | ')} |`).join('\n');

/** Each row is `{labels, caseName, samples}`. A client that has only one of the cases is left to the chart. */
function figures(head, rows) {
	const names = Object.keys(clients).filter(client => new Set(rows.filter(({samples}) => samples[client]).map(({caseName}) => caseName)).size > 1);
	return table([...head, ...names.map(client => clients[client].label)], rows.map(({labels, caseName, samples}) => [
		...labels,
		...names.map(client => samples[client] ? formatNumber(median(samples[client][cases[caseName].metrics[0]])) : '–'),
	]));
}

const describeCase = caseName => [cases[caseName].title, formatMetric(cases[caseName].metrics[0])];

export function figureTables(runs) {
	const {setting, date, results} = runs.at(-1);
	const versions = Object.entries(setting.versions).map(([name, version]) => `${name.replace(/\d+$/, '')} ${version}`);

	const everyday = everydayCases.flatMap(caseName => runs.filter(run => run.results[caseName]).map((run, index) => ({
		caseName,
		labels: [...index === 0 ? describeCase(caseName) : ['', ''], Number.parseInt(run.setting.node, 10)],
		samples: run.results[caseName],
	})));
	const others = Object.keys(cases)
		.filter(caseName => results[caseName] && !everydayCases.includes(caseName))
		.map(caseName => ({caseName, labels: describeCase(caseName), samples: results[caseName]}));

	return [
		figures(['Case', 'Figure', 'Node'], everyday),
		figures([`Case, on Node ${Number.parseInt(setting.node, 10)}`, 'Figure'], others),
		`${summarizeSetting(setting)}; ${date}. Versions: ${versions.join(', ')}.`,
	].join('\n\n');
}
