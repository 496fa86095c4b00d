const root = new URL('../..', import.meta.url).href;

const fileOf = ({url}) => url.replace(root, '') || '(native)';
const functionOf = frame => `${frame.functionName || '(anonymous)'}  ${frame.url && `${fileOf(frame)}:${frame.lineNumber + 1}`}`;

function printShares(title, nodes, nameOf, count) {
	const hits = new Map();
	let total = 0;
	for (const {callFrame, hitCount} of nodes) {
		const name = nameOf(callFrame);
		hits.set(name, (hits.get(name) ?? 0) + hitCount);
		total += hitCount;
	}

	console.log(`\n${title}`);
	for (const [name, share] of [...hits].sort((a, b) => b[1] - a[1]).slice(0, count)) {
		console.log(`${(share * 100 / total).toFixed(1).padStart(6)}%  ${name}`);
	}
}

export function printProfile({nodes}) {
	const busy = nodes.filter(node => node.callFrame.functionName !== '(idle)');
	printShares('Own time by file', busy, fileOf, 20);
	printShares('Own time by function', busy, functionOf, 40);
}
