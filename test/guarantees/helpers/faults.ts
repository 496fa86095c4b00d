import {Buffer} from 'node:buffer';
import {constants} from 'node:http2';
import type {Protocol} from '../../helpers/server.js';
import {frame, frameTypes, uint32} from './dialects.js';
import {send, type Line} from './faulty-server.js';
import {handshake, type Stage} from './stages.js';

export type Fault = {
	title: string;
	/** The `code` before a body has begun, and within one. */
	codes: [RegExp, RegExp];
	strike(line: Line): unknown;
	applies?(stage: Stage, protocol: Protocol): boolean;
};

const lost: Fault['codes'] = [/^(ECONNRESET|EPIPE)$/, /^ECONNRESET$/];
const isHttp2Stream = (stage: Stage, protocol: Protocol) => protocol === 'http2' && stage !== handshake && !stage.isMidFrame;

const reset: Fault = {title: 'a reset', strike: ({tcp}) => tcp.resetAndDestroy(), codes: lost};
export const close: Fault = {title: 'a close', strike: ({socket}) => socket.end().resume(), codes: lost};
export const stall: Fault = {title: 'a stall', strike() {}, codes: [/^ETIMEDOUT$/, /^ETIMEDOUT$/]};

export const garbage: Fault = {
	title: 'garbage',
	strike: line => send(line, Buffer.alloc(64, '\u0000\u0000\u0001\u0008\u007F')),
	codes: [/^(HPE_|ERR_HTTP2_|ERR_SSL_|EPROTO$|ECONNRESET$)/, /^(ERR_READING_RESPONSE_STREAM|ECONNRESET)$/],
	// Within a counted HTTP/1.1 body, any bytes are content.
	applies: (stage, protocol) => !stage.hasLength || protocol === 'http2',
};

export const streamResets = (['NO_ERROR', 'INTERNAL_ERROR', 'CANCEL'] as const).map((name): Fault => ({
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

export const faults = [reset, close, stall, garbage, ...streamResets, goaway];

/** The error that an attempt ends with. A stream reports an error status without waiting for the body. */
export function expectedError(stage: Stage, fault: Fault, isStream: boolean) {
	if (fault === stall) {
		return {name: 'TimeoutError', code: fault.codes[0], event: stage.phase};
	}

	if (stage.status === undefined) {
		return {name: 'RequestError', code: fault.codes[0]};
	}

	if (stage.status === 500 && isStream) {
		return {name: 'HTTPError', code: /^ERR_NON_2XX_3XX_RESPONSE$/};
	}

	return {name: 'ReadError', code: stage.hasLength ? /^ERR_HTTP_CONTENT_LENGTH_MISMATCH$/ : fault.codes[1]};
}
