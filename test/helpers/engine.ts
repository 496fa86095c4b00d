import process from 'node:process';
import type Undici from 'undici';
import {authority} from './certificates.js';
import type {Protocol} from './server.js';

/** Set by `npm run test:dispatcher`, which runs the suite once more with every hop going through undici. */
export const undici = process.env.TEST_UNDICI ? await import(process.env.TEST_UNDICI) as typeof Undici : undefined;

/** Version 7 misses more ways for an HTTP/2 stream to break, so HTTP/2 goes through undici only from version 8. */
export const speaksHttp2 = process.env.TEST_UNDICI === 'undici8';

/** The options that make a client trust the test servers and speak a protocol, on the engine under test. */
export function connectingBy(protocol: Protocol, dnsLookup?: any) {
	// Its own time limits are off, since their timers would pass for ones that a request had left behind.
	const limits = {headersTimeout: 0, bodyTimeout: 0, connectTimeout: 0};
	return undici && (protocol !== 'http2' || speaksHttp2)
		? {dispatcher: new undici.Agent({...limits, allowH2: protocol === 'http2', connect: {ca: authority, ...dnsLookup && {lookup: dnsLookup, autoSelectFamily: false}}})}
		: {http2: protocol === 'http2', https: {certificateAuthority: authority}, ...dnsLookup && {dnsLookup}};
}
