import {readFile, writeFile} from 'node:fs/promises';
import {drawChart} from './draw-chart.js';
import {figureTables} from './markdown-tables.js';
import {loadResults} from './saved-results.js';

const page = new URL('../../documentation/performance.md', import.meta.url);
const chart = new URL('performance.svg', page);

function replaceSection(text, name, content) {
	const [opening, closing] = [`<!-- ${name}:start -->`, `<!-- ${name}:end -->`];
	const start = text.indexOf(opening);
	const end = text.indexOf(closing, start);
	if (start === -1 || end === -1) {
		throw new Error(`documentation/performance.md lacks the markers ${opening} and ${closing}`);
	}

	return `${text.slice(0, start)}${opening}\n\n${content}\n\n${text.slice(end)}`;
}

/** The tables show every saved Node version, and the chart the newest. */
export async function redrawDocumentation() {
	const runs = loadResults();
	if (runs.length === 0) {
		throw new Error('There are no saved results. Run the benchmark with --save first.');
	}

	await writeFile(page, replaceSection(await readFile(page, 'utf8'), 'figures', figureTables(runs)));
	await writeFile(chart, drawChart(runs.at(-1)));
}
