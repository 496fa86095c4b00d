import type {Buffer} from 'node:buffer';
import type {PlainResponse} from '../../core/receive/response.js';
import type {ProgressMeter} from '../../core/stream/progress.js';
import {
	HTTPError, ReadError, RequestError, ResponseSizeError,
} from '../../errors.js';
import {
	isPartial, parseRange, spanOf, type Extent,
} from '../../formats/ranges.js';
import {stateOf, type Options} from '../../options/options.js';
import type {RequestSeries} from '../request-series.js';
import {extentOf, unsatisfiedLengthOf} from './extent.js';
import {revisionOf, isFrom, type Revision} from './revision.js';
import {codingOf, isStoredCoding} from './stored-coding.js';

/** Where a transfer puts its bytes: a file, or the reader of a stream. */
export type Sink = {
	/** Whether bytes that were written can be taken back. */
	readonly canRestart: boolean;
	/** The name that the body is saved under. */
	readonly name?: string;
	/** What an earlier call left in it. */
	readonly kept?: {size: number; revision: Revision};
	/** Lets go of what it holds, before a request that may have to wait. */
	suspend?(): Promise<void>;
	/** Takes it back, and gives whether the bytes so far are still there. */
	resume?(): Promise<boolean>;
	/** Sees each response that is to be read, and may decline its body. */
	accepts?(response: PlainResponse): boolean;
	/** What follows is the body from its first byte. With no revision, a later call cannot continue it. */
	begin(response: PlainResponse, revision: Revision | undefined): Promise<void> | void;
	write(chunk: Buffer): Promise<void>;
};

const statusOf = (error: RequestError): number | undefined => error instanceof HTTPError ? error.response.statusCode : undefined;

/** After broken chunk framing, whatever broke it may have been taken for content. */
const spoilsBytes = (error: RequestError): boolean => error instanceof ReadError && String((error.cause as NodeJS.ErrnoException).code).startsWith('HPE_');

/** Where in the file the body is to end, given the first part of it. Throws unless that part begins what was asked for. */
function endOfAsked(asked: string | string[] | undefined, part: Extent | undefined, {request}: PlainResponse): number | undefined {
	if (asked === undefined) {
		if (part?.start !== 0 || part.length === undefined) {
			throw new ReadError(new Error('The server sent a part of the file when all of it was asked for'), request);
		}

		return part.length;
	}

	// Several ranges come as one multipart body, which is the caller's to read.
	const range = parseRange(asked);
	if (!range) {
		return part?.end;
	}

	const span = part && spanOf(range, part.length ?? part.end!);
	if (!part || span?.start !== part.start || span.end < part.end!) {
		throw new ReadError(new Error(`The server sent another range than the \`${String(asked)}\` that was asked for`), request);
	}

	return span.end;
}

/** Moves one body into a sink, over as many requests as it takes, and never joins the bytes of two revisions. */
export class Transfer {
	#revision: Revision | undefined;
	/** Where the body lies in the remote file. It is all of it, unless the caller asked for a range. */
	#start = 0;
	#end: number | undefined;
	#size = 0;
	#largestSize = 0;
	#restarts = 0;
	#received = 0;
	/** The options whose `decompress` was turned off for one response. */
	#undecoded: Options | undefined;
	/** The caller's own `range` and `if-range`, once the first request has shown what they are. */
	#asked: Record<string, string | string[] | undefined> | undefined;

	constructor(private readonly series: RequestSeries, private readonly sink: Sink, private readonly meter: Pick<ProgressMeter, 'add' | 'total' | 'transferred'>) {
		const state = stateOf(series.options);
		// A range of compressed bytes cannot be decoded without those before it.
		state.own('headers').setAutomatic('accept-encoding', 'identity');
		const {conventions} = state.values;
		state.values.conventions = {
			...conventions,
			joinsBodies: true,
			amendResponse: response => {
				conventions.amendResponse?.(response);
				this.#keepStoredCoding(response);
			},
		};
		if (sink.kept) {
			this.#revision = sink.kept.revision;
			this.#end = sink.kept.revision.length;
			this.#size = sink.kept.size;
		}
	}

