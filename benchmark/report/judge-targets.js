import {targets} from '../targets.js';
import {median} from './statistics.js';

/** Gives `{goal, figure, isMet}` for each of a case's targets whose clients ran. */
export function judgeTargets(caseName, samples) {
	return targets[caseName]
		.filter(({peer}) => samples?.begot && (!peer || samples[peer]))
		.map(({metric, peer, goal, judge}) => ({goal, ...judge(median(samples.begot[metric]), peer && median(samples[peer][metric]))}));
}
