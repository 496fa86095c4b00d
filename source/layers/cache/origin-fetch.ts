import {AsyncResource} from 'node:async_hooks';
import type {Buffer} from 'node:buffer';
import {type IncomingMessage, type OutgoingHttpHeaders, STATUS_CODES} from 'node:http';
import {finished} from 'node:stream/promises';
import {TimeoutError} from '../../errors.js';
import {now} from '../../runtime/clock.js';
import {drain} from '../../runtime/drain.js';
import {RecordedResponse} from '../recorded-response.js';
import {isUnavailable, withHeaders} from '../shared.js';
import type {
	HopContext, HopRequest, HopResponse, RequestHeaders, Send,
} from '../types.js';
import {type CacheRequest, isConditional} from './cache-request.js';
import type {Cache} from './cache.js';
import type {Flight} from './flights.js';
import {answerFrom} from './responses/answers.js';
import {runBeforeCache} from './responses/run-before-cache.js';
import {decodesToItsEnd, unframedCodingOf} from './responses/unframed-body.js';
import {noDirectives} from './rules/directives.js';
import {createEntry, toStorable} from './rules/entries.js';
import {resourceKey} from './rules/keys.js';
import {refreshedHeaders, storedHeaders} from './rules/stored-headers.js';
import {isFreshOnArrival, mayCoverFailure} from './rules/strategy.js';
import {hasValidator, isSameVersion, withValidators} from './rules/validation.js';
import {dependsOn, isSelected} from './rules/variants.js';
import {markLifetime} from './store/invalidations.js';
import type {Lookup} from './store/record-store.js';
import {promisedLength, type Entry} from './store/record.js';

const defaultMaxEntrySize = 32 * 1024 * 1024;

// A record is one string, and strings end at 512 MiB.
const largestEntrySize = 256 * 1024 * 1024;

/** A hop that has reached the cache, with the means to send it on. */
export type CachedHop = {readonly sent: HopRequest; readonly context: HopContext; readonly next: Send; readonly cache: Cache};

/** What is known of a request before it is sent: what the store held, and the entry among that to ask about. */
export type Miss = {readonly lookup: Lookup; readonly stored: Entry | undefined};

/** Asks the server for one request, about a stored entry if there is one, and brings the store up to date with the answer. */
export class OriginFetch {
	readonly #cache: Cache;
	readonly #lookup: Lookup;
	readonly #stored: Entry | undefined;
	readonly #flight: Flight;
	/** Once it has been sent, it has the credentials that it left with. */
	#request: CacheRequest;
	#response: HopResponse | undefined;
	#receivedAt = 0;
	/** When it left, on the monotonic clock. */
	#leftAt = 0;

	constructor(private readonly hop: CachedHop, request: CacheRequest, {lookup, stored}: Miss) {
		this.#cache = hop.cache;
		this.#request = request;
		this.#lookup = lookup;
		this.#stored = stored;
		this.#flight = hop.cache.flights.start(hop.context, request, lookup.mark, stored);
	}

	async run(): Promise<HopResponse> {
		try {
			const message = await this.#answer();
			return {...this.#response, message, evict: this.#cache.evictorOf(this.#request)};
		} catch (error) {
			this.#response?.message.destroy();
			this.#endFlight('failed');
			throw error;
		}
	}

	/** Never rejects: there is nobody to tell, and the next request tries again. */
	async runInBackground(): Promise<void> {
		try {
			const {message} = await this.run();
			await finished(message instanceof RecordedResponse ? message.resume() : message.destroy());
		} catch {}
	}

	get #sentAt(): number {
		return this.#response!.sentAt!;
	}

	async #answer(): Promise<IncomingMessage> {
		const {method, headers} = this.#request;
		const stored = this.#stored;
		const validates = stored !== undefined && hasValidator(stored) && method !== 'POST' && !isConditional(headers);

