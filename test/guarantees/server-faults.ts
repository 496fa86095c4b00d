/* eslint ava/assertion-arguments: off -- The rule crashes on a message that is a parameter. */
import test, {type ExecutionContext} from 'ava';
import type {Protocol} from '../helpers/server.js';
import {
	close, expectedError, faults, garbage, stall, streamResets, type Fault,
} from './helpers/faults.js';
import type {Outcome} from './helpers/observe.js';
import {protocols, runScenario, variantsOf} from './helpers/scenario.js';
import {
	afterBody, beforeBody, handshake, lookup, wholeBody, withinBody, withinRedirect, type Stage,
} from './helpers/stages.js';

function checkSuccess(t: ExecutionContext, {error, body, events}: Outcome, reports: number, label: string) {
	t.is(error, undefined, label);
	t.deepEqual({isWhole: body === wholeBody, events, reports}, {isWhole: true, events: ['end'], reports: 0}, label);
}

function declare(stage: Stage, fault: Fault, protocol: Protocol) {
	const isHarmless = stage === withinRedirect || stage === afterBody;
	test(`${fault.title} ${stage.title} ${isHarmless ? 'does no harm' : 'fails the attempt'} (${protocol})`, async t => {
		// To a client, an HTTP/2 connection that stalls within a frame looks alive, so a retry would wait on it too.
		const canRetry = !(fault === stall && stage.isMidFrame && protocol === 'http2');
		await Promise.all(variantsOf(protocol, stage, canRetry ? ['promise', 'stream', 'retrying promise'] : ['promise', 'stream']).map(async variant => runScenario(t, {
			...variant,
			protocol,
			stage,
			strike: ({line}) => fault.strike(line),
			timeout: fault === stall && !isHarmless ? {[stage.phase]: 50} : {},
			mayComplete: stage === afterBody || streamResets.includes(fault) ? true : undefined,
			check(outcome, reports, label) {
				if (isHarmless || variant.api === 'retrying promise') {
					checkSuccess(t, outcome, reports, label);
					return;
				}

				const {error, events} = outcome;
				const {code, ...expected} = expectedError(stage, fault, variant.api === 'stream');
				t.like(error, expected, label);
				t.regex(error.code, code, label);
				t.deepEqual({events, reports}, {events: ['error', 'close'], reports: 1}, label);
				if (fault !== stall) {
					t.is(error.response?.statusCode, stage.status, label);
				}
			},
		})));
	});
}

for (const protocol of protocols) {
	declare(lookup, stall, protocol);
	declare(afterBody, close, protocol);
	declare(afterBody, garbage, protocol);

	for (const stage of [...protocol === 'http' ? [] : [handshake], ...beforeBody, ...withinBody, withinRedirect]) {
		for (const fault of faults.filter(fault => fault.applies?.(stage, protocol) ?? true)) {
			declare(stage, fault, protocol);
		}
	}
}
