import {clients} from './clients/index.js';
import {metrics} from './metrics.js';
import {formatAmount, formatRatio} from './report/format.js';

const ratioTarget = (metric, peer, bound, isMet) => ({
	metric,
	peer,
	goal: `${metrics[metric].label} ${bound} ${clients[peer].label}'s`,
	judge: (ours, theirs) => ({figure: formatRatio(ours / theirs), isMet: isMet(ours / theirs)}),
});

const atMost = (metric, peer, limit, words) => ratioTarget(metric, peer, `at most ${words}`, ratio => ratio <= limit);
const below = (metric, peer) => ratioTarget(metric, peer, 'below', ratio => ratio < 1);

const thirdOfGotsCpu = atMost('cpu', 'got14', 1 / 3, '1/3 of');
const halfOfGotsCpu = atMost('cpu', 'got14', 1 / 2, '1/2 of');

const closeToBareTransfer = [
	ratioTarget('rate', 'http', 'at least 90% of', ratio => ratio >= 0.9),
	{
		metric: 'peakMemory',
		peer: 'http',
		goal: 'Peak memory within 20 MB of bare node:http\'s',
		judge: (ours, theirs) => ({figure: `${ours < theirs ? '' : '+'}${formatAmount(ours - theirs, 'peakMemory')}`, isMet: ours - theirs <= 20}),
	},
];

// A megabyte is 10 bytes a hit: less than any object, and within what compiled code adds to a heap.
const noGrowth = {
	metric: 'growth',
	goal: 'No heap growth (under 1 MB)',
	judge: ours => ({figure: formatAmount(ours, 'growth'), isMet: ours < 1}),
};

/** What begot must reach in each case. `judge` takes its median and the peer's. */
export const targets = {
	get: [thirdOfGotsCpu, atMost('cpu', 'http', 1.4, '1.4×')],
	post: [thirdOfGotsCpu],
	https: [halfOfGotsCpu],
	http2: [halfOfGotsCpu],
	gzip: [halfOfGotsCpu],
	stream: [halfOfGotsCpu],
	cache: [thirdOfGotsCpu],
	latency: ['got14', 'got16', 'axios', 'fetch'].map(peer => below('latency', peer)),
	download: closeToBareTransfer,
	upload: closeToBareTransfer,
	buffer: [ratioTarget('peakMemory', 'got14', 'no higher than', ratio => ratio <= 1)],
	'in-flight': [atMost('heap', 'got14', 1 / 2, '1/2 of')],
	'cache-growth': [noGrowth],
	import: [atMost('importTime', 'got14', 1 / 4, '1/4 of')],
};