		let response: IncomingMessage;
		try {
			response = await this.#send(validates ? withValidators(headers, stored) : headers);
			if (validates && response.statusCode === 304 && this.#isAbout(stored, response) === false) {
				// The server vouches for a version that we do not have.
				await drain(response, {milliseconds: 0, bytes: 0});
				response = await this.#send(headers);
			}
		} catch (error) {
			const {releaseReason} = this.hop.context;
			if (isUnavailable(error) && this.#mayCoverFailure() && (!releaseReason || releaseReason instanceof TimeoutError)) {
				return this.#coverFailure();
			}

			throw error;
		}

		// It says nothing about the resource, so what is stored stays, and a follower may lead in this one's place.
		if (this.#response!.challenge ?? (this.#response!.namesReplica && response.statusCode! >= 300)) {
			this.#endFlight('failed');
			return response;
		}

		if (stored && response.statusCode === 304 && (this.#isAbout(stored, response) ?? validates)) {
			return this.#refresh(stored, response);
		}

		return this.#takeNew(response);
	}

	async #takeNew(response: IncomingMessage): Promise<IncomingMessage> {
		const stored = this.#stored;
		await this.#invalidateOthers(response);
		const headersToStore = runBeforeCache(this.hop.context.settings, response);
		if (response.statusCode! >= 500 && (this.hop.context.role === 'background' || this.#mayCoverFailure())) {
			response.destroy();
			return this.#coverFailure();
		}

		// One caller who declines a stale entry must not cost the others theirs in the middle of an outage.
		if (response.statusCode! >= 500 && stored && mayCoverFailure({...this.#request, directives: noDirectives}, stored, Date.now())) {
			this.#endFlight('alone');
			return response;
		}

		return this.#store(response, headersToStore);
	}

	async #send(headers: RequestHeaders): Promise<IncomingMessage> {
		const {sent, context, next} = this.hop;
		this.#response = await next({...sent, headers}, context);
		const {message, changedHeaders} = this.#response;
		this.#receivedAt = Date.now();
		this.#leftAt = now() - (this.#receivedAt - this.#sentAt);
		if (changedHeaders) {
			this.#request = {...this.#request, headers: withHeaders(this.#request.headers, changedHeaders)};
		}

		return message;
	}

	#isAbout(entry: Entry, {headers}: IncomingMessage): boolean | undefined {
		return isSameVersion(entry, storedHeaders(headers, this.#receivedAt));
	}

	/** Whether it depends on a header that was set where the cache could not see it. */
	#isPersonal(entry: Entry): boolean {
		return this.#response!.lateHeaders?.some(name => dependsOn(entry, name)) ?? false;
	}

	#mayCoverFailure(): boolean {
		return this.#stored !== undefined && !this.#flight.isOutdated && mayCoverFailure(this.#request, this.#stored, Date.now());
	}

	#coverFailure(): IncomingMessage {
		this.#endFlight('alone');
		return answerFrom(this.#stored!, this.#request, Date.now());
	}

