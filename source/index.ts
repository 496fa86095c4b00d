export {got, got as default, got as 'module.exports'} from './default-instance.js';
export * from './named-exports.js';

export type {GotModule} from './default-instance.js';
export type * from './instance/types.js';
export type {CancelableRequest, RequestPromise} from './as-promise/request-promise.js';
export type {StandardSchemaV1, StandardSchemaV1InferOutput, StandardSchemaV1Issue} from './as-promise/standard-schema.js';
export type {
	DiagnosticRequestCreate, DiagnosticRequestError, DiagnosticRequestRetry, DiagnosticRequestStart, DiagnosticResponseEnd, DiagnosticResponseRedirect, DiagnosticResponseStart, RequestId,
} from './listeners/diagnostics.js';
export type {Progress} from './core/stream/progress.js';
export type {GotEventFunction, RequestEvents} from './core/request.js';
export type {PlainResponse, Response} from './core/receive/response.js';
export type {Timings} from './core/time/timings.js';
export type {DownloadPromise} from './features/download/download-promise.js';
export type {Feed} from './features/messages/iterate-messages.js';
export type {ServerSentEvent} from './features/messages/event-decoder.js';
export type * from './options/types/connection.js';
export type {
	AfterCallContext, AfterCallHook, BeforeSendHook,
	AfterResponseHook, BeforeCacheHook, BeforeErrorHook, BeforeRedirectHook, BeforeRequestHook, BeforeRequestHookContext, BeforeRetryHook, Hooks, InitHook,
} from './options/types/hooks.js';
export type * from './options/types/pagination.js';
export type * from './options/types/retry.js';
export type {
	ReplicaOptions, Token, TokenProvider, TokenRequest,
	Headers, InternalsType, Method, NormalizedOptions, OptionsError, OptionsInit, ParseJsonFunction, PromiseCookieJar, ResponseType, SearchParameters, StringifyJsonFunction, ToughCookieJar,
} from './options/types/options.js';
export type {ProblemDetails} from './formats/problem-details.js';
export type {InstanceStats, ReplicaStats} from './layers/types.js';
export type {CacheOptions} from './layers/cache/types.js';
export type {ThrottleOptions, ThrottleStore} from './layers/throttle/types.js';
export type {DnsCacheLookup, DnsCacheOptions} from './transport/dns/shared-dns-cache.js';
export type {AddressGuardOptions} from './transport/guard/types.js';
export type {Agents, Dispatcher} from './transport/types.js';
