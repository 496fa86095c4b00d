/* eslint ava/assertion-arguments: off -- The rule crashes on a message that is a parameter. */
import test from 'ava';
import type {Protocol} from '../helpers/server.js';
import {callers} from './helpers/callers.js';
import {
	expectedError, faults, garbage, stall, streamResets, type Fault,
} from './helpers/faults.js';
import {
	protocols, runScenario, variantsOf, type Variant,
} from './helpers/scenario.js';
import {
	beforeBody, handshake, lookup, wholeBody, withinBody, withinRedirect, type Stage,
} from './helpers/stages.js';

const apis = (Object.keys(callers) as Array<Variant['api']>).filter(api => callers[api].isSeries);

function declare(stage: Stage, fault: Fault, protocol: Protocol) {
	test(`${fault.title} ${stage.title} loses and repeats nothing in a download, a resumed stream or a feed (${protocol})`, async t => {
		// To a client, an HTTP/2 connection that stalls within a frame looks alive, so a retry would wait on it too.
		const canRetry = !(fault === stall && stage.isMidFrame && protocol === 'http2');
		const usable = apis.filter(api => canRetry || callers[api].retries === 0);
		await Promise.all(variantsOf(protocol, stage, usable).map(async variant => runScenario(t, {
			...variant,
			protocol,
			stage,
			strike: ({line}) => fault.strike(line),
			timeout: fault === stall && stage !== withinRedirect ? {[stage.phase]: 50} : {},
			mayComplete: streamResets.includes(fault) ? true : undefined,
			check({error, body, events}, reports, label) {
				// A stream cannot take back what it has delivered, so it cannot go on after decoded bytes, or after ones that broken framing puts in doubt.
				const isBeyondRepair = variant.coding === 'gzip' || (fault === garbage && protocol !== 'http2');
				const isStuck = variant.api === 'resumed stream' && isBeyondRepair && error && body !== '';
				if (stage === withinRedirect || (callers[variant.api].retries > 0 && !isStuck)) {
					t.is(error, undefined, label);
					t.deepEqual({isWhole: body === wholeBody, events, reports}, {isWhole: true, events: ['end'], reports: 0}, label);
					return;
				}

				const {code, ...expected} = expectedError(stage, fault, true);
				t.like(error, expected, label);
				t.regex(error.code, code, label);
				t.deepEqual({events, reports}, {events: ['error', 'close'], reports: 1}, label);
			},
		})));
	});
}

for (const protocol of protocols) {
	declare(lookup, stall, protocol);
	for (const stage of [...protocol === 'http' ? [] : [handshake], ...beforeBody, ...withinBody, withinRedirect]) {
		for (const fault of faults.filter(fault => fault.applies?.(stage, protocol) ?? true)) {
			declare(stage, fault, protocol);
		}
	}
}