	/** Gives the last response, once the sink has the whole body. */
	async run(): Promise<PlainResponse> {
		for (;;) {
			const before = {size: this.#size, restarts: this.#restarts, received: this.#received};
			try {
				const response = await this.#attempt();
				if (response) {
					return response;
				}

				this.#creditProgress(before);
			} catch (error) {
				if (!this.series.isFailure(error)) {
					throw error as Error;
				}

				if (this.#isAlreadyWhole(error)) {
					return Object.assign(error.response!, {ok: true, body: undefined, rawBody: undefined});
				}

				if (spoilsBytes(error)) {
					await this.#distrust(error.response!);
				}

				this.#creditProgress(before);
				await this.#recover(error, this.#received > before.received);
			}
		}
	}

	get #position(): number {
		return this.#start + this.#size;
	}

	get #isContinuing(): boolean {
		return this.#revision !== undefined && this.#size > 0;
	}

	/** Gives the response if it completed the body, and `undefined` if another request is to follow at once. */
	async #attempt(): Promise<PlainResponse | undefined> {
		if (this.#undecoded) {
			stateOf(this.#undecoded).values.decompress = true;
		}

		this.#askForTheRest();
		await this.sink.suspend?.();
		const response = await this.series.send();
		// A link that has expired may answer with a page of its own.
		const isUnexpected = this.#revision ? !isFrom(this.#revision, response, undefined) : this.series.isResponseUnexpected;
		if (isUnexpected && this.series.forgetRedirects()) {
			return undefined;
		}

		if (this.sink.accepts?.(response) === false) {
			return response;
		}

		// The file is not there yet, as during an export or a bot check. The retry rules may know the status.
		if (response.statusCode === 202 && (this.sink.canRestart || this.#size > 0)) {
			await this.series.retryAfresh(new HTTPError(response));
			return undefined;
		}

		if (await this.sink.resume?.() === false && this.#isContinuing) {
			await this.#startOver('something else changed the part file');
			return undefined;
		}

		const end = this.#isContinuing && isPartial(response) ? this.#continueWith(response) : await this.#beginWith(response);
		if (end === 'unusable') {
			await this.#startOver('the server sent another range or version than the one asked for');
			return undefined;
		}

		return await this.#readPart(response, end) ? response : undefined;
	}

	/** Gives whether that was the last part. */
	async #readPart(response: PlainResponse, end: number | undefined): Promise<boolean> {
		const sizeBefore = this.#size;
		this.#reportStart();
		for (let chunk = await this.series.read(); chunk; chunk = await this.series.read()) {
			if (end !== undefined && this.#position + chunk.length > end) {
				await this.#reject(response, 'The server sent more bytes than it announced');
			}

			this.#assertWithinLimit(this.#size + chunk.length);
			await this.sink.write(chunk);
			this.#size += chunk.length;
			this.#received += chunk.length;
			this.meter.add(chunk.length);
		}

		if (this.#position >= (this.#end ?? 0)) {
			return true;
		}

		// Some servers give a long range in pieces. One that sends less than it announced may have left bytes out.
		if (this.#position !== end || this.#size === sizeBefore || !this.#revision) {
			await this.#reject(response, 'The server sent only a part of the file');
		}

		return false;
	}

	/** Whether the bytes that a response sends are those of the file, with no coding to undo. */
	#isAsStored(response: PlainResponse): boolean {
		const coding = codingOf(response);
		if (coding === undefined) {
			return true;
		}

		return this.#isContinuing && isPartial(response) ? coding === this.#revision!.coding : response.statusCode < 300 && isStoredCoding(response, this.sink.name);
	}

	#keepStoredCoding(response: PlainResponse): void {
		const {options} = response.request;
		// The state, since the options of got 11's edition are plain data that has been read by now.
		const {values} = stateOf(options);
		if (values.decompress && codingOf(response) !== undefined && this.#isAsStored(response)) {
			values.decompress = false;
			this.#undecoded = options;
		}
	}

	#extentOf(response: PlainResponse): Extent | undefined {
		return this.#isAsStored(response) ? extentOf(response) : undefined;
	}

	#askForTheRest(): void {
		const {options} = this.series;
		if (this.#isContinuing) {
			const {validator, length} = this.#revision!;
			this.#asked ??= {range: options.getHeader('range'), 'if-range': options.getHeader('if-range')};
			options.setHeader('range', `bytes=${this.#position}-${this.#end === length ? '' : this.#end! - 1}`);
			options.setHeader('if-range', validator.value);
			options.throwHttpErrors = true;
			return;
		}

		for (const [name, value] of Object.entries(this.#asked ?? {})) {
			options.setHeader(name, value);
		}
	}

	/** Gives where in the file the response will end. */
	#continueWith(response: PlainResponse): number | 'unusable' {
		const range = this.#extentOf(response);
		const end = this.#end ?? range?.length;
		if (range?.start !== this.#position || end === undefined || range.end! > end || !isFrom(this.#revision!, response, range.length)) {
			return 'unusable';
		}

		this.#end = end;
		this.#revision!.length ??= range.length;
		return range.end!;
	}

	/** Gives where in the file the response will end, if that is known. */
	async #beginWith(response: PlainResponse): Promise<number | undefined> {
		const {options} = response.request;
		const asked = this.#asked ? this.#asked.range : options.getHeader('range');
		const isCallersRange = asked !== undefined;
		const extent = this.#extentOf(response);
		const {start = 0, end, length} = extent ?? {};
		const last = isPartial(response) ? endOfAsked(asked, extent, response) : length;

		this.#forget('the file has changed, or the server does not serve ranges');
		this.#revision = options.method === 'GET' && extent ? revisionOf(response, length) : undefined;
		this.#start = start;
		this.#end = last;
		await this.sink.begin(response, isCallersRange ? undefined : this.#revision);
		return end;
	}

	/** Gives up the bytes so far, so that the next response starts from zero. */
	#forget(reason: string): void {
		if (this.#size > 0) {
			if (!this.sink.canRestart) {
				throw new RequestError(`Cannot resume after ${this.#size} bytes: ${reason}`, {code: 'ERR_CANNOT_RESUME'}, this.series.request);
			}

			this.#restarts++;
		}

		this.#revision = undefined;
		this.#size = 0;
	}

	/** The first time, the part may just be old. After that it is a retry, or a server that never sends the rest would be asked for ever. */
	async #startOver(reason: string): Promise<void> {
		const error = new RequestError(`Cannot resume after ${this.#size} bytes: ${reason}`, {code: 'ERR_CANNOT_RESUME'}, this.series.request);
		this.#forget(reason);
		if (this.#restarts > 1) {
			await this.series.retry(error, {failures: this.#restarts - 1, rules: {errorCodes: [error.code]}});
		}
	}

	/** The bytes so far may be wrong, so they are neither kept nor continued. */
	async #distrust(response: PlainResponse): Promise<void> {
		this.#revision = undefined;
		if (this.sink.canRestart) {
			await this.sink.begin(response, undefined);
		}
	}

	/** Fails for a response that contradicts itself. */
	async #reject(response: PlainResponse, message: string): Promise<never> {
		await this.#distrust(response);
		throw new ReadError(new Error(message), response.request);
	}

	#reportStart(): void {
		const total = this.#end === undefined ? undefined : this.#end - this.#start;
		this.#assertWithinLimit(total ?? 0);
		Object.assign(this.meter, {total, transferred: this.#size});
		this.meter.add(0);
	}

	#assertWithinLimit(size: number): void {
		const limit = this.series.values.maxResponseSize;
		if (limit !== undefined && size > limit) {
			throw new ResponseSizeError(limit, this.series.request);
		}
	}

	#isAlreadyWhole(error: RequestError): boolean {
		if (!this.#isContinuing || statusOf(error) !== 416 || unsatisfiedLengthOf(error.response!) !== this.#position) {
			return false;
		}

		this.meter.transferred = this.#size;
		return isFrom(this.#revision!, error.response!, this.#position);
	}

	/** Bytes that may be thrown away again are not progress, or a server that always breaks off would be asked for ever. */
	#creditProgress(before: {size: number; restarts: number}): void {
		const hasGrown = this.#size > before.size && this.#restarts === before.restarts && this.#restarts <= this.series.values.retry.limit;
		if (this.#revision && (hasGrown || this.#size > this.#largestSize)) {
			this.series.failures = 0;
		}

		this.#largestSize = Math.max(this.#largestSize, this.#size);
	}

	async #recover(error: RequestError, broughtBytes: boolean): Promise<void> {
		const {series} = this;
		if (statusOf(error) === 416 && this.#isContinuing) {
			await this.#startOver('the server refused the range');
			return;
		}

		if (this.#size > 0 && !this.#revision && !this.sink.canRestart) {
			throw error;
		}

		await (broughtBytes ? series.retry(error) : series.retryAfresh(error));
	}
}
