import http2, {type ClientHttp2Session, type Settings} from 'node:http2';
import type {Socket} from 'node:net';
import {
	afterNextPoll, clearInternalTimer, nextTurn, startInternalTimer,
} from '../../runtime/clock.js';
import type {Route} from '../route.js';
import {answersPing} from './answers-ping.js';
import {fieldOverhead} from './header-size.js';
import {SessionWatch} from './session-watch.js';

const mostStrayBytes = 2 * 1024 * 1024;

/**
Keeps count of the bytes that arrive on a connection for no request: what the server had already sent on a stream that was then reset.

From version 1.67, nghttp2 takes each such frame for a sign of an attack, and after 1,000 it ends the connection with all its
requests. Node cannot lift that limit, so a connection has to take no new requests well before it.
*/
class StrayData {
	#stray = 0;
	#bytesRead = 0;

	/** A request got this many bytes of headers or body. */
	noteWanted(count: number): void {
		this.#stray -= count;
	}

	isExcessive(bytesRead: number): boolean {
		// Headers arrive compressed, and what they leave over must not hide later strays.
		this.#stray = Math.max(this.#stray + bytesRead - this.#bytesRead, 0);
		this.#bytesRead = bytesRead;
		return this.#stray > mostStrayBytes;
	}
}

const mebibyte = 1024 * 1024;

// Node's 64 KiB windows would cap a download at 64 KiB per round trip. A stream that is not read buffers one window.
const streamWindow = 4 * mebibyte;
// All that is in flight may turn into stray data at once, so this stays under 1,000 frames.
const connectionWindow = 12 * mebibyte;

// The least that RFC 9113 advises a server to allow.
const usualStreamLimit = 100;
const settingsTimeoutMs = 1000;

const idleLifetime = 30_000;
const maxIdleConnections = 100;
const closingGrace = 1000;

// In the order in which they fell idle.
const idleConnections = new Set<Connection>();

/** One HTTP/2 connection, and the count of the streams that are promised on it. */
export class Connection {
	readonly session: ClientHttp2Session;
	readonly watch: SessionWatch;
	/** Streams that are open, or reserved for a request that has yet to send its headers. */
	load = 0;
	/** It has carried a request or lain idle, so a goodbye from the server may be waiting unread. */
	used = false;
	readonly strayData = new StrayData();

	#streamLimit: number | undefined;
	#probing = false;
	#retired = false;
	#idleTimer: NodeJS.Timeout | undefined;

	/** `onChange` is called whenever `hasRoom`, `undecided` or `usable` may have changed. */
	constructor(route: Route, readonly socket: Socket, private readonly onChange: () => void) {
		// Requests apply the exact limit and name it. This one only bounds memory.
		const maxHeaderListSize = Math.min((route.settings.maxHeaderSize ?? 0) + (256 * 1024), (2 ** 24) - 1);
		this.session = http2.connect(route.url.origin, {
			createConnection: () => socket,
			settings: {enablePush: false, initialWindowSize: streamWindow, maxHeaderListSize},
			// Node counts queued uploads against its 10 MB default, and then resets other streams.
			maxSessionMemory: 1_000_000,
			// Node names no cause when there are more, so the limit on size has to come first.
			maxHeaderListPairs: Math.ceil(maxHeaderListSize / fieldOverhead),
		});

		this.watch = SessionWatch.of(this.session);

		const retire = () => {
			this.retire();
		};

		this.session.on('goaway', retire).on('error', retire).on('close', retire);
		this.#followStreamLimit();
		// Lets the system notice a dead peer while a response is awaited with no timeout. A caller's stream may lack the method.
		socket.setKeepAlive?.(true, idleLifetime);
	}

	get usable(): boolean {
		// The session hears that its socket has ended only when that closes, which is later in the turn.
		return !this.#retired && !this.session.closed && !this.session.destroyed && this.socket.readable;
	}

	/** One stream goes out before the server has stated its limit, which saves that stream a round trip. */
	get hasRoom(): boolean {
		return this.load < (this.#streamLimit ?? 1) && !this.#probing && this.usable;
	}

	/** It will soon either have room or be retired, so it is too early to open another. */
	get undecided(): boolean {
		return (this.#streamLimit === undefined || this.#probing) && this.usable;
	}

	/** It ended without a goodbye from the server. */
	get isLost(): boolean {
		return this.session.destroyed && this.watch.lastStreamId === Number.POSITIVE_INFINITY;
	}

	reserve(): void {
		// The request waits for the same poll, and can then still move to another connection.
		this.watch.checkWrites();
		if (this.load++ === 0) {
			idleConnections.delete(this);
			this.socket.ref?.();
		}
	}

	release(): void {
		if (--this.load === 0) {
			this.becomeIdle();
		}

		if (this.strayData.isExcessive(this.socket.bytesRead)) {
			this.retire();
		}

		this.onChange();
	}

	/** Lets the process exit, and closes the connection unless it is used again soon. */
	becomeIdle(): void {
		this.socket.unref?.();
		if (!this.usable) {
			this.#close();
			return;
		}

		this.used = true;
		this.#idleTimer = this.#idleTimer?.refresh() ?? startInternalTimer(idleLifetime, () => {
			if (this.load === 0) {
				this.retire();
			}
		}).unref();

		if (idleConnections.add(this).size > maxIdleConnections) {
			idleConnections.values().next().value!.retire();
		}
	}

	/** Takes no new streams, and closes once those that it has are done. */
	retire(): void {
		if (!this.#retired) {
			this.#retired = true;
			if (this.load === 0) {
				this.#close();
			}

			this.onChange();
		}
	}

	/** Takes no new streams until the server has answered a ping, and none at all if it does not. */
	async probe(): Promise<void> {
		if (!this.#probing) {
			this.#probing = true;
			const alive = await answersPing(this.session);
			this.#probing = false;
			if (alive) {
				this.onChange();
			} else {
				this.retire();
			}
		}
	}

	#followStreamLimit(): void {
		const setLimit = (limit: number) => {
			clearInternalTimer(timer);
			this.#streamLimit = limit;
			this.onChange();
		};

		// Requests that wait for the limit are under no phase's timeout yet, so they must not wait for ever.
		const timer = startInternalTimer(settingsTimeoutMs, async () => {
			// The settings may have come while the event loop was busy.
			await afterNextPoll();
			setLimit(this.#streamLimit ?? usualStreamLimit);
		}).unref();
		this.session.once('remoteSettings', () => {
			this.session.setLocalWindowSize(connectionWindow);
		}).on('remoteSettings', ({maxConcurrentStreams}: Settings) => {
			setLimit(maxConcurrentStreams ?? usualStreamLimit);
		});
	}

	#close(): void {
		idleConnections.delete(this);
		clearInternalTimer(this.#idleTimer);
		// Not from within one of the session's own events, and after any reset has gone out.
		void nextTurn().then(() => {
			this.session.destroy();
			// Node waits for the server to close its side, which a silent one never does.
			startInternalTimer(closingGrace, () => this.socket.destroy()).unref();
		});
	}
}
