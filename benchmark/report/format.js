import {metrics} from '../metrics.js';
import {median} from './statistics.js';

export function formatNumber(value) {
	const size = Math.abs(value);
	const digits = [100, 10].filter(limit => size < limit).length;
	return value.toLocaleString('en-US', {minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: 'negative'});
}

export const formatAmount = (value, metric) => `${formatNumber(value)} ${metrics[metric].unit}`;

export const formatRatio = ratio => `${ratio.toFixed(2)}×`;

export function formatRounds(values) {
	const spread = values.length > 1 ? ` (${formatNumber(Math.min(...values))}–${formatNumber(Math.max(...values))})` : '';
	return formatNumber(median(values)) + spread;
}

export const formatMetric = metric => [metrics[metric].label, metrics[metric].unit].filter(Boolean).join(', ');

export const summarizeSetting = ({node, cpu, cores, memoryGibibytes, system}) =>
	`Node ${node} on ${system}, ${cores} cores of ${cpu}, ${memoryGibibytes} GiB of memory`;
