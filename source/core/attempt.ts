import type {Buffer} from 'node:buffer';
import type {IncomingMessage} from 'node:http';
import type {Socket} from 'node:net';
import {
	HTTPError, IntegrityError, ReadError, RequestError, TimeoutError, UploadError,
} from '../errors.js';
import type {HopRequest, HopResponse} from '../layers/types.js';
import type {CallOptions} from '../options/merge/for-call.js';
import {stateOf, type Options} from '../options/options.js';
import {hasPayload} from '../options/rows/payload.js';
import {assertOnPrefixOrigin, settleHome} from '../options/rows/url.js';
import type {OptionState} from '../options/state.js';
import {nextTurn} from '../runtime/clock.js';
import {drain} from '../runtime/drain.js';
import type {Call} from './call.js';
import {usesLayers} from './chain.js';
import {
	callStopped, closedError, timeoutError, toRequestError,
} from './failure.js';
import {HopScope} from './hop-scope.js';
import {payloadLeftBehind} from './next/origin.js';
import {isFollowed, Redirect} from './next/redirect.js';
import type {Retry} from './next/retry.js';
import {addAutomaticHeaders} from './prepare/automatic-headers.js';
import {runBeforeRequest} from './prepare/before-request.js';
import {BodySources, closeSource, isOneShot} from './prepare/body-source.js';
import {readJar, storeHookCookies} from './prepare/cookies.js';
import {setIdempotencyKey} from './prepare/idempotency-key.js';
import {serializePayload} from './prepare/serialize.js';
import {BodyReader} from './receive/body-reader.js';
import {describeResponse, salvageBody} from './receive/describe-response.js';
import {integrityCheckFor} from './receive/integrity.js';
import {fillBody} from './receive/parse-body.js';
import {isResponseOk, type PlainResponse} from './receive/response.js';
import type {Request} from './request.js';
import {Exchange} from './send/exchange.js';
import {ProgressMeter} from './stream/progress.js';
import {StreamDuplex} from './stream/stream-duplex.js';
import {RequestClock} from './time/request-clock.js';

/** How much of a redirect's or a challenge's body is worth reading for the sake of its connection. */
const drainLimits = {milliseconds: 500, bytes: 262_144};

/** One try at a request, from its first hop through its redirects to the end of the final body. */
export class Attempt {
	options: Options;
	state: OptionState;
	response: PlainResponse | undefined;
	/** The exchange that the caller sees. Layers may have others under way. */
	exchange: Exchange | undefined;
	/** The current hop's, if it goes through layers. */
	scope: HopScope | undefined;
	/** The stream that users see. A promise makes it only when it is asked for. */
	stream: Request | undefined;
	/** The body of the last hop that was sent. */
	sentBody: unknown;
	/** It was stopped before it had come to an end of its own. */
	isAborted = false;
	/** All of the final body has arrived, and it has not failed since. */
	isComplete = false;

	readonly invalid: CallOptions['invalid'];
	readonly duplex: StreamDuplex | undefined;
	readonly uploaded: ProgressMeter = new ProgressMeter(this, 'uploadProgress');
	readonly downloaded: ProgressMeter = new ProgressMeter(this, 'downloadProgress');

	/** Once `received`, only the consumer's hooks and listeners can fail it. Once `stopped`, it still holds its body sources. */
	#stage: 'new' | 'running' | 'received' | 'stopped' | 'closed' = 'new';
	readonly #clock: RequestClock = new RequestClock(this);
	#reader: BodyReader | undefined;
	#sources: BodySources | undefined;

	constructor(public call: Call, {options, invalid}: CallOptions, public retryCount: number) {
		this.options = options;
		this.state = stateOf(options);
		this.invalid = invalid;
		this.duplex = call.consumer.isBuffered ? undefined : new StreamDuplex(this);
	}

	get request(): Request {
		return this.stream ?? this.call.consumer.createRequest(this);
	}

	/** Whether it can still fail. */
	get isOpen(): boolean {
		return this.#stage !== 'stopped' && this.#stage !== 'closed';
	}

