/* eslint-disable @typescript-eslint/no-redeclare, @typescript-eslint/consistent-type-definitions -- Each is a class, retyped with got 11's options and responses. */
import type {PlainResponse} from '../../core/receive/response.js';
import type {Timings} from '../../core/time/timings.js';
import * as base from '../../errors.js';
import type {Options} from '../../options/options.js';
import {rename} from '../got-conventions.js';
import type {
	NormalizedOptions, Request, RequestError as Failure, Response,
} from './types.js';

/** Gives the error got 11's message, which programs such as Yarn read. */
export function describeStatus(error: base.HTTPError): void {
	rename(error, {message: `Response code ${error.response.statusCode} (${error.response.statusMessage})`});
}

export * from '../../errors.js';

type Class<Instance, Parameters extends unknown[]> = {readonly prototype: Instance; new (...parameters: Parameters): Instance};
type Cause = Partial<Error & {code?: string}>;

export interface RequestError extends Failure {} // eslint-disable-line @typescript-eslint/no-empty-object-type

interface SentError extends Failure {
	readonly request: Request;
	readonly timings: Timings;
}

interface AnsweredError extends SentError {
	readonly response: Response;
}

export type HTTPError = AnsweredError;
export type MaxRedirectsError = AnsweredError;
export type ReadError = AnsweredError;
export type ParseError = AnsweredError;
export type CancelError = AnsweredError & {readonly isCanceled: boolean};
export type TimeoutError = SentError & {readonly event: string};
export type UploadError = SentError;
export type CacheError = SentError;
export type UnsupportedProtocolError = Failure;

export const RequestError = base.RequestError as unknown as Class<RequestError, [message: string, cause: Cause, source: Request | NormalizedOptions]>;
export const MaxRedirectsError = base.MaxRedirectsError as unknown as Class<MaxRedirectsError, [request: Request]>;
export const ReadError = base.ReadError as unknown as Class<ReadError, [cause: Cause, request: Request]>;
export const ParseError = base.ParseError as unknown as Class<ParseError, [cause: Cause, response: Response]>;
export const CancelError = base.CancelError as unknown as Class<CancelError, [request: Request]>;
export const TimeoutError = base.TimeoutError as unknown as Class<TimeoutError, [cause: Cause, timings: Timings, request: Request]>;
export const UploadError = base.UploadError as unknown as Class<UploadError, [cause: Cause, request: Request]>;
export const CacheError = base.CacheError as unknown as Class<CacheError, [cause: Cause, request: Request]>;

/** The URL's protocol is neither `http:` nor `https:`. */
export const UnsupportedProtocolError = class UnsupportedProtocolError extends base.UnsupportedProtocolError {
	static override [Symbol.hasInstance](value: unknown): boolean {
		// A subclass inherits this method, and has only its own instances.
		return Function.prototype[Symbol.hasInstance].call(this === UnsupportedProtocolError ? base.UnsupportedProtocolError : this, value);
	}

	constructor(options: Options) {
		super(new Error(`Unsupported protocol "${options.url?.protocol}"`), options);
	}
} as unknown as Class<UnsupportedProtocolError, [options: NormalizedOptions]>;

/** The server answered with a status that is not ok. Tests often make one of a response that no request is behind. */
export const HTTPError = class HTTPError extends base.HTTPError {
	constructor(response: PlainResponse) {
		const standIn: unknown = {request: {options: {}}};
		super(response.request?.options ? response : standIn as PlainResponse);
		Object.assign(this, {response});
		describeStatus(this);
	}
} as unknown as Class<HTTPError, [response: Response]>;

/** The classes above, as an instance carries them. */
export interface ErrorClasses {
	RequestError: typeof RequestError;
	HTTPError: typeof HTTPError;
	MaxRedirectsError: typeof MaxRedirectsError;
	ReadError: typeof ReadError;
	ParseError: typeof ParseError;
	CancelError: typeof CancelError;
	TimeoutError: typeof TimeoutError;
	UploadError: typeof UploadError;
	CacheError: typeof CacheError;
	UnsupportedProtocolError: typeof UnsupportedProtocolError;
}
