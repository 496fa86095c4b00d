import type {Buffer} from 'node:buffer';
import type {ClientRequest, IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import type {RequestHeaders} from '../cache/types.js';
import {
	HTTPError, ReadError, UploadError, type RequestError,
} from '../errors.js';
import {stateOf, type Options} from '../options/options.js';
import {hasPayload} from '../options/payload.js';
import type {OptionState} from '../options/state.js';
import {assertOnPrefixOrigin} from '../options/url.js';
import {addAutomaticHeaders} from './prepare/automatic-headers.js';
import {runBeforeRequest, type HookOwner} from './prepare/before-request.js';
import {BodySources, closeSource, isOneShot} from './prepare/body-source.js';
import {CachedHop} from './send/cached-hop.js';
import type {Call} from './call.js';
import {readJar, storeCookies} from './prepare/cookies.js';
import {describeResponse, salvageBody} from './receive/describe-response.js';
import {Download, type DownloadOwner} from './receive/body-reader.js';
import {drain} from './receive/drain.js';
import {Exchange, type ExchangeOwner} from './send/exchange.js';
import {timeoutError} from './failure.js';
import {fillBody} from './receive/parse-body.js';
import {ProgressMeter} from './stream/progress.js';
import {isFollowed, Redirect} from './next/redirect.js';
import type {Request} from './request.js';
import {isResponseOk, type PlainResponse} from './receive/response.js';
import {serializePayload} from './prepare/serialize.js';
import type {StreamSides} from './stream/stream-sides.js';
import {Deadline} from './time/timer.js';
import {Timer} from '../clock.js';
import {markStopped, type Timings} from './time/timings.js';
import type {WrittenBody} from './stream/written-body.js';

/** How long an upload may go without progress once the server has answered it in full. */
const lingerLimit = 1000;

const forwardedEvents = ['continue', 'information'];

/** Thrown to leave the attempt's flow once it has been stopped from outside. */
const stopped = new Error('The attempt has stopped');

export type AttemptOwner = {
	/** Takes up the signal and deadline, which user code may have changed. */
	followOptions(): void;
	/** The whole body has arrived. */
	succeed(response: PlainResponse): void;
	fail(error: unknown): void;
};

/** One try at a request, from its first hop through its redirects to the end of the final body. */
export class Attempt implements ExchangeOwner, DownloadOwner, HookOwner {
	state: OptionState;
	response: PlainResponse | undefined;
	exchange: Exchange | undefined;
	/** The body of the last hop that was sent. */
	sentBody: unknown;
	readonly uploaded: ProgressMeter;
	readonly downloaded: ProgressMeter;
	#download: Download | undefined;
	#cachedHop: CachedHop | undefined;
	#sources: BodySources | undefined;
	#deadline: Deadline | undefined;
	#linger: Timer | undefined;
	#firstSentAt: number | undefined;
	#isDownloaded = false;
	#isHandedOver = false;
	#isStopped = false;

	// eslint-disable-next-line max-params
	constructor(private readonly owner: AttemptOwner, readonly request: Request, public options: Options, private readonly call: Call, private readonly sides: StreamSides | undefined) {
		this.state = stateOf(options);
		this.uploaded = new ProgressMeter(request, 'uploadProgress');
		this.downloaded = new ProgressMeter(request, 'downloadProgress');
	}

	get timings(): Timings | undefined {
		return this.exchange?.timings;
	}

	get writtenBody(): WrittenBody | undefined {
		return this.sides?.bodyToSend;
	}

	/** The life of a request. */
	async run(): Promise<void> {
		try {
			this.#begin();
			for (let redirects = 0; ; redirects++) {
				const serializing = serializePayload(this.state);
				if (serializing) {
					await serializing;
					this.checkpoint();
				}

				addAutomaticHeaders(this.state);
				const {values} = this.state;
				if (values.cookieJar) {
					await readJar(this.state);
					this.checkpoint();
				}

				const supplied = values.hooks.beforeRequest.length > 0 ? await runBeforeRequest(this, this.options, this.request.retryCount) : undefined;
				const response = this.#adopt(await this.#send(supplied));

				// Only what came over the network, which for a revalidated entry is the 304.
				const setCookie = values.cookieJar && this.exchange?.response?.headers['set-cookie'];
				if (setCookie) {
					await storeCookies(values, setCookie, response.url);
					this.checkpoint();
				}

				if (!isFollowed(response)) {
					this.#receive(response);
					return;
				}

				await this.#follow(new Redirect(response, redirects), response);
			}
		} catch (error) {
			this.fail(error);
		}
	}

	fail(error: unknown): void {
		if (!this.#isStopped) {
			this.owner.fail(error);
		}
	}

	/** Releases the connection and the timers. */
	stop(reason?: 'error' | 'abort'): void {
		if (this.#isStopped) {
			return;
		}

		this.#isStopped = true;
		const {timings, response} = this;
		if (reason && timings) {
			markStopped(timings, reason);
		}

		if (reason === 'error' && response && !this.#download) {
			salvageBody(response, this.state.values);
		}

		this.#deadline?.set(undefined);
		this.#linger?.clear();
		this.#download?.stop();
		this.exchange?.close();
		if (!response?.readableEnded && !this.#isHandedOver) {
			this.#cachedHop?.abandon();
			response?.destroy();
		}
	}

	/** Closes the body streams and iterators, except one that the next attempt is to send. */
	closeSources(except?: unknown): void {
		this.#trackBody();
		this.#sources?.closeAll(except);
	}

	resumeDownload(): void {
		this.#download?.resume();
	}

	followOptions(): void {
		this.#trackBody();
		this.owner.followOptions();
	}

	checkpoint(): void {
		this.followOptions();
		if (this.#isStopped) {
			// A hook that was still running may have put in a body of its own.
			this.closeSources();
			throw stopped;
		}
	}

	dropWrittenBody(): void {
		this.sides?.written.discard();
	}

	requestOpened(native: ClientRequest, uploadLength: number | undefined): void {
		const {request} = this;
		this.call.reportSend(this.state.values);
		this.uploaded.start(uploadLength);
		request.emit('request', native);
		for (const event of this.sides ? forwardedEvents : []) {
			native.on(event, (...parameters: unknown[]) => request.emit(event, ...parameters));
		}
	}

	socketAssigned(socket: Socket): void {
		if (this.sides) {
			this.request.emit('socket', socket);
		}
	}

	bytesSent(count: number): void {
		this.uploaded.add(count);
		this.#linger?.restart();
	}

	uploadEnded(): void {
		this.uploaded.finish();
		this.sides?.uploadEnded();
		this.#succeedIfDone();
	}

	uploadCut(): void {
		this.exchange!.isUploading = false;
		this.sides?.uploadCut(this.response?.ok !== false);
		this.#succeedIfDone();
	}

	handOver(event: 'upgrade' | 'connect', message: IncomingMessage, socket: Socket, head: Buffer): boolean {
		if (this.request.listenerCount(event) === 0) {
			return false;
		}

		const response = this.#adopt(message);
		this.#isHandedOver = true;
		this.request.emit(event, response, socket, head);
		this.sides?.accept();
		this.dropWrittenBody();
		this.request.push(null);
		this.owner.succeed(response);
		return true;
	}

	downloadEnded(): void {
		const {values} = this.state;
		const response = this.response!;
		this.downloaded.finish();
		this.call.reportResponseEnd(response, this.downloaded.transferred);
		if (this.#isStopped) {
			return;
		}

		if (this.sides && this.#download!.isBuffered) {
			fillBody(response, values);
			throw new HTTPError(response);
		}

		if (this.sides) {
			this.request.push(null);
		}

		this.#isDownloaded = true;
		this.#succeedIfDone();
	}

	downloadFailed(error: unknown): void {
		// To a stream's reader, the status matters more than an error page that was cut.
		this.fail(this.sides && this.#download?.isBuffered && error instanceof ReadError ? new HTTPError(this.response!) : error);
	}

	#begin(): void {
		const {state, call} = this;
		if (!state.values.url) {
			throw new TypeError('Missing `url` property');
		}

		if (!state.hasBeenSent) {
			assertOnPrefixOrigin(state.values);
		}

		call.requestUrl ??= state.snapshotUrl();
		this.sentBody = state.values.body;
		this.checkpoint();
		call.reportAttempt(state.values);
	}

	#trackBody(): void {
		const {body} = this.state.values;
		if (isOneShot(body)) {
			this.#sources ??= new BodySources(error => {
				this.fail(new UploadError(error, this.request));
			});
			this.#sources.add(body);
		}
	}

	#send(supplied: unknown): Promise<IncomingMessage> {
		if (this.#isStopped) {
			closeSource(supplied);
		}

		this.checkpoint();
		const {values} = this.state;
		this.sentBody = values.body;
		this.response = undefined;
		this.exchange = undefined;
		this.sides?.beginHop(values);
		if (!hasPayload(values) && !this.writtenBody) {
			this.state.own('headers').deleteAutomatic('content-length');
		}

		this.#firstSentAt ??= Date.now();
		if (values.timeout.request !== undefined || this.#deadline) {
			this.#deadline ??= new Deadline(this.#firstSentAt, limit => {
				this.#expire(timeoutError('request', limit, this.request));
			});
			this.#deadline.set(values.timeout.request);
		}

		if (values.cache === undefined || supplied !== undefined) {
			return this.#sendOverNetwork(undefined, supplied);
		}

		this.#cachedHop = new CachedHop(this, this.state, headers => this.#sendOverNetwork(headers, undefined));
		return this.#cachedHop.answer();
	}

	#sendOverNetwork(headers: RequestHeaders | undefined, supplied: unknown): Promise<IncomingMessage> {
		this.exchange?.close();
		this.exchange = new Exchange(this, this.state.values, headers);
		return this.exchange.send(supplied);
	}

	#expire(error: RequestError): void {
		if (!this.#cachedHop || !this.exchange || this.exchange.response) {
			this.fail(error);
			return;
		}

		// The cache may have a stale answer for an origin that is too slow.
		this.exchange.fail(error);
		setImmediate(() => {
			if (!this.response) {
				this.fail(error);
			}
		});
	}

	#adopt(message: IncomingMessage): PlainResponse {
		if (this.#isStopped) {
			message.destroy();
			throw stopped;
		}

		this.response = describeResponse(message, this.request, this.call, this.state.values);
		this.call.reportResponse(this.response);
		return this.response;
	}

	async #follow(redirect: Redirect, response: PlainResponse): Promise<void> {
		const {options} = redirect;
		const hasWrittenBody = this.writtenBody?.hasData ?? false;
		this.writtenBody?.attach(undefined);
		const drained = drain(response, this.exchange);
		this.closeSources();
		await drained;
		this.checkpoint();

		const index = this.call.redirectUrls.push(new URL(options.url!)) - 1;
		await redirect.review(async () => {
			for (const hook of stateOf(options).values.hooks.beforeRedirect) {
				await hook(options, response);
				this.checkpoint();
			}
		}, hasWrittenBody);

		if (!redirect.keepsBody) {
			this.dropWrittenBody();
		}

		this.options = options;
		this.state = stateOf(options);
		const target = new URL(this.state.values.url!);
		this.call.redirectUrls[index] = target;
		this.call.reportRedirect(response, target);
		this.request.emit('redirect', options, response);
		this.checkpoint();
	}

	#receive(response: PlainResponse): void {
		const {values} = this.state;
		response.ok = isResponseOk(response);
		const isStreamed = this.sides !== undefined && (response.ok || !values.throwHttpErrors);
		this.#download = new Download(this, response, values, !isStreamed);
		this.downloaded.start(this.#download.total);

		if (isStreamed && !this.#isStopped) {
			this.sides.respond(response, this.exchange?.isUploading ?? false);
		}

		if (!this.#isStopped) {
			this.#download.start();
		}
	}

	#succeedIfDone(): void {
		if (!this.#isDownloaded || this.#isStopped) {
			return;
		}

		const response = this.response!;
		if (!this.exchange?.isUploading || (!response.ok && !this.writtenBody)) {
			this.owner.succeed(response);
		} else if (this.writtenBody) {
			this.#deadline?.set(undefined);
		} else {
			// The server said yes early and may still be reading.
			this.#linger ??= new Timer(lingerLimit, () => {
				this.owner.succeed(response);
			}, true);
		}
	}
}
