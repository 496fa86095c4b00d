import type {Buffer} from 'node:buffer';
import {integrityCheckFor, type IntegrityCheck} from '../../core/receive/integrity.js';
import type {PlainResponse} from '../../core/receive/response.js';
import {attemptOf, type Request} from '../../core/request.js';
import {isLiveFeed} from '../../formats/headers.js';
import {RequestSeries} from '../request-series.js';
import type {ResumingRequest} from './resuming-request.js';
import {Transfer, type Sink} from './transfer.js';

const forwardedEvents = ['request', 'socket', 'continue', 'information', 'redirect', 'uploadProgress'];

/** The reader of a stream. A response is announced with its first bytes, since until then another may take its place. */
class Reader implements Sink {
	readonly canRestart = false;
	#unannounced: PlainResponse | undefined;
	#integrity: IntegrityCheck | undefined;

	constructor(private readonly stream: ResumingRequest, private readonly series: RequestSeries) {}

	begin(response: PlainResponse): void {
		this.#unannounced = this.stream.response ? undefined : response;
		this.#integrity = response.statusCode < 300 ? integrityCheckFor(this.series.values) : undefined;
		if (isLiveFeed(response)) {
			this.announce();
		}
	}

	async verify(): Promise<void> {
		try {
			this.#integrity?.verify(this.series.request);
		} catch (error) {
			await this.series.call.attempt.evictResponse();
			throw error as Error;
		}
	}

	async write(chunk: Buffer): Promise<void> {
		const {stream} = this;
		await this.series.until(() => stream.isWanted);
		this.announce();
		this.#integrity?.add(chunk);
		// Whoever is given the last byte may take the body for whole.
		const {transferred, total} = stream.downloadProgress;
		if (transferred + chunk.length === total) {
			await this.verify();
		}

		stream.isWanted = false;
		if (stream.push(chunk)) {
			stream.isWanted = true;
		}
	}

	announce(): void {
		if (this.#unannounced) {
			this.stream.announce(this.#unannounced);
			this.#unannounced = undefined;
		}

		this.series.call.throwIfStopped();
	}
}

/** Fills a resuming stream with its body. */
export async function fillStream(stream: ResumingRequest): Promise<void> {
	if (stream.destroyed) {
		return;
	}

	const attempt = attemptOf(stream);
	const {call, duplex, downloaded} = attempt;
	const series = new RequestSeries({
		call,
		onEnd(error) {
			attempt.isAborted = call.attempt.isAborted;
			attempt.close();
			if (error) {
				stream.destroy(error);
			}
		},
		onRequest(request: Request) {
			stream.retryCount = request.retryCount;
			request.once('finish', () => {
				duplex!.uploadEnded();
			});
			for (const event of forwardedEvents) {
				request.on(event, (...parameters: unknown[]) => stream.emit(event, ...parameters));
			}
		},
	});

	stream.onRead = series.wake;
	const reader = new Reader(stream, series);
	await new Transfer(series, reader, downloaded).run();
	reader.announce();
	await reader.verify();
	downloaded.finish();
	call.throwIfStopped();
	call.end('success');
	stream.push(null);
}