	/** The life of a request. */
	async run(): Promise<void> {
		if (this.#stage !== 'new') {
			return;
		}

		this.#stage = 'running';
		this.call.start();
		try {
			// Nothing happens in the caller's own tick, in which it may still add listeners, pipes and headers.
			await undefined; // eslint-disable-line @typescript-eslint/await-thenable
			this.#begin();

			for (let redirects = 0, follows: HopRequest['follows']; ;) {
				const preparing = this.#prepare();
				const hookResponse = preparing && await preparing;
				const answer = await this.#send(hookResponse, follows);
				this.scope?.adopt(answer);
				const response = this.#adopt(answer.message);
				const pending = hookResponse === undefined ? this.scope?.pending : storeHookCookies(this.state.values, response);
				if (pending) {
					await pending;
					this.resumeOrThrow();
				}

				if (answer.challenge) {
					await this.#answerChallenge(answer.challenge, response);
					follows = 'challenge';
				} else if (isFollowed(response)) {
					await this.#followRedirect(new Redirect(response, redirects++), response);
					follows = 'redirect';
				} else {
					await this.#read(response);
					this.#finishReading(response);
					if (this.exchange?.isUploading) {
						await this.#finishUpload(this.exchange, response);
					}

					this.#succeed(response);
					return;
				}
			}
		} catch (error) {
			this.#failIfRunning(error);
		}
	}

	/** Hands a failure to the consumer, which may retry it. */
	fail(thrown: unknown): void {
		const {call} = this;
		if (this.isOpen) {
			const error = toRequestError(thrown, this);
			this.isComplete = false;
			this.stop('error', error);
			call.noteWhetherSent(error);
			call.inContext(call.consumer.attemptFailed, call.consumer, this, error);
		} else if (this.#stage === 'closed' && this.duplex) {
			// The response is in, but the caller wrote something that cannot be sent.
			this.request.destroy(thrown as Error);
		}
	}

	/** Releases the connection and the timers. */
	stop(reason?: 'error' | 'abort', error?: Error): void {
		const stage = this.#stage;
		if (stage !== 'closed') {
			this.#stage = 'stopped';
		}

		if (stage === 'running') {
			this.#release(reason, error);
		}
	}

	/** Releases everything, except a body that the next attempt is to send. */
	close(bodyToKeep?: unknown): void {
		this.stop();
		this.#stage = 'closed';
		this.closeSources(bodyToKeep);
	}

	closeForRetry(retry: Retry): void {
		const {body} = this.state.values;
		this.call.emit('retry', retry);
		this.close(body === this.sentBody ? undefined : body);
	}

	closeSources(except?: unknown): void {
		this.#trackBody();
		this.#sources?.closeAll(except);
	}

	/** The stream is being destroyed, by the call or by the caller. Gives the error for it to emit. */
	onDestroy(cause: Error | undefined): Error | undefined {
		const {call, duplex} = this;
		const error = cause === undefined || cause === call.error || cause instanceof RequestError ? cause : toRequestError(cause, this);
		const isCutShort = this.#stage !== 'closed';
		if (isCutShort) {
			call.inContext(call.consumer.requestDestroyed, call.consumer, this, error);
		}

		if (isCutShort || error) {
			duplex?.abandonDestinations();
		}

		return duplex && error;
	}

	/** The body has proved to be damaged, so no layer may serve it again. */
	async evictResponse(): Promise<void> {
		const evict = this.scope?.response?.evict;
		if (evict) {
			// First, so that it is not stored afterwards.
			this.response?.destroy();
			await evict().catch(() => undefined);
		}
	}

	readMore(): void {
		this.#reader?.resume();
	}

	/** Takes up the signal, deadline and body that user code has set. */
	applyOptionChanges(): void {
		this.#trackBody();
		if (this.#stage !== 'closed') {
			this.call.watchLimits(this.state.values);
		}
	}

	/** Goes on after user code has run or time has passed, unless the attempt has been stopped meanwhile. */
	resumeOrThrow(): void {
		this.applyOptionChanges();
		if (this.#stage !== 'running') {
			// A hook that was still running may have put in a body of its own.
			this.closeSources();
			throw callStopped;
		}
	}

	async requestExpired(limit: number): Promise<void> {
		const error = timeoutError('request', limit, this.request);
		const {scope} = this;

		// A layer may have an answer for an origin that is too slow. A response that a layer has dropped does not count.
		if (scope && !scope.response && (this.exchange?.response?.destroyed ?? true)) {
			scope.release(error);
			await nextTurn();
			if (scope.response) {
				return;
			}
		}

		this.#failIfRunning(error);
	}

