// The rules that every scenario must keep, whatever its features and faults.
import {Buffer} from 'node:buffer';
import {getEventListeners} from 'node:events';
import {linesOf} from './content.js';

const isClosed = plan => plan.calls.some(({stop}) => stop.by === 'close');
const mayRepeat = plan => plan.payload !== 'stream' && (plan.method !== 'POST' || plan.keyed);

/** How often the server may have processed a call's request. */
function mostReads(plan, {kind}) {
	// These count only failures in a row, and a feed asks once more to learn that it has ended.
	const isSeries = ['resume', 'download', 'events'].includes(kind);
	const retries = kind === 'stream' || !mayRepeat(plan) ? 0 : plan.retries;
	// A feed whose retry fails at the end of a redirect starts over from its own URL, since the link may have expired.
	const restarts = kind === 'lines' && plan.redirects > 0 ? retries : 0;
	const attempts = isSeries ? plan.faults.length + (plan.limit ? 50 : 2) : retries + restarts + 1;
	return attempts * (plan.hedged && plan.method === 'GET' ? 2 : 1);
}

/** Whether the rules leave a call no reason to fail. */
function mustSucceed(plan, {kind, isStopped}) {
	const failures = plan.faults.filter(fault => fault !== 'slow');
	// A stream that fails while a handler still holds it is not retried.
	const isHeld = plan.handlers.includes('waits afterwards') && ['download', 'lines', 'events', 'fetch'].includes(kind);
	const retries = kind === 'stream' || isHeld || !mayRepeat(plan) ? 0 : plan.retries;
	const survivesCut = ['promise', 'pages', 'download', 'events'].includes(kind) || (kind === 'resume' && !plan.gzip);
	const needsBodyAgain = plan.redirects > 0 || plan.auth === 'digest' || (plan.auth && plan.firstTokenIsRevoked);
	return !isStopped && !plan.limit && !isClosed(plan)
		&& failures.length <= retries && (survivesCut || !failures.includes('cut'))
		&& !(plan.payload === 'stream' && needsBodyAgain);
}

/** A loop or a body that the caller leaves just ends, and so does a feed whose instance closes. */
const mayEndEarly = (plan, {kind, isStopped, stop}) => (isStopped && stop.by === 'handle' && ['lines', 'events', 'pages', 'fetch'].includes(kind)) || (kind === 'events' && isClosed(plan));

function judgeResult(plan, call, reads) {
	const {error} = call;
	const whole = Buffer.from(linesOf(`s${plan.seed}`));
	const seen = Buffer.concat(call.seen);
	const cause = error?.cause?.cause ?? error?.cause ?? error;
	return {
		'It did not settle': call.isSettled,
		[`It failed with ${cause?.stack}`]: !error || !(mustSucceed(plan, call) || cause instanceof TypeError),
		'It gave wrong bytes': seen.equals(whole.subarray(0, seen.length)),
		'It gave part of the body as if it were whole': error || mayEndEarly(plan, call) || seen.length === whole.length,
		[`The server processed it ${reads} times`]: reads <= mostReads(plan, call),
	};
}

function judgeEnding(plan, call, reads) {
	const {error, endings, isStopped, kind} = call;
	const outcomes = endings.map(({outcome}) => outcome);
	// An iterator makes its call only when it is first asked for an item.
	const mayNotStart = reads === 0 && (isStopped || isClosed(plan)) && ['pages', 'lines', 'events'].includes(kind);
	// To `fetch` an error status is a success, and a pagination can be stopped between its calls.
	const isOutcomeKnown = !isStopped && !mayEndEarly(plan, call) && !['fetch', 'pages'].includes(kind);
	return {
		[`Its last events were [${outcomes}]`]: outcomes.length === 1 || (outcomes.length === 0 && mayNotStart),
		[`Its outcome was ${outcomes[0]}, and its error ${error?.name}`]: !isOutcomeKnown || (outcomes[0] === 'success') === !error,
		'Its last event ran in the context of another call': endings.every(ending => ending.call === call.id),
		'A listener was left on its signal': getEventListeners(call.controller.signal, 'abort').length === 0,
	};
}

export function isIdle(client) {
	const {calls, queued, replicas} = client.stats();
	return calls === 0 && queued === 0 && replicas.every(({inFlight}) => inFlight === 0);
}

/** Gives the plan and the rules that it broke, if there are any. */
export function judge({plan, calls, client}, log) {
	const broken = rules => Object.keys(rules).filter(problem => !rules[problem]);
	const problems = [
		...broken({[`The instance is not idle: ${JSON.stringify(client.stats())}`]: isIdle(client)}),
		...calls.flatMap(call => [
			...[judgeResult, judgeEnding].flatMap(rulesFor => broken(rulesFor(plan, call, log.reads[call.id] ?? 0))),
			...log.problems.filter(entry => entry.call === call.id).map(({problem}) => problem),
		].map(problem => `Call ${call.id} (${call.kind}): ${problem}`)),
	];
	return problems.length === 0 ? [] : [[JSON.stringify(plan, (_key, value) => value || undefined), ...problems].join('\n  ')];
}