	/** Handles a 304 that confirms the stored entry. */
	async #refresh(stored: Entry, response: IncomingMessage): Promise<IncomingMessage> {
		const request = this.#request;
		const headersToStore = runBeforeCache(this.hop.context.settings, response);
		const status = response.statusCode === 304 ? stored : statusOf(response);
		const refreshWith = (headers: OutgoingHttpHeaders) => createEntry(request, {
			...stored,
			statusCode: status.statusCode,
			statusMessage: status.statusMessage,
			headers: refreshedHeaders(stored.headers, storedHeaders(headers, this.#receivedAt)),
		}, this.#sentAt, this.#receivedAt);

		// What the server confirms to one user says nothing about another's entry.
		if (!headersToStore || request.directives.has('no-store') || !isSelected(stored, request) || this.#isPersonal(refreshWith(headersToStore))) {
			this.#endFlight('alone');
		} else {
			const entry = toStorable(refreshWith(headersToStore), request);
			this.#tellFollowers(entry);
			await (entry ? this.#add(entry) : this.#discard());
		}

		if (isConditional(request.headers)) {
			return response;
		}

		response.resume();
		return answerFrom(refreshWith(response.headers), request, Date.now());
	}

	/** A POST changes its resource, and a HEAD response may show that the stored GET is out of date (RFC 9111, 4.3.5). */
	async #invalidateOthers(response: IncomingMessage): Promise<void> {
		const request = this.#request;
		if (request.method === 'POST') {
			await this.#cache.invalidate(this.hop.sent, response);
		} else if (request.method === 'HEAD' && response.statusCode === 200) {
			await this.#cache.remove({...request, method: 'GET', key: resourceKey('GET', request.resource!)}, entry => this.#isAbout(entry, response) === false);
		}
	}

	async #store(response: IncomingMessage, headers: OutgoingHttpHeaders | false): Promise<IncomingMessage> {
		const request = this.#request;
		const limit = Math.min(request.options.maxEntrySize ?? defaultMaxEntrySize, largestEntrySize);
		const length = promisedLength(request.method, response.statusCode!, response.headers);
		const storable = headers && (length ?? 0) <= limit
			? toStorable(createEntry(request, {...statusOf(response), headers: storedHeaders(headers, this.#receivedAt), body: ''}, this.#sentAt, this.#receivedAt), request)
			: undefined;
		const head = storable && this.#isPersonal(storable) ? undefined : storable;

		this.#tellFollowers(head);
		if (!head) {
			await this.#discard();
			return response;
		}

		const coding = unframedCodingOf(response);
		const keepIfWhole = async (body: Buffer): Promise<void> => {
			const isWhole = body.length === (length ?? body.length) && (coding === undefined || await decodesToItsEnd(body, coding));
			await (isWhole ? this.#add({...head, body: body.toString('base64')}) : this.#discard());
		};

		// The body's events come from a connection that others share, or from a follower's call.
		const context = new AsyncResource('begot.cache');
		const recorded: RecordedResponse = new RecordedResponse(response, {
			limit,
			onComplete: (body: Buffer) => context.runInAsyncScope(keepIfWhole, undefined, body),
			onTooLarge: async () => {
				await context.runInAsyncScope(() => this.#discard());
				if (this.hop.context.role === 'background') {
					recorded.destroy();
				}
			},
			onIncomplete: () => {
				this.#endFlight('failed');
			},
		});

		this.#flight.onFollower = () => {
			context.runInAsyncScope(recorded.readAhead, recorded);
		};

		if (this.#flight.hasFollowers) {
			recorded.readAhead();
		}

		return recorded as unknown as IncomingMessage;
	}

	/** Lets followers go as soon as the headers show that the response is not for them. */
	#tellFollowers(entry: Entry | undefined): void {
		const request = this.#request;
		if (entry && isFreshOnArrival(entry, request)) {
			this.#cache.flights.noteSharing(request.key, entry.selectedBy);
			return;
		}

		if (this.#flight.hasFollowers && this.#response!.message.statusCode! < 500) {
			this.#cache.flights.noteSharing(request.key, false);
		}

		this.#flight.release('alone');
	}

	async #add(entry: Entry): Promise<void> {
		this.#flight.release(entry);
		try {
			// The mark of a change made since the request left may have expired.
			await this.#cache.add(this.#request, entry, this.#lookup, () => !this.#flight.isOutdated && now() - this.#leftAt < markLifetime);
		} finally {
			this.#endFlight('alone');
		}
	}

	/** The response cannot be stored, and what was stored is superseded. */
	async #discard(): Promise<void> {
		this.#endFlight('alone');
		if (this.#stored) {
			await this.#cache.remove(this.#request);
		}
	}

	#endFlight(outcome: 'failed' | 'alone'): void {
		this.#cache.flights.end(this.#request.key, this.#flight, outcome);
	}
}

function statusOf({statusCode, statusMessage, httpVersion}: Partial<IncomingMessage>): Pick<Entry, 'statusCode' | 'statusMessage' | 'httpVersion'> {
	return {statusCode: statusCode!, statusMessage: statusMessage ?? STATUS_CODES[statusCode!] ?? '', httpVersion: httpVersion ?? '1.1'};
}
