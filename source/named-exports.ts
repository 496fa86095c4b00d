export * from './errors.js';
export {create} from './instance/create.js';
export {mergeOptions, Options} from './options/options.js';
export {Request} from './core/request.js';
export {isResponseOk} from './core/response.js';
export {parseBody} from './core/parse-body.js';
export {calculateRetryDelay} from './core/retry-delay.js';
export {parseLinkHeader} from './formats/parse-link-header.js';
export {
	generateRequestId, publishError, publishRedirect, publishRequestCreate, publishRequestStart, publishResponseEnd, publishResponseStart, publishRetry,
} from './core/diagnostics.js';
