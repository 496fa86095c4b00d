import type {Response as BaseResponse} from '../../core/receive/response.js';
import type {Request as BaseRequest} from '../../core/request.js';
import {messageOf} from '../../error-text.js';
import {RequestError} from '../../errors.js';
import {isObject} from '../../formats/kinds.js';
import type {Hooks} from '../../options/types/hooks.js';
import {amendError} from './amend-error.js';
import {commit} from './commit.js';
import {
	assertPayload, declareFileLength, followDroppedPayload, isUnreadFile, reconsiderPayload,
} from './payload.js';
import {
	ledgerOf, stateBehind, urlParts, type Plain,
} from './plain.js';
import {retryFromHook} from './retry-from-hook.js';
import {isSetupFailure, noteSetupFailure} from './setup-failures.js';
import type {RequestError as Failure, Response} from './types.js';

/** Whatever a hook throws or makes of an error, the caller gets a `RequestError`. */
function wrap(thrown: unknown, source: unknown): RequestError {
	const error = new RequestError(messageOf(thrown), thrown as Error, source as BaseRequest);
	amendError(error);
	return error;
}

async function beforeRequest(options: Plain): Promise<unknown> {
	const {values} = stateBehind(options);
	assertPayload(options);
	// Got 11 refuses a URL whose escapes are not UTF-8.
	decodeURI(values.url!.pathname + values.url!.search);
	ledgerOf(options).wasSent = true;
	if (isUnreadFile(values.body)) {
		await declareFileLength(options, values.body);
	}

	let hookResponse: unknown;
	for (const hook of options.hooks.beforeRequest) {
		hookResponse = await hook(options);
		if (hookResponse !== undefined) {
			break;
		}
	}

	commit(options, true);
	assertPayload(options);
	return hookResponse;
}

async function beforeRedirect(options: Plain, response: Response): Promise<void> {
	followDroppedPayload(options);
	const leftOrigin = stateBehind(options).values.nativeOverrides === undefined;
	for (const name of leftOrigin ? [...urlParts, 'socketPath'] : urlParts) {
		Reflect.deleteProperty(options, name);
		ledgerOf(options).seen[name] = undefined;
	}

	for (const hook of options.hooks.beforeRedirect) {
		await hook(options, response);
	}

	commit(options);
}

async function beforeRetry(options: Plain, error: Failure, retryCount: number): Promise<void> {
	for (const hook of options.hooks.beforeRetry) {
		try {
			await hook(options, error, retryCount);
		} catch (error_) {
			// The code stays that of the failure that was to be retried.
			throw Object.assign(wrap(error_, error.request ?? options), {code: error.code});
		}

		reconsiderPayload(options);
	}

	commit(options);
}

async function afterResponse(options: Plain, first: Response): Promise<Response> {
	const hooks = [...options.hooks.afterResponse];
	let response = first;
	for (const [index, hook] of hooks.entries()) {
		try {
			response = await hook(response, updates => retryFromHook(options, first.request, updates, hooks.slice(0, index)));
		} catch (error) {
			throw wrap(error, first.request);
		}

		if (!isObject(response)) {
			break;
		}
	}

	if (hooks.length > 0) {
		commit(options, true);
	}

	return response;
}

async function beforeError(options: Plain, failure: RequestError): Promise<Error> {
	let error: unknown = failure;
	for (const hook of isSetupFailure(failure) ? [] : options.hooks.beforeError) {
		error = await hook(error as Failure);
	}

	return error instanceof RequestError || !isObject(error) ? error as Error : wrap(error, failure.request ?? options);
}

/** Gives the core one hook of each kind, which runs the caller's with got 11's signatures. User code never sees these. */
export function bindHooks(options: Plain): void {
	const state = stateBehind(options);
	const hooks: Required<Hooks> = {
		init: [],
		beforeSend: [],
		afterCall: [],
		beforeCache: state.values.hooks.beforeCache,
		beforeRequest: [async () => {
			try {
				return await beforeRequest(options) as undefined;
			} catch (error) {
				noteSetupFailure(error);
				throw error as Error;
			}
		}],
		beforeRedirect: [(_options, response) => beforeRedirect(options, response as unknown as Response)],
		beforeRetry: [(error, retryCount) => beforeRetry(options, error as unknown as Failure, retryCount)],
		afterResponse: [async response => await afterResponse(options, response as unknown as Response) as unknown as BaseResponse],
		beforeError: [error => beforeError(options, error)],
	};
	state.share('hooks', hooks);
}
