import {
	constants, type ClientHttp2Session, type ClientHttp2Stream, type Settings,
} from 'node:http2';
import {afterNextPoll, startInternalTimer} from '../../runtime/clock.js';
import {oncePerObject} from '../../runtime/maps.js';
import {hasPendingWrite, tcpPositionOfHeldWrite} from '../../runtime/node-internals.js';
import {connectionReset} from '../failures.js';

const interval = 500;

// In bytes: no answer yet, that to a SETTINGS frame, and that to a PING.
const answerLengths = new Set([0, 9, 17]);

// What a server that states no limit is taken to have said.
const noLimit = (2 ** 32) - 1;

/**
What has to be known about a session, ours or the caller's, and that Node does not keep or does not tell.

When the server breaks the protocol, nghttp2 ends the session, and Node 20 then stops reading without any event: its streams
hang even after the server has closed. Such a session cannot write either. So each time that the incoming bytes fall quiet
a PING is sent, and if it does not even reach the socket, the session is failed as later versions of Node fail it.

When a write meets a reset, Node 20 to 24 drop the error, and the session neither reads nor writes again. That is looked for too.
*/
export class SessionWatch {
	static readonly of = oncePerObject((session: ClientHttp2Session) => new SessionWatch(session));

	/** The highest stream that the server may still process. */
	lastStreamId = Number.POSITIVE_INFINITY;
	goawayCode = 0;
	/** The size of a request's headers that the server says it accepts. */
	statedHeaderLimit: number | undefined;
	streamCount = 0;

	readonly #streams = new Set<ClientHttp2Stream>();
	#timer: NodeJS.Timeout | undefined;
	#readAtLastTick = 0;
	#readBeforePing = 0;
	#writtenBeforePing: number | undefined;

	private constructor(private readonly session: ClientHttp2Session) {
		session.on('goaway', (code: number, lastStreamId: number) => {
			this.goawayCode = code;
			this.lastStreamId = lastStreamId;
		}).on('remoteSettings', this.#noteSettings.bind(this));
		this.#noteSettings(session.remoteSettings);
	}

	/** The timer holds the process while there are streams, because a socket that is not being read does not. */
	streamOpened(stream: ClientHttp2Stream): void {
		this.streamCount++;
		if (this.#streams.add(stream).size === 1) {
			this.#timer = this.#timer?.ref() ?? startInternalTimer(interval, () => {
				this.#tick();
			});
		}
	}

	streamClosed(stream: ClientHttp2Stream): void {
		this.#streams.delete(stream);
		if (this.#streams.size === 0) {
			this.#timer?.unref();
		}
	}

	/** Fails the session, by the time of the next poll, if a write has failed unreported. */
	checkWrites(): void {
		const {session} = this;
		const positionNow = (): number | undefined => session.destroyed || session.connecting ? undefined : tcpPositionOfHeldWrite(session.socket);
		const position = positionNow();
		if (position !== undefined) {
			void afterNextPoll().then(() => {
				if (positionNow() === position) {
					this.#fail(connectionReset('write ECONNRESET'));
				}
			});
		}
	}

	#noteSettings({maxHeaderListSize}: Settings): void {
		this.statedHeaderLimit = maxHeaderListSize === noLimit ? undefined : maxHeaderListSize;
	}

	#tick(): void {
		const {session} = this;
		if (session.destroyed || this.#isAtRest()) {
			this.#timer = undefined;
			return;
		}

		this.#timer!.refresh();
		this.checkWrites();
		const {bytesRead, bytesWritten} = session.socket;
		if (bytesWritten === this.#writtenBeforePing) {
			this.#fail(Object.assign(new Error('Protocol error'), {code: 'ERR_HTTP2_ERROR'}));
			return;
		}

		this.#writtenBeforePing = undefined;
		if (bytesRead === this.#readAtLastTick && !this.#isQuietSincePing(bytesRead) && this.#ping()) {
			this.#writtenBeforePing = bytesWritten;
			this.#readBeforePing = bytesRead;
		}

		this.#readAtLastTick = bytesRead;
	}

	/** Nothing has been read since the last PING, or only its answer. */
	#isQuietSincePing(bytesRead: number): boolean {
		return answerLengths.has(bytesRead - this.#readBeforePing);
	}

	#isAtRest(): boolean {
		return this.#streams.size === 0 && this.#writtenBeforePing === undefined && this.#isQuietSincePing(this.session.socket.bytesRead);
	}

	/** Sends a PING, unless something other than the session's death could hold it back. */
	#ping(): boolean {
		const {session} = this;
		if (hasPendingWrite(session.socket) || session.connecting) {
			return false;
		}

		if (!session.closed) {
			return session.ping(() => undefined);
		}

		if (session.pendingSettingsAck) {
			return false;
		}

		// Node sends no PING while a GOAWAY drains, and an empty SETTINGS frame does as well.
		session.settings({});
		return true;
	}

	#fail(error: Error): void {
		// Streams that were opened after the end never left, and can be sent again.
		const unsent = [...this.#streams].find(stream => !stream.closed && stream.state.state === constants.NGHTTP2_STREAM_STATE_IDLE);
		if (unsent) {
			this.lastStreamId = Math.min(this.lastStreamId, unsent.id! - 1);
		}

		this.session.destroy(error);
	}
}
