import {targets} from '../targets.js';
import {median} from './statistics.js';

/** Gives `{goal, figure, isMet}` for each of a case's targets whose clients ran. */
export function judgeTargets(caseName, samples) {
	return targets[caseName]
		.filter(({client = 'begot', peer}) => samples?.[client] && (!peer || samples[peer]))
		.map(({client = 'begot', metric, peer, goal, judge}) => ({goal, ...judge(median(samples[client][metric]), peer && median(samples[peer][metric]))}));
}
