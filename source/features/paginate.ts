import {closeTimeoutError, signalError} from '../core/failure.js';
import {mergeFollowUp, moveTo} from '../core/next/follow-up.js';
import {dropServerName, RetryStep, UserStep} from '../core/next/origin.js';
import type {Response} from '../core/receive/response.js';
import {attemptOf, Request} from '../core/request.js';
import {
	assertAnyKind, assertKind, isPlainObject, isThenable, type Kind,
} from '../formats/kinds.js';
import {entersUnixSocket} from '../formats/unix-socket.js';
import {admit, type InstanceState} from '../options/instance-state.js';
import {Options, stateOf} from '../options/options.js';
import {hasNoContent, paginationDefaults} from '../options/rows/pagination.js';
import {isSameOrigin} from '../options/rows/replicas.js';
import {assertOnPrefixOrigin, assignTemplate, settleHome} from '../options/rows/url.js';
import type {OptionsInit} from '../options/types/options.js';
import type {PaginateData, PaginationOptions} from '../options/types/pagination.js';
import {Timer} from '../runtime/clock.js';
import {watchSignal} from '../runtime/watch-signal.js';
import type {Instance} from './stream-call.js';

type Input = string | URL | OptionsInit | undefined;
type Pagination = Required<PaginationOptions<unknown, unknown>>;

function checkedPagination(options: Options): Pagination {
	const pagination = stateOf(options).own('pagination') as Pagination;
	for (const [key, initial] of Object.entries(paginationDefaults)) {
		assertKind(pagination[key as keyof Pagination], (typeof initial === 'function' ? 'Function' : typeof initial) as Kind);
	}

	return pagination;
}

/** Waits for a result that may be a promise, unless the signal aborts or the instance has closed first. */
async function untilAborted(result: unknown, {request}: Response, options: Options, signal = request.options.signal): Promise<unknown> {
	if (!isThenable(result)) {
		return result;
	}

	let unwatchSignal: (() => void) | undefined;
	let unwatchClose!: () => void;
	try {
		return await new Promise((resolve, reject) => {
			const abort = (): void => {
				reject(signalError(request));
			};

			result.then(resolve, reject);
			unwatchSignal = signal && watchSignal(signal, abort);
			unwatchClose = stateOf(options).values.instance.whenClosed(() => {
				reject(closeTimeoutError(request));
			});
			if (signal?.aborted) {
				abort();
			}
		});
	} finally {
		unwatchSignal?.();
		unwatchClose();
	}
}

/** Waits between two pages. On an abort or a close, the next request raises the usual error. */
async function backOff(milliseconds: number, response: Response, options: Options): Promise<void> {
	let timer!: Timer;
	await untilAborted(new Promise<unknown>(resolve => {
		timer = new Timer(milliseconds, resolve, true);
	}), response, options, options.signal).catch(() => undefined);
	timer.clear();
}

/** Asks `paginate` for the page after this one. */
async function nextPage(current: Options, data: PaginateData<unknown, unknown>): Promise<Options | undefined> {
	const {response} = data;
	const {paginate} = stateOf(current).values.pagination as Pagination;
	const sent = response.request.options;
	const options = new Options(undefined, undefined, current);
	const state = stateOf(options);
	const requested = state.values.url!;
	const finalUrl = new URL(response.url);
	const {redirectUrls} = response.request instanceof Request ? attemptOf(response.request).call : response;
	const wasRedirectedAway = redirectUrls.some(url => !isSameOrigin(url, requested, state.values));

	stateOf(sent).payloadIsInherited = true;
	const editsToSent = new RetryStep(stateOf(sent));
	const next: unknown = await untilAborted(state.values.instance.runHooks(() => paginate(data)), response, current);
	if (next === false) {
		return undefined;
	}

	if (next === sent) {
		editsToSent.finish();
		return sent;
	}

	if (!isPlainObject(next) && !(next instanceof Options)) {
		throw new TypeError(`Option 'pagination.paginate': Expected \`false\` or a plain options object, got \`${typeof next}\``);
	}

	assertAnyKind(next.url, ['string', 'URL', 'undefined'], 'pagination.paginate.url');
	const step = new UserStep(state);
	if (paginate === paginationDefaults.paginate) {
		// The server chose this URL, so it need not be relative, and it must not lead onto another socket.
		if (entersUnixSocket(finalUrl, next.url as URL)) {
			throw new Error('Cannot paginate to UNIX socket');
		}

		moveTo(state, next.url as URL, requested);
		dropServerName(state, requested);
	} else {
		mergeFollowUp(options, next, finalUrl);
	}

	step.finish(wasRedirectedAway);
	assertOnPrefixOrigin(state.values);
	return options;
}

/** Yields the items of each page in turn. To a close, it is in progress until its loop ends. */
export async function * paginate(got: Instance, instance: InstanceState, url: Input, given: OptionsInit | undefined): AsyncIterableIterator<unknown> {
	const options = new Options(url, given, got.defaults.options);
	const state = stateOf(options);
	if (!state.values.url && options.prefixUrl !== '') {
		assignTemplate(state, '');
	}

	settleHome(state);
	admit(state.values, instance);
	const endWork = state.values.instance.begin('other');
	try {
		yield * itemsOfPages(got, options);
	} finally {
		endWork();
	}
}

async function * itemsOfPages(got: Instance, options: Options | undefined): AsyncIterableIterator<unknown> {
	const allItems: unknown[] = [];
	let yielded = 0;
	let response: Response | undefined;

	for (let pages = 0; options; pages++) {
		const pagination = checkedPagination(options);
		if (yielded >= pagination.countLimit || pages >= pagination.requestLimit) {
			return;
		}

		if (response && pagination.backoff > 0) {
			await backOff(pagination.backoff, response, options);
		}

		if (typeof stateOf(options).values.idempotencyKey === 'string') {
			throw new TypeError('The `idempotencyKey` of a pagination must be `true` or `false`. With one key for every page, a server would answer with the first each time.');
		}

		options.resolveBodyOnly = false;
		options.isStream = false;
		response = await got(undefined, undefined, options) as Response;
		const transformed = stateOf(options).values.instance.runHooks(pagination.transform.bind(pagination, response));
		const items: unknown = await untilAborted(transformed, response, options) ?? (hasNoContent(response.statusCode) ? [] : undefined);
		if (!Array.isArray(items)) {
			throw new TypeError(`Option 'pagination.transform': Expected values which are \`Array\`. Received values of type \`${typeof items}\`.`);
		}

		const currentItems: unknown[] = [];
		for (const item of items as unknown[]) {
			if (!pagination.filter({item, currentItems, allItems})) {
				continue;
			}

			if (!pagination.shouldContinue({item, currentItems, allItems})) {
				return;
			}

			yield item;
			currentItems.push(item);
			if (pagination.stackAllItems) {
				allItems.push(item);
			}

			if (++yielded >= pagination.countLimit) {
				return;
			}
		}

		options = pages + 1 < pagination.requestLimit ? await nextPage(options, {response, currentItems, allItems}) : undefined;
	}
}

export async function paginateAll(pages: AsyncIterable<unknown>): Promise<unknown[]> {
	const items: unknown[] = [];
	for await (const item of pages) {
		items.push(item);
	}

	return items;
}
