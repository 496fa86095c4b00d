export function quantile(values, share) {
	const sorted = values.toSorted((a, b) => a - b);
	const position = (sorted.length - 1) * share;
	const lower = sorted[Math.floor(position)];
	return lower + ((sorted[Math.ceil(position)] - lower) * (position % 1));
}

export const median = values => quantile(values, 0.5);
