import type {Call} from '../core/call.js';
import type {CallListener} from '../core/events.js';
import {escapeControls} from '../error-text.js';
import {headerLines} from '../formats/headers.js';
import {hideInHeader, hideInUrl} from '../formats/hide-secrets.js';
import {since} from '../runtime/clock.js';
import {authorityOf} from '../transport/target.js';

const write = process.env.NODE_DEBUG ? process.getBuiltinModule('node:util').debuglog('begot') : undefined;

let lastNumber = 0;

/** Never the message, which may quote a URL or a body. */
const codeOf = (error: NodeJS.ErrnoException): string => String(error.code ?? error.name);

const nextNumber = (): number => ++lastNumber;

function log(call: Call, text: string): void {
	write!('#%s %s', String(call.stateOf(nextNumber)), escapeControls(text));
}

function logHead(call: Call, mark: string, firstLine: string, headers: Iterable<[string, unknown]>): void {
	log(call, `${mark} ${firstLine}`);
	for (const [name, lines] of headers) {
		for (const value of [lines].flat()) {
			log(call, `${mark} ${name}: ${hideInHeader(name, String(value))}`);
		}
	}
}

const listener: CallListener = {
	waitStart(call, reason) {
		log(call, `* ${reason} wait begins`);
	},

	waitEnd(call, reason, milliseconds) {
		log(call, `* ${reason} wait ends after ${Math.round(milliseconds)} ms`);
	},

	hopStart(call, {url, hop: {options}}) {
		logHead(call, '>', `${options.method} ${hideInUrl(url.href.split('#', 1)[0]!)}`, Object.entries(options.headers));
	},

	hopSocket(call, socket) {
		const report = (): void => {
			const {remoteAddress, remotePort} = socket;
			log(call, `* connected to ${remoteAddress ? authorityOf(remoteAddress, remotePort!) : 'a socket without an address'}`);
		};

		if (socket.connecting) {
			socket.once('connect', report);
		} else {
			report();
		}
	},

	hopResponse(call, _exchange, message) {
		logHead(call, '<', String(message.statusCode), headerLines(message));
	},

	response(call, {isFromCache, statusCode, url}) {
		if (isFromCache) {
			log(call, `* cache hit: ${statusCode} for ${hideInUrl(url)}`);
		}
	},

	retry(call, {count, error, delay}) {
		log(call, `* retry ${count} after ${Math.round(delay)} ms, for ${codeOf(error)}`);
	},

	callEnd(call, _outcome, error) {
		log(call, error ? `* failed with ${codeOf(error)}` : `* ended after ${Math.round(since(call.startedAt))} ms`);
	},
};

/** Writes the lines for `NODE_DEBUG=begot`, if that is set. */
// Bun has no `enabled`, and writes nothing unless it is.
export const debugLog = write && (write.enabled as boolean | undefined ?? true) ? listener : undefined;
