/* eslint ava/assertion-arguments: off -- The rule crashes on a message that is a parameter. */
import {Buffer} from 'node:buffer';
import {constants} from 'node:http2';
import test, {type ExecutionContext} from 'ava';
import type {Protocol} from '../helpers/server.js';
import {frame, frameTypes, uint32} from './helpers/dialects.js';
import {send, type Line} from './helpers/faulty-server.js';
import type {Outcome} from './helpers/observe.js';
import {
	protocols, runScenario, variantsOf, type Variant,
} from './helpers/scenario.js';
import {
	afterBody, beforeBody, handshake, lookup, wholeBody, withinBody, withinRedirect, type Stage,
} from './helpers/stages.js';

type Fault = {
	title: string;
	/** The `code` before a body has begun, and within one. */
	codes: [RegExp, RegExp];
	strike(line: Line): unknown;
	applies?(stage: Stage, protocol: Protocol): boolean;
};

const lost: Fault['codes'] = [/^(ECONNRESET|EPIPE)$/, /^ECONNRESET$/];
const isHttp2Stream = (stage: Stage, protocol: Protocol) => protocol === 'http2' && stage !== handshake && !stage.isMidFrame;

const reset: Fault = {title: 'a reset', strike: ({tcp}) => tcp.resetAndDestroy(), codes: lost};
const close: Fault = {title: 'a close', strike: ({socket}) => socket.end().resume(), codes: lost};
const stall: Fault = {title: 'a stall', strike() {}, codes: [/^ETIMEDOUT$/, /^ETIMEDOUT$/]};

const garbage: Fault = {
	title: 'garbage',
	strike: line => send(line, Buffer.alloc(64, '\u0000\u0000\u0001\u0008\u007F')),
	codes: [/^(HPE_|ERR_HTTP2_|ERR_SSL_|EPROTO$|ECONNRESET$)/, /^(ERR_READING_RESPONSE_STREAM|ECONNRESET)$/],
	// Within a counted HTTP/1.1 body, any bytes are content.
	applies: (stage, protocol) => !stage.hasLength || protocol === 'http2',
};

const streamResets = (['NO_ERROR', 'INTERNAL_ERROR', 'CANCEL'] as const).map((name): Fault => ({
	title: `RST_STREAM with ${name}`,
	strike: line => send(line, frame(frameTypes.reset, 0, line.dialect!.stream, uint32(constants[`NGHTTP2_${name}`]))),
	codes: [name === 'INTERNAL_ERROR' ? /^ERR_HTTP2_STREAM_ERROR$/ : lost[0], lost[1]],
	applies: isHttp2Stream,
}));

const goaway: Fault = {
	title: 'GOAWAY with an error',
	strike: line => send(line, frame(frameTypes.goaway, 0, 0, Buffer.concat([uint32(line.dialect!.stream), uint32(constants.NGHTTP2_INTERNAL_ERROR)]))),
	codes: [/^ERR_HTTP2_SESSION_ERROR$/, lost[1]],
	applies: isHttp2Stream,
};

const faults = [reset, close, stall, garbage, ...streamResets, goaway];

function expectedError(stage: Stage, fault: Fault, {api}: Variant) {
	if (fault === stall) {
		return {name: 'TimeoutError', code: fault.codes[0], event: stage.phase};
	}

	if (stage.status === undefined) {
		return {name: 'RequestError', code: fault.codes[0]};
	}

	if (stage.status === 500 && api === 'stream') {
		return {name: 'HTTPError', code: /^ERR_NON_2XX_3XX_RESPONSE$/};
	}

	return {name: 'ReadError', code: stage.hasLength ? /^ERR_HTTP_CONTENT_LENGTH_MISMATCH$/ : fault.codes[1]};
}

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
				const {code, ...expected} = expectedError(stage, fault, variant);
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