	/** Gives the connection to the listeners of `upgrade` or `connect`. */
	switchProtocols(event: 'upgrade' | 'connect', message: IncomingMessage, socket: Socket, head: Buffer): void {
		this.call.emit('hopResponse', this.exchange!, message);
		const response = this.#adopt(message);
		// The connection is the listener's now, so there is nothing to release but the timers.
		this.#stage = 'received';
		this.#clock.stop();
		this.exchange!.close();
		this.scope?.release();
		this.request.emit(event, response, socket, head);
		this.duplex?.accept();
		this.duplex?.written.discard();
		this.request.push(null);
		if (this.isOpen) {
			this.call.emit('responseEnd', response, 0);
			this.call.consumer.attemptSucceeded(this, response);
		}
	}

	#begin(): void {
		const {state, call, invalid} = this;
		if (invalid) {
			throw invalid.cause as Error;
		}

		if (state.values.instance.isClosed) {
			throw closedError(this.request);
		}

		if (!state.values.url) {
			throw new TypeError('Missing `url` property');
		}

		if (!state.hasBeenSent) {
			assertOnPrefixOrigin(state.values);
		}

		// Before anything is sent, so that a typo does not cost a transfer.
		integrityCheckFor(state.values);
		call.requestUrl ??= state.snapshotUrl();
		settleHome(state);
		this.sentBody = state.values.body;
		this.resumeOrThrow();
		call.emit('attemptStart');
	}

	/** Makes the next hop ready. It gives a promise only if it has to wait, and that is for what a hook gave in place of the network. */
	#prepare(): Promise<unknown> | undefined {
		const serializing = serializePayload(this.state);
		const {values} = this.state;
		if (serializing ?? values.cookieJar ?? (values.hooks.beforeRequest.length > 0 || values.idempotencyKey)) {
			return values.instance.runHooks(() => this.#prepareWithUserCode(serializing));
		}

		addAutomaticHeaders(this.state);
		return undefined;
	}

	async #prepareWithUserCode(serializing: Promise<void> | undefined): Promise<unknown> {
		if (serializing) {
			await serializing;
			this.resumeOrThrow();
		}

		addAutomaticHeaders(this.state);
		const {values} = this.state;
		if (values.cookieJar) {
			await readJar(this.state);
			this.resumeOrThrow();
		}

		if (values.idempotencyKey) {
			await setIdempotencyKey(this, values.hooks.beforeRequest.length === 0);
			this.resumeOrThrow();
		}

		return values.hooks.beforeRequest.length > 0 ? runBeforeRequest(this) : undefined;
	}

	#trackBody(): void {
		const {body} = this.state.values;
		if (isOneShot(body)) {
			this.#sources ??= new BodySources(error => {
				this.#failIfRunning(new UploadError(error, this.request));
			});
			this.#sources.add(body);
		}
	}

	#send(hookResponse: unknown, follows: HopRequest['follows']): Promise<HopResponse> {
		if (this.#stage !== 'running') {
			closeSource(hookResponse);
		}

		this.resumeOrThrow();

		const {values} = this.state;
		this.sentBody = values.body;
		this.response = undefined;
		this.exchange = undefined;
		this.scope = undefined;
		this.duplex?.beginHop(values);
		if (values.leftPayloadBehind && (hasPayload(values) || this.duplex?.mayWriteBody)) {
			throw payloadLeftBehind();
		}

		if (!hasPayload(values) && !this.duplex?.bodyToSend) {
			this.state.own('headers').deleteAutomatic('content-length');
		}

		if (values.conventions.timesEachHop) {
			this.#clock.reset();
		}

		this.#clock.startHop(values.timeout.request);
		if (hookResponse === undefined && usesLayers(values)) {
			this.scope = new HopScope(this, this.options, this.#clock);
			return this.scope.send(follows);
		}

		this.exchange = new Exchange(this, values);
		return this.exchange.send(hookResponse);
	}

	#adopt(message: IncomingMessage): PlainResponse {
		if (this.#stage !== 'running') {
			message.destroy();
			throw callStopped;
		}

		this.response = describeResponse(message, this);
		this.call.emit('response', this.response);
		return this.response;
	}

	/** Lets go of a response that leads to another hop. Gives whether the caller had written any of its request's body. */
	async #leaveHop(response: PlainResponse): Promise<boolean> {
		const {exchange} = this;
		const written = this.duplex?.bodyToSend;
		const hasWrittenBody = written?.hasData ?? false;
		const close = (): void => {
			exchange?.close();
			response.destroy();
		};

		written?.attach(undefined);
		exchange?.detach();
		this.scope?.release();
		this.closeSources();
		if (response.destroyed || (exchange?.isUploading && !response.complete)) {
			close();
		} else {
			// The next hop waits only for a body that is all there.
			const drained = drain(response, drainLimits).then(close);
			await (response.complete && drained);
		}

		this.resumeOrThrow();
		return hasWrittenBody;
	}

	async #answerChallenge(scheme: string, response: PlainResponse): Promise<void> {
		if (await this.#leaveHop(response) || isOneShot(this.sentBody)) {
			throw new Error(`Cannot answer a ${scheme} challenge with a non-replayable body`);
		}
	}

	async #followRedirect(redirect: Redirect, response: PlainResponse): Promise<void> {
		const {options} = redirect;
		const hasWrittenBody = await this.#leaveHop(response);
		const index = this.call.redirectUrls.push(new URL(options.url!)) - 1;

		await redirect.review(() => this.state.values.instance.runHooks(async () => {
			for (const hook of stateOf(options).values.hooks.beforeRedirect) {
				await hook(options, response);
				this.resumeOrThrow();
			}
		}), hasWrittenBody);

		if (!redirect.keepsBody) {
			this.duplex?.written.discard();
		}

		this.options = options;
		this.state = stateOf(options);
		const target = new URL(this.state.values.url!);
		this.call.redirectUrls[index] = target;
		this.call.emit('redirect', response, target);
		this.stream?.emit('redirect', options, response);
		this.resumeOrThrow();
	}

	#read(response: PlainResponse): Promise<void> {
		const {duplex, state: {values}} = this;
		response.ok = isResponseOk(response);

		const isStreamed = duplex !== undefined && (response.ok || !values.throwHttpErrors);
		const reader = new BodyReader(response, values, this.downloaded, !isStreamed);
		this.#reader = reader;
		this.downloaded.start(reader.total);
		if (isStreamed && this.#stage === 'running') {
			duplex.respond(response, this.exchange?.isUploading ?? false);
		} else if (!duplex && values.conventions.announcesResponse === 'head') {
			this.request.emit('response', response);
		}

		this.#assertRunning();
		return (duplex !== undefined && !isStreamed) || this.scope?.response!.evict !== undefined ? reader.read().catch(this.#onReadFailure.bind(this, response)) : reader.read();
	}

	async #onReadFailure(response: PlainResponse, error: unknown): Promise<never> {
		if (error instanceof IntegrityError || (error instanceof ReadError && response.complete)) {
			await this.evictResponse();
		}

		// To a stream's reader, the status matters more than an error page that was cut.
		throw this.duplex && this.#reader!.isBuffered && error instanceof ReadError ? new HTTPError(response) : error as Error;
	}

	#finishReading(response: PlainResponse): void {
		this.#assertRunning();
		this.downloaded.finish();
		this.isComplete = true;
		this.call.emit('responseEnd', response, this.downloaded.transferred);
		this.#assertRunning();
		if (this.duplex && this.#reader!.isBuffered) {
			fillBody(response, this.state.values);
			throw new HTTPError(response);
		}

		if (this.duplex) {
			this.request.push(null);
		}
	}

	/** The server has answered in full before it had the whole request. */
	async #finishUpload(exchange: Exchange, response: PlainResponse): Promise<void> {
		if (this.duplex?.bodyToSend) {
			this.#clock.stop();
			await exchange.uploadSettled();
		} else if (response.ok) {
			await exchange.uploadSettledOrStill();
		}
	}

	#succeed(response: PlainResponse): void {
		this.#assertRunning();
		this.#stage = 'received';
		this.#release();
		this.call.consumer.attemptSucceeded(this, response);
	}

	#assertRunning(): void {
		if (this.#stage !== 'running') {
			throw callStopped;
		}
	}

	#failIfRunning(error: unknown): void {
		if (this.#stage === 'running') {
			this.fail(error);
		}
	}

	#release(reason?: 'error' | 'abort', error?: Error): void {
		const {response} = this;
		if (reason === 'error' && response && !this.#reader) {
			salvageBody(response, this.state.values);
		}

		this.#clock.stop();
		this.#reader?.stop();
		this.scope?.release(error instanceof TimeoutError ? error : undefined);
		this.exchange?.close(reason, error);
		if (!response?.readableEnded) {
			response?.destroy();
		}
	}
}
